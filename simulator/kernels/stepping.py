"""The forward run: time steps, their responses, and the history that the adjoint replays."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels import layout
from simulator.kernels.assembly import begin_step, note_masses
from simulator.kernels.compiler import entry, inline, kernel
from simulator.kernels.economics import close_uneconomic, reopen
from simulator.kernels.krylov import copy
from simulator.kernels.layout import (
    OIL,
    WATER,
    History,
    Krylov,
    Plan,
    Reservoir,
    Sources,
    Struct,
    Structs,
    Workspace,
    struct,
)
from simulator.kernels.newton import Iterate, solve_step
from simulator.kernels.properties import average_pressure, evaluate_cells
from simulator.kernels.wellbore import is_held_still, set_flows, solve_well

RUNNING, FINISHED, FAILED = 0, 1, 2
_SHORTEST = 1e-3  # of a planned step

# `done` and `stride` are shares of the planned step in hand: what is behind, and what to try next.
CLOCK = struct("time done stride tolerance", "planned taken outcome")


class ForwardPass(NamedTuple):
    planned: Structs  # the time steps to take, unless even continuation fails
    clock: Structs  # one struct
    history: History
    closed_since: Floats
    responses: Floats  # (report steps, outputs)
    debt: Floats  # by equation: the mass that earlier steps have left unbalanced
    scratch: Floats  # (5, length of a state) of zeros


@inline
def output_weights(sources: Sources, bore: Struct, injects: bool, output: int) -> tuple[float, float]:
    """What the water and oil into the wellbore are multiplied by, to give one of the well's rates."""
    water, oil = 1 / sources.volume_factor[WATER], 1 / sources.volume_factor[OIL]
    if output == layout.RESERVOIR_RATE:
        return (-bore.expansion[WATER], 0.0) if injects else (bore.expansion[WATER], bore.expansion[OIL])
    if injects != (output == layout.INJECTION_RATE):
        return 0.0, 0.0
    if output == layout.OIL_RATE:
        return 0.0, oil
    return (-water if injects else water), 0.0


@kernel
def record_responses(
    reservoir: Reservoir, controls: Structs, step: Struct, state: Floats, bores: Structs, row: Floats
) -> None:
    wells = len(controls)
    for w in range(wells):
        bore, control = bores[w], controls[w]
        still = is_held_still(control, reservoir.sources.volume_factor, bore)
        for output in range(layout.RESERVOIR_RATE + 1):
            water, oil = output_weights(reservoir.sources, bore, control.injects != 0, output)
            rate = 0.0 if still else water * bore.rate[WATER] + oil * bore.rate[OIL]
            row[output * wells + w] = rate
            if output != layout.RESERVOIR_RATE:
                row[(layout.OIL_VOLUME + output) * wells + w] += control.efficiency * step.days * rate
        row[layout.BHP * wells + w] = bore.bhp
    if step.closes:
        row[layout.AVERAGE_PRESSURE * wells], _ = average_pressure(reservoir.rock, state)


@kernel
def _open_step(reservoir: Reservoir, plan: Plan, step: Struct, run: ForwardPass, work: Workspace) -> None:
    """Reopen what is due, unless a trial at the present state closes it again; then fix the step."""
    clock, sources, controls = run.clock[0], reservoir.sources, plan.controls[step.report]
    start = (run.history.states[clock.taken], run.closed_since, work.phases[1])
    first_in_report = clock.taken == 0 or run.history.steps[clock.taken - 1].closes
    for w in range(len(controls)):
        if first_in_report and controls[w].reopens:
            reopen(sources, w, math.inf, run.closed_since)
        on_trial = reopen(sources, w, step.time - controls[w].retest_days + 1e-6, run.closed_since)
        while on_trial:
            begin_step(reservoir, plan, step, start, work.surface)
            solve_well(sources, w, controls[w], work.phases[1], work.surface, 0.0)
            set_flows(sources, w, controls[w].injects != 0, work.phases[1], work.surface)
            on_trial = close_uneconomic(sources, w, controls[w], work.surface, step.time, run.closed_since)
    begin_step(reservoir, plan, step, start, work.surface)


