"""Nonlinear Gauss-Seidel on the few cells that are still far from balance. It is for oil and water alone.

A Newton update leaves most of its error in a few cells at the front, and a further one for their sake would
cost as much as the first. So each takes a Newton step of its own, with its neighbours held fixed. Its terms
are taken out of the residual and the matrix and put back, which leaves both assembled at the new state.
"""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.faces import through
from simulator.kernels.layout import Contents, FrontWorkspace, Reservoir, Workspace
from simulator.kernels.properties import evaluate_cell, masses, moved
from simulator.kernels.small import add, add_at_node, apply, at_node, inverse, put, put_at_node, scaled
from simulator.kernels.transport import two_phases

_FAR = 0.01  # an error in saturation that is worth a visit
_SPREAD = 3  # visits, for each cell that is far at first


@kernel
def _add_terms(reservoir: Reservoir, i: int, days: float, share: float, work: Workspace) -> None:
    """All that depends on cell i, but for wells and aquifers."""
    front, matrix, properties = work.front, work.matrix, work.properties[1]
    mass, slopes = masses(properties[i])
    add_at_node(work.residual, i, share / days, mass)
    add(matrix.diagonal[i], share / days, slopes)
    for k in range(front.first[i], front.first[i + 1]):
        f, j = front.sides[k].face, front.sides[k].node
        a, b = min(i, j), max(i, j)
        leaving, by_a, by_b = through(reservoir.faces[f], properties[a], properties[b], 0.0)
        add_at_node(work.residual, a, share, leaving)
        add_at_node(work.residual, b, -share, leaving)
        add(matrix.diagonal[a], share, by_a)
        add(matrix.diagonal[b], -share, by_b)
        put(matrix.upper[f], by_b)
        put(matrix.lower[f], scaled(-1.0, by_a))
        front.flux[f] = leaving[0]


@inline
def _has_well(reservoir: Reservoir, i: int, work: Workspace) -> bool:
    found = False
    for k in range(work.front.first[i], work.front.first[i + 1]):
        found |= work.front.sides[k].node >= len(reservoir.rock.cells)
    return found


@inline
def _is_far(rock: Contents, i: int, days: float, work: Workspace) -> bool:
    """Never of a cell on an aquifer, which is left to Newton's method."""
    whole, water = at_node(work.residual, i, work.matrix.diagonal)
    stiffness = max(abs(work.matrix.diagonal[i].entries[1, 1]), rock.cells[i].pore_volume / days)
    return max(abs(water), abs(whole - water)) > _FAR * stiffness and not rock.cells[i].on_aquifer


@inline
def _append(front: FrontWorkspace, end: int, i: int) -> int:
    """The heap serves as a queue, whose places are used once."""
    if front.waiting[i] or end == len(front.heap):
        return end
    front.waiting[i], front.heap[end].cell = True, i
    return end + 1


@two_phases
def smooth(reservoir: Reservoir, days: float, state: Floats, work: Workspace) -> None:
    rock, front, diagonal = reservoir.rock, work.front, work.matrix.diagonal
    head = end = 0
    for i in range(len(rock.cells)):
        if _is_far(rock, i, days, work):
            end = _append(front, end, i)
    most = _SPREAD * end
    while head < end:
        i, head = front.heap[head].cell, head + 1
        front.waiting[i] = False
        if not _is_far(rock, i, days, work) or _has_well(reservoir, i, work):
            continue
        change = scaled(-1.0, apply(inverse(diagonal[i]), at_node(work.residual, i, diagonal)))
        _add_terms(reservoir, i, days, -1.0, work)
        put_at_node(state, i, moved(rock, i, state, change)[0])
        evaluate_cell(rock, i, state, work.properties[1])
        _add_terms(reservoir, i, days, 1.0, work)
        if end < most:
            for k in range(front.first[i], front.first[i + 1]):
                if _is_far(rock, front.sides[k].node, days, work):
                    end = _append(front, end, front.sides[k].node)
            if _is_far(rock, i, days, work):
                end = _append(front, end, i)
