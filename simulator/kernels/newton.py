"""Newton's method for one time step, and what is done when it does not converge by itself."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.assembly import assemble, note_masses
from simulator.kernels.compiler import kernel
from simulator.kernels.convergence import errors_of
from simulator.kernels.krylov import Goal, copy, prepare, solve
from simulator.kernels.layout import OIL, WATER, Krylov, Reservoir, Structs, Workspace
from simulator.kernels.levels import settle
from simulator.kernels.properties import evaluate_cells
from simulator.kernels.transport import NONLINEAR, predict_fluxes, relax_front

_MOST_ITERATIONS, _MOST_HALVINGS, _MOST_STAGES = 20, 7, 100
_PATIENCE = 8  # iterations, after which updates are checked by a line search, to break a cycle across a kink
_FAR = 3.0  # an error beyond which the linearized mobilities mislead more than they help
_LARGEST_CHANGE = 0.2  # of a saturation in one update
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
def _freeze_mobilities(cells: int, work: Workspace) -> None:
    """Take saturation out of the pressure equation, so that the update's fluxes are those of a real flow."""
    for i in range(cells):
        work.matrix.diagonal[i].ps = 0.0
    for f in range(len(work.matrix.upper)):
        work.matrix.upper[f].ps = work.matrix.lower[f].ps = 0.0
    for c in range(len(work.surface.flows)):
        work.surface.flows[c, WATER].rate_ds = work.surface.flows[c, OIL].rate_ds = 0.0


@kernel
def _move(reservoir: Reservoir, now: Iterate, length: float, phases: Structs) -> tuple[float, float]:
    """Go this share of the update. Returns the largest changes that it asks of saturation and pressure."""
    cells, update, bar = reservoir.rock.cells, now.update, reservoir.sources.bar
    surplus = update[0] - min(max(update[0], -_LARGEST_SHIFT * bar), _LARGEST_SHIFT * bar)
    largest = farthest = 0.0
    for i in range(len(cells)):
        pressure, saturation, wanted = now.before[2 * i], now.before[2 * i + 1], -length * update[2 * i + 1]
        reach = 0.5 * abs(pressure) + (50 + _LARGEST_SHIFT) * bar
        now.state[2 * i] = pressure - min(max(length * (update[2 * i] - surplus), -reach), reach)
        highest = min(max(saturation, 0.0) + _LARGEST_CHANGE, 1.0)
        moved = min(max(saturation + wanted, saturation - _LARGEST_CHANGE), highest)
        if moved < 0:  # an aquifer takes water back whether the cell has any or not
            moved = min(saturation + wanted, 0.0) if cells[i].on_aquifer and saturation <= 0 else 0.0
        now.state[2 * i + 1] = moved
        largest, farthest = max(largest, abs(wanted)), max(farthest, abs(update[2 * i]))
    evaluate_cells(reservoir.rock, now.state, phases)
    return largest, farthest / bar


@kernel
def _slope(cells: int, update: Floats, residual: Floats) -> float:
    """Along the update, of the convex function whose gradient the pressure equation nearly is."""
    slope = 0.0
    for i in range(cells):
        slope += (update[2 * i] - update[0]) * residual[2 * i]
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
    (work, krylov), phases, cells = solver, solver[0].phases[1], len(reservoir.rock.cells)
    old, slack = (now.old_state, now.blend), _SLACK * reservoir.sources.bar * min(100 * tolerance, 1.0)
    best, last, farthest, slope, setbacks = math.inf, 1.0, 0.0, 0.0, 0
    for iteration in range(_MOST_ITERATIONS):
        for halvings in range(_MOST_HALVINGS + 1):
            if halvings:
                _move(reservoir, now, 0.5**halvings, phases)
            if iteration:
                settle(reservoir, controls, days, old, now.state, work, slack)
            assemble(reservoir, controls, days, phases, old, work, 0.0)
            if slope <= 0 or _slope(cells, now.update, work.residual) >= -0.5 * slope:
                break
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
            _freeze_mobilities(cells, work)
        if wary:
            copy(now.before[: len(work.residual)], work.residual)  # the solve uses it up
        prepare(work, days)
        goal = Goal(0.07 if error > 1e-3 and not wary else 1e-3, 1.0, False, 2)
        solve(work, krylov, work.residual, now.update, 0, goal)
        slope = _slope(cells, now.update, now.before) if wary else 0.0
        copy(now.before, now.state)
        largest, farthest = _move(reservoir, now, 1.0, phases)
        if largest > NONLINEAR and not wary:
            predict_fluxes(reservoir, controls, now.update, work)
            relax_front(reservoir, days, now.blend, now.state, now.update, work)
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

    A stage adds inertia about the last state reached: it is a step of a share of the length, from a blend of
    that state's masses and the old ones. The last stage has none, so the answer is that of the whole step.
    Cutting the step would give another answer, and make the objective jump.
    """
    work, cells, share = solver[0], len(reservoir.rock.cells), 1.0
    copy(now.anchor, now.old_state)
    copy(now.blend, now.old_mass)
    for stage in range(_MOST_STAGES):
        evaluate_cells(reservoir.rock, now.state, work.phases[1])
        if stage:
            note_masses(cells, work.phases[1], now.blend)
            for k in range(2 * cells):
                now.blend[k] = share * now.old_mass[k] + (1 - share) * now.blend[k]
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