@kernel
def _predict(cells: int, history: History, n: int) -> None:
    """A first guess for state n + 1: saturations go on as they went."""
    old, new = history.states[n], history.states[n + 1]
    copy(new, old)
    if n > 0:
        ratio = min(history.steps[n].days / history.steps[n - 1].days, 1.5)
        for i in range(cells):
            change = ratio * (old[2 * i + 1] - history.states[n - 1, 2 * i + 1])
            lowest = min(old[2 * i + 1], 0.0)
            new[2 * i + 1] = min(max(old[2 * i + 1] + min(max(change, -0.1), 0.1), lowest), 1.0)


@kernel
def _take_step(
    reservoir: Reservoir, plan: Plan, run: ForwardPass, work: Workspace, krylov: Krylov, last: bool
) -> bool:
    """Try time step `clock.taken`. The workspace holds the properties of the state before it."""
    n, history, cells = run.clock[0].taken, run.history, len(reservoir.rock.cells)
    step, old, new = history.steps[n], history.states[n], history.states[n + 1]
    controls, old_mass, debt = plan.controls[step.report], run.scratch[0], run.debt
    _open_step(reservoir, plan, step, run, work)
    note_masses(cells, work.phases[1], old_mass)
    # What Newton's method leaves unbalanced is owed by the following steps, so errors in mass do not
    # add up. A much shorter step takes on only a share, lest it be shocked.
    share = min(10 * step.days / history.steps[n - 1].days, 1.0) if n > 0 and not last else 1.0
    for k in range(2 * cells):
        old_mass[k] -= share * debt[k]
    for i in range(cells):  # no cell can repay more than it holds
        if not reservoir.rock.cells[i].on_aquifer:
            old_mass[2 * i + 1] = max(old_mass[2 * i + 1], 0.0)
        old_mass[2 * i + 1] = min(old_mass[2 * i + 1], old_mass[2 * i])
    _predict(cells, history, n)
    tolerance = run.clock[0].tolerance
    if last:  # nothing may be owed at the end
        tolerance = min(tolerance, 1e-7)
    update = run.scratch[1, : len(work.residual)]
    now = Iterate(old, old_mass, new, update, run.scratch[2], run.scratch[3], run.scratch[4])
    if not solve_step(reservoir, controls, step.days, now, (work, krylov), tolerance):
        evaluate_cells(reservoir.rock, old, work.phases[1])
        return False
    for k in range(2 * cells):
        debt[k] = (1 - share) * debt[k] + step.days * work.residual[k]
    for k in range(len(work.surface.influx)):
        new[len(work.residual) + k] += step.days * work.surface.influx[k].rate
    copy(history.closed_since[n + 1], run.closed_since)
    record_responses(reservoir, controls, step, new, work.surface.wellbores, run.responses[step.report])
    for w in range(len(controls)):
        close_uneconomic(
            reservoir.sources, w, controls[w], work.surface, step.time + step.days, run.closed_since
        )
    return True


@entry("the simulator")
def advance(
    reservoir: Reservoir, plan: Plan, run: ForwardPass, work: Workspace, krylov: Krylov, attempts: int
) -> None:
    """Go on with a run until it ends, its history is full, or the attempts are used up."""
    clock, history = run.clock[0], run.history
    evaluate_cells(reservoir.rock, history.states[clock.taken], work.phases[1])
    for _ in range(attempts):
        if clock.taken == len(history.steps):
            return
        planned, step = run.planned[clock.planned], history.steps[clock.taken]
        completes = clock.stride >= 0.999 * (1 - clock.done)
        share = 1 - clock.done if completes else clock.stride
        step.time, step.report, step.closes = clock.time, planned.report, planned.closes and completes
        step.fraction = share * planned.fraction
        step.days = step.fraction * plan.days[step.report]
        last = completes and clock.planned + 1 == len(run.planned)
        if _take_step(reservoir, plan, run, work, krylov, last):
            clock.time += step.days
            clock.taken += 1
            clock.planned += completes
            clock.done, clock.stride = (0.0, 1.0) if completes else (clock.done + share, 2 * share)
            if last:
                clock.outcome = FINISHED
                return
        else:
            clock.stride = share / 4
            work.tally[0].cuts += 1
            work.tally[0].noted_days = 0.0
            if clock.stride < _SHORTEST:
                clock.outcome = FAILED
                return
