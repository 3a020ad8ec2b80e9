"""Newton's method for one time step, and what is done when it does not converge by itself."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.assembly import assemble
from simulator.kernels.compiler import kernel
from simulator.kernels.convergence import errors_of
from simulator.kernels.decoupling import decouple
from simulator.kernels.krylov import ROUGH, Goal, copy, prepare, solve
from simulator.kernels.layout import Contents, Krylov, Reservoir, Structs, Workspace
from simulator.kernels.levels import settle
from simulator.kernels.properties import (
    evaluate_cells,
    liquids_alone,
    masses,
    moved,
    unknowns_at,
    unknowns_of,
)
from simulator.kernels.small import at_node, plus, put_at_node, repeated, scaled
from simulator.kernels.smoothing import smooth
from simulator.kernels.transport import NONLINEAR, freeze_mobilities, relax_front

_MOST_ITERATIONS, _MOST_HALVINGS, _MOST_STAGES = 20, 7, 100
_PATIENCE = 8  # iterations, after which updates are checked by a line search, to break a cycle across a kink
_FAR = 3.0  # an error beyond which the linearized mobilities mislead more than they help
_LARGEST_SHIFT = 100.0  # bar, of all pressures together in one update; `settle` does the rest
_SLACK = 1e-3  # bar, in the level of pressure
_LAST_MOVE = 0.03  # bar: the most that a further update may be expected to move any pressure


class Iterate(NamedTuple):
    old_state: Floats
    old_mass: Floats  # by equation
    state: Floats
    update: Floats
    before: Floats  # the state from which that update is taken
    anchor: Floats  # the state that the latest stage of a continuation reached
    blend: Floats  # the old masses of the present stage


@kernel
def _move(rock: Contents, now: Iterate, length: float, properties: Structs) -> tuple[float, float]:
    """Go this share of the update. Returns the largest changes that it asks of saturation and pressure."""
    surplus = now.update[0] - min(max(now.update[0], -_LARGEST_SHIFT * rock.bar), _LARGEST_SHIFT * rock.bar)
    largest = farthest = 0.0
    for i in range(len(rock.cells)):
        update = unknowns_at(now.update, i, rock)
        change = scaled(-length, (update[0] - (surplus if liquids_alone(rock) else 0.0), *update[1:]))
        unknowns, asked = moved(rock, i, now.before, change)
        put_at_node(now.state, i, unknowns)
        largest, farthest = max(largest, asked), max(farthest, abs(update[0]))
    evaluate_cells(rock, now.state, properties)
    return largest, farthest / rock.bar


@kernel
def _slope(rock: Contents, update: Floats, work: Workspace, residual: Floats) -> float:
    """Along the update, of the convex function whose gradient the pressure equation nearly is."""
    slope, level, n = 0.0, update[0] if liquids_alone(rock) else 0.0, unknowns_of(rock)
    for i in range(len(rock.cells)):
        for k in range(1 if liquids_alone(rock) else n):
            weight = 1.0 if liquids_alone(rock) else work.weights[i, k]
            slope += (update[n * i] - level) * weight * residual[n * i + k]
    return slope


@kernel
def _converge(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    now: Iterate,
    solver: tuple[Workspace, Krylov],
    tolerance: float,
    patience: int,
) -> bool:
    """Improve `now.state` until it solves a step from `now.blend`. The workspace is left assembled there."""
    (work, krylov), properties, rock = solver, solver[0].properties[1], reservoir.rock
    old, slack = (now.old_state, now.blend), _SLACK * reservoir.sources.bar * min(100 * tolerance, 1.0)
    best, last, farthest, slope, setbacks, wary = math.inf, 1.0, 0.0, 0.0, 0, False
    for iteration in range(_MOST_ITERATIONS):
        for halvings in range(_MOST_HALVINGS + 1):
            if halvings:
                _move(rock, now, 0.5**halvings, properties)
            if iteration:
                settle(reservoir, controls, days, old, now.state, work, slack)
            assemble(reservoir, controls, days, properties, old, work, 0.0)
            if slope <= 0 or _slope(rock, now.update, work, work.residual) >= -0.5 * slope:
                break
        if not wary:
            smooth(reservoir, days, now.state, work)
        error, level, overdraft = errors_of(reservoir, work, days, now.state)
        safe = level <= 4 * _SLACK and overdraft <= 1e-7 and farthest * min(error / last, 1.0) <= _LAST_MOVE
        at_round_off = best <= error < 1e-7
        if iteration and ((error <= tolerance and safe) or at_round_off):
            return True
        if error == math.inf:
            return False
        setbacks += error > 0.8 * best
        wary, best, last = iteration >= patience or setbacks >= 3, min(best, error), error + 1e-300
        if error > _FAR and not wary:
            freeze_mobilities(reservoir, work)
        if wary:
            copy(now.before[: len(work.residual)], work.residual)  # the solve uses it up
        decouple(reservoir, properties, work)
        prepare(work, days)
        rough = ROUGH if error > 1e-3 and not wary else 1e-3
        goal = Goal(rough, repeated(1.0, work.matrix.diagonal), False, 2)
        solve(work, krylov, work.residual, now.update, 0, goal)
        slope = _slope(rock, now.update, work, now.before) if wary else 0.0
        copy(now.before, now.state)
        largest, farthest = _move(rock, now, 1.0, properties)
        if largest > NONLINEAR and not wary:
            relax_front(reservoir, controls, days, now.blend, now.state, now.update, work)
        work.tally[0].newton += 1
    return False


@kernel
def solve_step(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    now: Iterate,
    solver: tuple[Workspace, Krylov],
    tolerance: float,
) -> bool:
    """Solve the step from the guess in `now.state`, by pseudo-transient continuation if need be.

    That begins at `now.before`, the state as it was. A stage adds inertia about the last state reached: it is
    a step of a share of the length, from a blend of that state's masses and the old ones. The last stage has
    none, so the answer is that of the whole step. A cut step would give another, and make the objective jump.
    """
    work, cells, share = solver[0], len(reservoir.rock.cells), 1.0
    copy(now.anchor, now.before)
    copy(now.blend, now.old_mass)
    for stage in range(_MOST_STAGES):
        evaluate_cells(reservoir.rock, now.state, work.properties[1])
        for i in range(cells if stage else 0):
            mass = masses(work.properties[1, i])[0]
            put_at_node(now.blend, i, plus(scaled(1 - share, mass), share, at_node(now.old_mass, i, mass)))
        goal, patience = tolerance if share == 1 else max(tolerance, 1e-3), 2 if stage else _PATIENCE
        if not _converge(reservoir, controls, share * days, now, solver, goal, patience):
            copy(now.state, now.anchor)
            share /= 4
            work.tally[0].retries += 1
            work.tally[0].noted_days = 0.0
            if share < 1e-7:
                break
        elif share == 1:
            return True
        else:
            copy(now.anchor, now.state)
            share = min(2 * share, 1.0)
    return False
