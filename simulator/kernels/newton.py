"""Newton's method for one time step."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.assembly import assemble
from simulator.kernels.compiler import kernel
from simulator.kernels.krylov import Goal, prepare, solve
from simulator.kernels.layout import OIL, WATER, Krylov, Record, Records, Reservoir, Workspace
from simulator.kernels.properties import evaluate_cells

_MOST_ITERATIONS = 40
_PATIENCE = 8  # iterations, after which the updates are damped to break a cycle across a kink


class Iterate(NamedTuple):
    old_state: Floats
    old_mass: Floats  # by equation
    state: Floats
    update: Floats
    tune: Floats


@kernel
def _error(reservoir: Reservoir, work: Workspace, days: float, tune: Floats) -> float:
    """How far the residual is from zero, on the scale of the Newton tolerance."""
    cells, surface = reservoir.rock.cells, work.surface
    worst = unplaced = net_water = net_oil = pore_volume = 0.0
    for i in range(len(cells)):
        water = work.residual[2 * i + 1]
        oil = work.residual[2 * i] - water
        # A cell that is flushed several times in a step sheds an error in mass with little change.
        worst = max(
            worst,
            max(abs(water), abs(oil)) / max(abs(work.matrix.diagonal[i].ss), cells[i].pore_volume / days),
        )
        unplaced += abs(work.residual[2 * i])
        net_water, net_oil, pore_volume = net_water + water, net_oil + oil, pore_volume + cells[i].pore_volume
    throughput = 1e-4 * pore_volume / max(days, 1.0)
    for c in range(len(surface.links)):
        throughput += abs(surface.flows[c, WATER].rate + surface.flows[c, OIL].rate)
    for k in range(len(surface.influx)):
        throughput += abs(surface.influx[k].rate)
    if not math.isfinite(unplaced):
        return math.inf
    return max(
        tune[0] * worst,
        tune[1] * unplaced / throughput,
        tune[2] * max(abs(net_water), abs(net_oil)) / throughput,
    )


@kernel
def _advance(cells: int, state: Floats, update: Floats, damping: float, bar: float) -> None:
    for i in range(cells):
        reach = 0.5 * abs(state[2 * i]) + 50 * bar
        state[2 * i] -= min(max(damping * update[2 * i], -reach), reach)
        change = damping * min(max(update[2 * i + 1], -0.2), 0.2)
        state[2 * i + 1] = min(max(state[2 * i + 1] - change, 0.0), 1.0)


@kernel
def converge(
    reservoir: Reservoir,
    orders: Records,
    step: Record,
    now: Iterate,
    solver: tuple[Workspace, Krylov],
    tolerance: float,
) -> bool:
    """Improve `now.state` until it solves the step. The workspace is left as assembled there."""
    (work, krylov), phases = solver, solver[0].phases[1]
    best = math.inf
    for iteration in range(_MOST_ITERATIONS):
        evaluate_cells(reservoir.rock, now.state, phases)
        assemble(reservoir, orders, step, phases, (now.old_state, now.old_mass), work)
        error = _error(reservoir, work, step.days, now.tune)
        at_round_off = best <= error < 1e-7
        if iteration > 0 and (error <= tolerance or at_round_off):
            return True
        if error == math.inf:
            return False
        damping = 0.5 if iteration >= _PATIENCE and error > 0.7 * best else 1.0
        best = min(best, error)
        prepare(work, step.days)
        solve(
            work,
            krylov,
            work.residual,
            now.update,
            0,
            Goal(now.tune[3] if error > 1e-3 else 1e-3, 1.0, False, 2),
        )
        _advance(len(reservoir.rock.cells), now.state, now.update, damping, reservoir.sources.bar)
        work.tally[0].newton += 1
    return False
