"""Nonlinear Gauss-Seidel on saturation, in the order of the flow. It is for oil and water alone.

A Newton update moves a water front by one cell, because the linearized water is immobile ahead of it.
But it also predicts total fluxes that balance. With those held fixed, each cell's water balance is one
equation in its own saturation, so a single pass downstream carries the front all the way. Only the
cells that the update moved far are visited, and those that they disturb. The result is merely a better
iterate: what counts as converged is still decided by the residual.
"""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.duals import Number, slope, value, values
from simulator.kernels.faces import potential_drop
from simulator.kernels.lanes import flat
from simulator.kernels.layout import OIL, WATER, FrontWorkspace, Reservoir, Struct, Structs, Workspace
from simulator.kernels.physics import Properties, only_where, physics_of
from simulator.kernels.properties import evaluate_cell
from simulator.kernels.small import apply, at_node, total
from simulator.kernels.tracing import staged, where

# Changes of saturation: one too large to trust a linearization with, and one that is worth passing on.
NONLINEAR, _NOTICEABLE = 0.04, 0.012


two_phases = only_where(lambda physics: physics.unknowns == "ps")


@two_phases
def freeze_mobilities(reservoir: Reservoir, work: Workspace) -> None:
    """Take saturation out of the pressure equation, so that the update's fluxes are those of a real flow."""
    for i in range(len(reservoir.rock.cells)):
        work.matrix.diagonal[i].entries[0, 1] = 0.0
    for f in range(len(work.matrix.upper)):
        work.matrix.upper[f].entries[0, 1] = work.matrix.lower[f].entries[0, 1] = 0.0
    for flow in work.surface.flows:
        flow.by_cell[WATER, 1] = flow.by_cell[OIL, 1] = 0.0


@kernel
def _predict_fluxes(reservoir: Reservoir, controls: Structs, update: Floats, work: Workspace) -> None:
    """Move the total fluxes along Newton's update, which is to be subtracted from the state."""
    matrix, sources, surface, cells = work.matrix, reservoir.sources, work.surface, len(reservoir.rock.cells)
    first, neighbour, flux = flat(matrix.first), flat(matrix.neighbour), flat(work.front.flux)
    for a in range(cells):
        own = at_node(update, a, matrix.upper)
        for f in range(first[a], first[a + 1]):
            other = at_node(update, neighbour[f], own)
            flux[f] += apply(matrix.lower[f], own)[0] - apply(matrix.upper[f], other)[0]
    for w in range(len(controls)):
        # Seen from a cell, a wellbore is a neighbour whose fractional flow is its mixture.
        node, bore = work.properties[1, cells + w], surface.wellbores[w]
        node.mobility0, node.mobility1 = bore.mixture[WATER], bore.mixture[OIL]
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            i, f, flow = sources.connections[c].cell, sources.connections[c].face, surface.flows[c]
            rate = total(flow.rate) - total(apply(flow.by_cell, at_node(update, i, matrix.upper)))
            by_well = apply(matrix.upper[f], at_node(update, cells + w, matrix.upper))[0]
            flux[f] = controls[w].efficiency * rate - by_well


@staged
def _water_flux(flux: float, face: Struct, sign: float, cell: Struct, neighbour: Struct) -> tuple:
    """The water's part of a total flux out of a cell, and its slope in that cell's saturation."""
    own, other = physics_of(cell).load(cell), Properties(*map(values, physics_of(cell).load(neighbour)))
    water_drop, oil_drop = (potential_drop(sign * face.height, own, other, phase) for phase in (WATER, OIL))
    slip = face.transmissibility * (water_drop - oil_drop)  # drives water out against the oil
    (water, oil), (far_water, far_oil) = own.mobility, other.mobility
    water_leaves = flux + slip * where(slip >= 0, far_oil, oil) > 0
    oil_leaves = flux - slip * where(slip >= 0, water, far_water) > 0
    water, oil = where(water_leaves, water, far_water), where(oil_leaves, oil, far_oil)
    found = water / (water + oil + 1e-30) * (flux + oil * slip)
    return value(found), slope(found, 1)


