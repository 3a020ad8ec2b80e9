"""The forward run: time steps, and the history that the adjoint replays."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.assembly import begin_step
from simulator.kernels.compiler import entry, kernel
from simulator.kernels.connections import first_rate, set_flows
from simulator.kernels.duals import Number, clip
from simulator.kernels.economics import close_uneconomic, due_for_a_test, reopen
from simulator.kernels.krylov import add_multiple, copy
from simulator.kernels.layout import (
    INNER_STAGE,
    LAST_STAGE,
    Contents,
    History,
    Krylov,
    Plan,
    Reservoir,
    Struct,
    Structs,
    Workspace,
    struct,
)
from simulator.kernels.newton import Iterate, solve_step
from simulator.kernels.properties import (
    components_of,
    evaluate_cells,
    liquids_alone,
    moved,
    note_masses,
    unknowns_at,
    unknowns_of,
)
from simulator.kernels.responses import record_responses
from simulator.kernels.small import Small, add_at_node, get, plus, put_at_node
from simulator.kernels.stages import is_flowing, lead_into, not_negative, overdraws, overshoots
from simulator.kernels.tracing import staged, where
from simulator.kernels.wellbore import solve_well

RUNNING, FINISHED, FAILED = 0, 1, 2
_SHORTEST = 1e-3  # of a planned step

# `done` and `stride` are shares of the planned step in hand: what is behind, and what to try next.
# A `plain` stage goes without its explicit part. `last_share` is of the last one's planned implicit days.
CLOCK = struct("time done stride last_share tolerance", "planned taken outcome plain")


class ForwardPass(NamedTuple):
    planned: Structs  # the time steps to take, unless even continuation fails
    clock: Structs  # one struct
    history: History
    closed_since: Floats
    tests: Floats  # (report steps, wells): how often it has been tried under its present WTEST
    responses: Floats  # (report steps, outputs)
    debt: Floats  # by equation: the mass that earlier steps have left unbalanced
    scratch: Floats  # (6, length of a state) of zeros
    earlier: Floats  # (outputs,): the responses before the last stage
    carried: Floats  # (2, 2, length of a state): the base and what is owed, of two successive stages


@kernel
def _open_step(reservoir: Reservoir, plan: Plan, step: Struct, run: ForwardPass, work: Workspace) -> None:
    """Reopen what is due, unless a trial at the present state closes it again; then fix the step."""
    clock, sources, controls = run.clock[0], reservoir.sources, plan.controls[step.report]
    start = (run.history.states[clock.taken], run.closed_since, work.properties[1])
    first_in_report = clock.taken == 0 or run.history.steps[clock.taken - 1].closes
    end = step.time + step.days
    for w in range(len(controls)):
        if first_in_report and controls[w].reopens:
            reopen(sources, w, math.inf, run.closed_since)
        if first_in_report and step.report > 0:
            own, before = controls[w], plan.controls[step.report - 1, w]
            same = own.retests == before.retests and own.retest_days == before.retest_days
            run.tests[step.report, w] = same * run.tests[step.report - 1, w]
        due = due_for_a_test(run.history.steps, clock.taken, controls[w].retest_days)
        may_be_tried = step.stage != LAST_STAGE and run.tests[step.report, w] < controls[w].retests
        on_trial = may_be_tried and reopen(sources, w, due, run.closed_since)
        run.tests[step.report, w] += on_trial
        while on_trial:
            begin_step(reservoir, plan, step, start, work.surface)
            solve_well(sources, w, controls[w], work.surface, 0.0)
            set_flows(sources, w, controls[w].injects != 0, work.surface)
            on_trial = close_uneconomic(sources, w, controls[w], work.surface, end, run.closed_since)
    begin_step(reservoir, plan, step, start, work.surface)


@staged
def _trend(now: Small, earlier: Small, ratio: Number) -> Small:
    """Saturations go on as they went. A leap is an unknown that has changed its meaning."""
    changes = plus(now, -1.0, earlier)[1:]
    return (0.0, *(where(abs(change) > 1, 0.0, clip(ratio * change, -0.1, 0.1)) for change in changes))


@kernel
def _predict(rock: Contents, history: History, n: int, start: Floats) -> None:
    """A first guess for state n + 1."""
    copy(history.states[n + 1], start)
    if n > 0:
        ratio = min(history.steps[n].days / history.steps[n - 1].days, 1.5)
        for i in range(len(rock.cells)):
            trend = _trend(unknowns_at(start, i, rock), unknowns_at(history.states[n - 1], i, rock), ratio)
            put_at_node(history.states[n + 1], i, moved(rock, i, start, trend)[0])


@kernel
def _begin_stage(rock: Contents, run: ForwardPass, now: Iterate, work: Workspace, share: float) -> bool:
    """Put the stage's base in the place of the old masses, and of the aquifers' influx. As `lead_into`."""
    n, mass, unknowns = run.clock[0].taken, now.old_mass, len(work.residual)
    before, after = run.carried[1 - n % 2], run.carried[n % 2]
    copy(mass[unknowns:], run.history.states[n, unknowns:])
    add_multiple(before[1, :unknowns], -share, run.debt)
    holds = lead_into(rock, run.history.steps[n], mass, before, after)
    add_multiple(before[1, :unknowns], share, run.debt)  # the stage may have to be taken again
    for k in range(unknowns, unknowns + len(work.surface.influx)):
        ahead = work.surface.influx[k - unknowns].foresight * (mass[k] - before[0, k])
        now.old_state[k] = after[0, k] + ahead
    copy(mass, after[0])
    return holds


@kernel
def _differ(closed_since: Floats, other: Floats) -> bool:
    """Whether any connection is closed in only one of the two."""
    found = False
    for c in range(len(other)):
        found |= math.isnan(closed_since[c]) != math.isnan(other[c])
    return found


@kernel
def _take_step(
    reservoir: Reservoir, plan: Plan, run: ForwardPass, work: Workspace, krylov: Krylov, last: bool
) -> bool:
    """Try time step `clock.taken`. The workspace holds the properties of the state before it."""
    n, history, rock, properties = run.clock[0].taken, run.history, reservoir.rock, work.properties[1]
    step, old, new, cells = history.steps[n], history.states[n], history.states[n + 1], len(rock.cells)
    controls, debt, size, scratch = plan.controls[step.report], run.debt, unknowns_of(rock), run.scratch
    unknowns, days, origin = len(work.residual), step.implicit * step.days, scratch[5] if step.stage else old
    now = Iterate(origin, scratch[0], new, scratch[1, :unknowns], scratch[2], scratch[3], scratch[4])
    _open_step(reservoir, plan, step, run, work)
    if step.lead > 0 and _differ(history.closed_since[n], run.closed_since):
        return False  # or what was closed would flow on in the explicit part
    note_masses(cells, (old, properties), plan.terms[step.report], step.days, now.old_mass)
    # What Newton's method leaves unbalanced is owed by the following steps, so errors in mass do not
    # add up. A much shorter step takes on only a share, lest it be shocked.
    share = min(10 * step.days / history.steps[n - 1].days, 1.0) if n > 0 and not last else 1.0
    if step.stage and not _begin_stage(rock, run, now, work, share) and step.lead > 0:
        return False
    copy(now.before, old)
    for i in range(cells):
        if not step.stage:  # no cell can repay more than it holds
            left = plus(unknowns_at(now.old_mass, i, rock), -share, unknowns_at(debt, i, rock))
            put_at_node(now.old_mass, i, not_negative(rock, i, left))
        for k in range(size * i + components_of(rock), size * (i + 1)):
            now.before[k] = now.old_mass[k]
    _predict(rock, history, n, now.before)
    tolerance = run.clock[0].tolerance
    if last:  # nothing may be owed at the end
        tolerance = min(tolerance, 1e-7)
    solved = solve_step(reservoir, controls, days, now, (work, krylov), tolerance)
    if solved and step.lead > 0:
        overdrawn = step.deferred > 0 and overdraws(rock, properties, run.carried[n % 2, 1])
        solved = not (overdrawn or overshoots(reservoir, controls, work))
    if not solved:
        evaluate_cells(rock, old, properties)
        return False
    for k in range(size * cells):
        debt[k] = (1 - share) * debt[k] + days * work.residual[k]
        if step.stage:  # so that the next stage leads on with the flux alone
            run.carried[n % 2, 0, k] += days * work.residual[k]
    influx = now.old_mass if step.stage else old
    for k in range(len(work.surface.influx)):
        new[unknowns + k] = influx[unknowns + k] + days * work.surface.influx[k].rate
    for c in range(0 if liquids_alone(rock) else len(work.surface.flows)):
        put_at_node(new[first_rate(rock, reservoir.sources) :], c, get(work.surface.flows[c].rate))
    copy(history.closed_since[n + 1], run.closed_since)
    bores, end = work.surface.wellbores, step.time + step.days
    copy(run.earlier, run.responses[step.report])
    record_responses(reservoir, controls, step, (new, properties), bores, run.responses[step.report])
    for w in range(len(controls)):
        new[size * (cells + w)], bores[w].flowed = bores[w].bhp, is_flowing(controls[w], bores[w])
        if not controls[w].injects:
            add_at_node(history.produced[n], 0, controls[w].efficiency, get(bores[w].rate))
        if step.stage != INNER_STAGE:
            close_uneconomic(reservoir.sources, w, controls[w], work.surface, end, run.closed_since)
    return True


@kernel
def _lay_out(step: Struct, run: ForwardPass, share: float, completes: bool) -> None:
    """This share of the planned step. Of a stage that is cut, the last part gives the next stage its flux."""
    clock = run.clock[0]
    planned, before = run.planned[clock.planned], run.planned[clock.planned - 1]
    step.time, step.report, step.closes = clock.time, planned.report, planned.closes and completes
    step.fraction, step.stage = share * planned.fraction, planned.stage
    explicit = (before.weight - before.implicit) * before.fraction / planned.fraction
    step.implicit = planned.implicit + (explicit if clock.plain else 0.0)
    step.weight = step.implicit + ((planned.weight - planned.implicit) / share if completes else 0.0)
    scale = 0.0 if clock.plain else 1 / clock.last_share
    step.lead, step.deferred = scale * planned.lead, scale * planned.deferred


@kernel
def _withdraw(stage: Struct, responses: Floats, earlier: Floats) -> None:
    """The rates of this stage, the last one taken, count for its implicit days alone."""
    for k in range(len(responses)):
        responses[k] = earlier[k] + stage.implicit / stage.weight * (responses[k] - earlier[k])
    stage.weight = stage.implicit


@entry("the simulator")
def advance(
    reservoir: Reservoir, plan: Plan, run: ForwardPass, work: Workspace, krylov: Krylov, attempts: int
) -> None:
    """Go on with a run until it ends, its history is full, or the attempts are used up."""
    clock, history = run.clock[0], run.history
    evaluate_cells(reservoir.rock, history.states[clock.taken], work.properties[1])
    for _ in range(attempts):
        if clock.taken == len(history.steps):
            return
        planned, step = run.planned[clock.planned], history.steps[clock.taken]
        completes = clock.stride >= 0.999 * (1 - clock.done)
        share = 1 - clock.done if completes else clock.stride
        _lay_out(step, run, share, completes)
        step.days = step.fraction * plan.days[step.report]
        if step.stage and clock.taken:
            before = history.steps[clock.taken - 1]
            step.growth = step.implicit * step.days / (before.implicit * before.days)
        last = completes and clock.planned + 1 == len(run.planned)
        if _take_step(reservoir, plan, run, work, krylov, last):
            clock.time += step.days
            clock.taken += 1
            clock.planned += completes
            clock.last_share = share * step.implicit / planned.implicit
            clock.plain = 0 if completes else clock.plain
            clock.done, clock.stride = (0.0, 1.0) if completes else (clock.done + share, 2 * share)
            if last:
                clock.outcome = FINISHED
                return
        elif step.lead > 0:
            _withdraw(history.steps[clock.taken - 1], run.responses[step.report], run.earlier)
            clock.plain = 1
            work.tally[0].plain += 1
        else:
            clock.stride = share / 4
            work.tally[0].cuts += 1
            work.tally[0].noted_days = 0.0
            if clock.stride < _SHORTEST:
                clock.outcome = FAILED
                return
