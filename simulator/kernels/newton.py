"""Newton's method for one time step."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.assembly import assemble
from simulator.kernels.compiler import kernel
from simulator.kernels.krylov import Goal, prepare, solve
from simulator.kernels.layout import OIL, WATER, Krylov, Reservoir, Struct, Structs, Workspace
from simulator.kernels.properties import evaluate_cells
from simulator.kernels.transport import NONLINEAR, predict_fluxes, relax_front

_MOST_ITERATIONS = 30
_PATIENCE = 8  # iterations, after which plain Newton updates are damped, to break a cycle across a kink
_FAR = 3.0  # an error beyond which the linearized mobilities mislead more than they help
_LARGEST_CHANGE = 0.2  # of a saturation in one update


class Iterate(NamedTuple):
    old_state: Floats
    old_mass: Floats  # by equation
    state: Floats
    update: Floats


@kernel
def _error(reservoir: Reservoir, work: Workspace, days: float) -> float:
    """The residual on the scale of Newton's tolerance: the worst of three measures.

    They are the largest error in a cell's saturation, and as shares of all that flows through wells and
    aquifers, the volume that is misplaced and the volume that is lost.
    """
    cells, surface = reservoir.rock.cells, work.surface
    worst = misplaced = lost_water = lost_oil = pore_volume = 0.0
    for i in range(len(cells)):
        water = work.residual[2 * i + 1]
        oil = work.residual[2 * i] - water
        # A cell that is flushed several times in a step sheds an error in mass with little change.
        stiffness = max(abs(work.matrix.diagonal[i].ss), cells[i].pore_volume / days)
        worst = max(worst, max(abs(water), abs(oil)) / stiffness)
        misplaced += abs(work.residual[2 * i])
        lost_water, lost_oil = lost_water + water, lost_oil + oil
        pore_volume += cells[i].pore_volume
    if not math.isfinite(misplaced):
        return math.inf
    throughput = 1e-4 * pore_volume / max(days, 1.0)
    for c in range(len(surface.links)):
        throughput += abs(surface.flows[c, WATER].rate + surface.flows[c, OIL].rate)
    for k in range(len(surface.influx)):
        throughput += abs(surface.influx[k].rate)
    return max(
        0.3 * worst, 0.3 * misplaced / throughput, 5 * max(abs(lost_water), abs(lost_oil)) / throughput
    )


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
def _move(cells: int, state: Floats, update: Floats, damping: float, bar: float) -> float:
    """Apply the update, and return the largest change of saturation that it asks for."""
    largest = 0.0
    for i in range(cells):
        reach = 0.5 * abs(state[2 * i]) + 50 * bar
        state[2 * i] -= min(max(damping * update[2 * i], -reach), reach)
        change = damping * min(max(update[2 * i + 1], -_LARGEST_CHANGE), _LARGEST_CHANGE)
        state[2 * i + 1] = min(max(state[2 * i + 1] - change, 0.0), 1.0)
        largest = max(largest, abs(update[2 * i + 1]))
    return largest


@kernel
def converge(
    reservoir: Reservoir,
    controls: Structs,
    step: Struct,
    now: Iterate,
    solver: tuple[Workspace, Krylov],
    tolerance: float,
) -> bool:
    """Improve `now.state` until it solves the step. The workspace is left as assembled there."""
    (work, krylov), phases, cells = solver, solver[0].phases[1], len(reservoir.rock.cells)
    best = math.inf
    evaluate_cells(reservoir.rock, now.state, phases)
    for iteration in range(_MOST_ITERATIONS):
        assemble(reservoir, controls, step, phases, (now.old_state, now.old_mass), work)
        error = _error(reservoir, work, step.days)
        at_round_off = best <= error < 1e-7
        if iteration > 0 and (error <= tolerance or at_round_off):
            return True
        if error == math.inf:
            return False
        early = iteration < _PATIENCE
        damping = 1.0 if early or error < 0.7 * best else 0.5
        best = min(best, error)
        if early and error > _FAR:
            _freeze_mobilities(cells, work)
        prepare(work, step.days)
        solve(work, krylov, work.residual, now.update, 0, Goal(0.07 if error > 1e-3 else 1e-3, 1.0, False, 2))
        largest = _move(cells, now.state, now.update, damping, reservoir.sources.bar)
        evaluate_cells(reservoir.rock, now.state, phases)
        if early and largest > NONLINEAR:
            predict_fluxes(reservoir, controls, now.update, work)
            relax_front(reservoir, step.days, now.old_mass, now.state, now.update, work)
        work.tally[0].newton += 1
    return False