@staged
def _water_held(cell: Struct) -> tuple[Number, Number]:
    mass = physics_of(cell).load(cell).mass[WATER]
    return value(mass), slope(mass, 1)


@staged
def _water_fraction(cell: Struct) -> Number:
    water, oil = values(physics_of(cell).load(cell).mobility)
    return water / (water + oil + 1e-30)


@inline
def _enqueue(front: FrontWorkspace, size: int, cell: int, potential: float) -> int:
    """Put a cell on a binary heap with the highest potential on top; return the heap's new size."""
    if front.waiting[cell]:
        return size
    front.waiting[cell], heap, k = True, front.heap, size
    while k > 0 and heap[(k - 1) >> 1].potential < potential:
        heap[k], k = heap[(k - 1) >> 1], (k - 1) >> 1
    heap[k].cell, heap[k].potential = cell, potential
    return size + 1


@inline
def _dequeue(front: FrontWorkspace, size: int) -> int:
    heap, top, k = front.heap, front.heap[0].cell, 0
    while 2 * k + 1 < size - 1:
        child = 2 * k + 1 + (heap[2 * k + 2].potential > heap[2 * k + 1].potential)
        if heap[child].potential <= heap[size - 1].potential:
            break
        heap[k], k = heap[child], child
    heap[k] = heap[size - 1]
    front.waiting[top] = False
    return top


@inline
def _balance(
    reservoir: Reservoir, i: int, days: float, old_water: float, state: Floats, work: Workspace
) -> None:
    """Solve cell i's water balance for its saturation, by Newton steps within a bracket."""
    front, properties, low, high = work.front, work.properties[1], 0.0, 1.0
    for _ in range(12):
        held, held_ds = _water_held(properties[i])
        excess, rise = (held - old_water) / days, held_ds / days
        for k in range(front.first[i], front.first[i + 1]):
            side = front.sides[k]
            out, face = side.sign * front.flux[side.face], reservoir.faces[side.face]
            flux, flux_ds = _water_flux(out, face, side.sign, properties[i], properties[side.node])
            excess, rise = excess + flux, rise + flux_ds
        saturation = state[2 * i + 1]
        low, high = (low, saturation) if excess > 0 else (saturation, high)
        moved = saturation - min(max(excess / rise, -0.2), 0.2)
        state[2 * i + 1] = moved if low <= moved <= high else 0.5 * (low + high)
        evaluate_cell(reservoir.rock, i, state, properties)
        if abs(state[2 * i + 1] - saturation) < _NOTICEABLE:
            return


@two_phases
def relax_front(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    old_mass: Floats,
    state: Floats,
    update: Floats,
    work: Workspace,
) -> None:
    """Rebalance the water in the cells that moved far. Their properties are kept up to date."""
    cells, front, properties, size = reservoir.rock.cells, work.front, work.properties[1], 0
    weight = properties[0].weight1  # the oil's
    _predict_fluxes(reservoir, controls, update, work)
    for n in range(len(reservoir.sources.contacts)):  # cells on an aquifer are left to Newton's method
        front.waiting[reservoir.sources.contacts[n].cell] = True
    for i in range(len(cells)):
        if abs(update[2 * i + 1]) > NONLINEAR:
            size = _enqueue(front, size, i, state[2 * i] - weight * cells[i].depth)
    visits = 0
    while size > 0:
        i, size, visits = _dequeue(front, size), size - 1, visits + 1
        fraction_before = _water_fraction(properties[i])
        _balance(reservoir, i, days, old_mass[2 * i + 1], state, work)
        if visits > 2 * len(cells):  # the flow runs in circles
            continue
        surprise = abs(_water_fraction(properties[i]) - fraction_before)
        for k in range(front.first[i], front.first[i + 1]):
            j, passed = front.sides[k].node, days * front.sides[k].sign * front.flux[front.sides[k].face]
            if (
                j < len(cells)
                and passed > 0
                and surprise * passed > _NOTICEABLE * (cells[j].pore_volume + passed)
            ):
                size = _enqueue(front, size, j, state[2 * j] - weight * cells[j].depth)
