"""A schedule that is nearly as good as an optimum, with fewer changes and round numbers."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ocp.analysis.plateaus import Plateau, best_cuts, round_step, rounded
from ocp.analysis.repair import LinearLimits
from ocp.analysis.trials import Trials, free_controls, initial_values, require_point
from ocp.driving.sessions import session_for
from ocp.execution.session import Session
from ocp.results.evaluation import FEASIBILITY, Evaluation
from ocp.results.result import Result
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, number, whole

# From the mildest: the root mean square that a change must save, and the coarsest rounding, as fractions of
# a control's range.
_LEVELS = [(0.003, 0.01), (0.01, 0.02), (0.02, 0.025), (0.04, 0.05), (0.07, 0.05), (0.12, 0.05), (0.25, 0.1)]
_TRIES = 3  # at one level, to get within the limits
_OF_OBJECTIVE, _OF_GAIN = 0.01, 0.1  # the loss that is allowed by default


def simplify(
    result: Result,
    *,
    loss: float | None = None,
    max_simulations: int | None = None,
    session: Session | None = None,
) -> Evaluation | None:
    """Find a schedule close to a result's, with fewer changes and round numbers, that keeps every limit.

    Each control is cut into a few constant stretches. If that breaks a limit, their values are moved until it
    holds. Each candidate is simulated on all realizations, outside the session's budget.

    Args:
        result: What `solve` returns. It must be feasible.
        loss: The fraction of the objective that may be given up. None is 1 %, or a tenth of the gain over the
            start if that is less.
        max_simulations: The most to spend. None lets it finish, which takes 3 to 10 for each realization.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The evaluation of the simplest schedule that was found. None if none kept the limits within that loss.

    Raises:
        InputError: This is no feasible result of a solve.
    """
    require_point(result)
    if not result.feasible:
        raise InputError("the result breaks a limit, so there is no schedule to simplify")
    if result.is_discrete:
        raise InputError("a simpler schedule would leave the valves' positions; use fewer periods instead")
    allowed = (
        _allowed_loss(result) if loss is None else number("loss", loss, NOT_NEGATIVE) * abs(result.objective)
    )
    most = 10**9 if max_simulations is None else whole("max_simulations", max_simulations, 1, 10**9)
    with session_for(result.model, session) as session:
        search, best = _Simplifier(Trials(result, session), most // len(result.realizations)), None
        low, high = 0, len(_LEVELS) - 1
        while low <= high and search.left:
            level = (low + high) // 2 if search.left > 2 or best else low + (high - low) // 4
            found = search.at(*_LEVELS[level])
            if found is not None and result.sense * (found.objective - result.objective) <= allowed:
                best, low = found, level + 1
            else:
                high = level - 1
        return best


def _allowed_loss(result: Result) -> float:
    gain, most = (
        result.sense * (result.initial_objective - result.objective),
        _OF_OBJECTIVE * abs(result.objective),
    )
    return min(most, _OF_GAIN * gain) if gain > 0 and result.initial.keeps_limits() else most


def _steady_while_stalled(result: Result) -> Floats:
    """The variables. A pressure that stalls a well follows the reservoir's, though it need not."""
    x, box, runs = (
        result._point.x.copy(),
        result._box,
        map(result.trajectory, range(len(result.realizations))),
    )
    if result._box.plant.timetable(result.inputs) is not None:
        return x
    flowed = np.sum([run.throughput("volume") for run in runs], axis=0)
    flowed = np.add.reduceat(flowed, np.array(box.horizon.edges[:-1]) - box.horizon.steps.start)
    for channel, periods, own in free_controls(result):
        well = channel.input.well_index(box.field)
        idle = flowed[periods, well] <= 1e-4 * flowed.max()
        injects = box.field.schedule.injects[np.array(box.horizon.edges)[periods], well]
        for run in np.split(np.arange(len(own)), np.flatnonzero(np.diff(idle) | np.diff(injects)) + 1):
            if idle[run[0]] and channel.kind == "bhp":
                x[own[run]] = x[own[run]].min() if injects[run[0]] else x[own[run]].max()
    return np.clip(x, result._program.lower, result._program.upper)


class _Simplifier:
    def __init__(self, trials: Trials, evaluations: int) -> None:
        self.trials, self.result, self.left = trials, trials.result, evaluations
        self.limits, self.start = LinearLimits(trials), initial_values(trials.result)
        self.x = _steady_while_stalled(trials.result)

    def at(self, tolerance: float, rounding: float) -> Evaluation | None:
        """The schedule of this coarseness, if it can be brought within the limits."""
        limits, plateaus = self.limits, list(self._plateaus(tolerance, rounding))
        limits.misses = 0
        for _ in range(_TRIES * bool(plateaus)):
            if limits.may_sweep and self.left > 1 and (limits.is_tight or limits.misses):
                self.left -= not limits.coarse
                limits.sweep()
            if not self.left or (x := limits.settle(plateaus)) is None:
                break
            self.left -= 1
            (trial,) = self.trials.evaluate([x])
            if trial is None or trial.keeps_limits(max(FEASIBILITY, self.result.max_violation)):
                return trial
            limits.learn(trial)
        return None

    def _plateaus(self, tolerance: float, rounding: float) -> Iterator[Plateau]:
        box, program, x = self.result._box, self.trials.program, self.x
        days, lower, upper = np.diff(box.days[list(box.horizon.edges)]), program.lower, program.upper
        # Where a sum is fixed, one well cannot change unless another does.
        together = any(row.lower == row.upper and row.source is not None for row in program.rows)
        groups = defaultdict(list)
        for channel, periods, own in free_controls(self.result):
            if channel.switched:
                for n in own:
                    day = rounded(x[n], 1.0, lower[n], upper[n], ())
                    yield Plateau(np.array([n]), x[n], day, 1.0, lower[n], upper[n], 1 / days.sum())
            else:
                groups[tuple(periods), together or channel.name].append(own)
        for (shared, _), members in groups.items():
            own, time = np.transpose(members), days[list(shared)] / days.sum()
            # Bounds that are far away say nothing of what is a small change.
            span = np.minimum((upper - lower)[own].max(axis=0), np.maximum(x, self.start)[own].max(axis=0))
            span = np.maximum(span, 1e-3 * (upper - lower)[own].max(axis=0))
            for stretch in best_cuts(
                x[own] / span, time, lower[own], upper[own], len(members) * tolerance**2
            ):
                for variables, size in zip(own[stretch].T, span, strict=True):
                    mean = float(np.average(x[variables], weights=time[stretch]))
                    step = round_step(np.clip(mean / 5, size / 200, rounding * size))  # a trickle stays one
                    ends = lower[variables].max(), upper[variables].min()
                    # A start that was computed, such as a share of a rate, is no number of the user's own.
                    first = self.start[variables[0]]
                    known = [first] if first == float(f"{first:.4g}") or np.all(x[variables] == first) else []
                    value = rounded(mean, step, *ends, known)
                    yield Plateau(variables, mean, value, step, *ends, time[stretch].sum() / size)
