"""The dates on which wells open or are converted, chosen in turn with the controls.

A date moves limits, roles and costs by a jump, so each is tried by simulation, on a model of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

import ocp
from ocp import Conversion, Evaluation, Gradient, Loop, Opening, Result, Session, Solver, Status
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.solvers.catalog import SOLVERS
from simulator import InputError, SimulationError

ROUNDS = 4  # of trying dates and solving again
SPREAD = 5  # dates across the window, before closing in on the best
GAIN = 1e-5  # the fraction by which other dates must be better

Steps = tuple[int | None, ...]  # by event, the report step that it begins; None is never


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WellDates(Result):
    """What `time_wells` returns: an `ocp.Result` whose `model` has the events on the best dates.

    Its `initial` has the dates and the controls that were stated.

    Attributes:
        dates: By well, the `datetime` of its opening or conversion; None if that does not pay, or would
            come after the field's economic life.
        trials: A table with a row for each simulated choice: a column with each well's date, `objective`,
            `max_violation`, and whether the controls were `optimized` for it.
    """

    dates: dict[str, datetime | None]
    trials: pd.DataFrame


def time_wells(
    build: Callable[[list[Opening | Conversion]], Any],
    events: Sequence[Opening | Conversion],
    solver: Solver | str = "ipopt",
    gradient: Gradient | str | None = None,
    *,
    session: Session | None = None,
    max_simulations: int | None = None,
    solve: Callable[..., Result] = ocp.solve,
) -> WellDates:
    """Choose when wells open or are converted, and whether at all, together with the controls.

    The choices are the report dates in each event's window, where the model has one every month, or every
    quarter in a window of over ten years. One well at a time, about 15 of them are simulated with the present
    controls. The controls are then optimized for the best, and the dates are kept only if that gains.

    Args:
        build: A function from a list of events to a model with an objective. It must pass them to
            `ocp.model(..., events=...)`.
        events: A list of `ocp.Opening` and `ocp.Conversion`.
        solver: An `ocp.Solver`, or its name in a study.
        gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the adjoint.
        session: An `ocp.Session`, whose budget, workers and journal are used. None opens one for this call.
        max_simulations: The budget of the whole search, within the session's. None is no limit.
        solve: What optimizes the controls, called as `ocp.solve` is; such as a `Refinement`.

    Returns:
        The best dates and controls that were found. The optimum is local.

    Raises:
        InputError: `build` does not use the events, or `ocp.solve` refuses the problem.
    """
    if not callable(build) or hasattr(build, "greybox"):
        raise InputError("dates change the model, so give a function that builds it from a list of events")
    m = build(list(events))
    if not events or [each.event for each in greybox(m).preparation.events] != list(events):
        raise InputError("give some events, and pass them on in the function: ocp.model(..., events=events)")
    if has_controls := bool(read_program(m, needs_objective=True).variables):
        ocp.check(m, solver, gradient)
    with Loop(m, session=session, max_simulations=max_simulations) as loop:
        loop.require(loop.members, "one evaluation")
        loop.begin(repr(list(events)), [p.fingerprint for p in greybox(m).plants], solver, gradient)

        def optimize(model: Any, label: str, share: float) -> Evaluation:
            if not has_controls:
                return ocp.evaluate(model, session=loop.session)
            options = {"session": loop.session, "max_simulations": loop.share(share), "label": label}
            return loop.follow(solve(model, solver, gradient, **options))

        search = _DateSearch(build, m, loop, optimize)
        with loop.guard():
            search.run()
        best = search.best
        dates = search.dates(search.taking_place(best) if best else _steps(m))
        behind, trials = loop.behind(m, best, SOLVERS.choose(solver).feasibility), pd.DataFrame(search.log)
        return loop.result(best, search.first, kind=WellDates, dates=dates, trials=trials, warnings=behind)


class _DateSearch:
    def __init__(self, build: Callable[[Any], Any], m: Any, loop: Loop, optimize: Callable[..., Any]) -> None:
        self.build, self.m, self.loop, self.optimize = build, m, loop, optimize
        self.planned = greybox(m).preparation.events
        self.open = [n for n, each in enumerate(self.planned) if each.event.is_decision]
        self.first: Evaluation | None = None
        self.best: Evaluation | None = None
        self.solved: set[Steps] = set()
        self._merits: dict[int, dict[Any, Any]] = {}  # by the point whose controls were used, which it keeps
        self.log: list[dict[str, Any]] = []

    def run(self) -> None:
        first = self.first = self.best = ocp.evaluate(self.m, session=self.loop.session)
        self._note(first, optimized=False)
        # Optimized controls suit their own dates, and hide that far ones are better: hence several starts.
        stated = _steps(self.m)
        early = tuple(each.choices[0] if each.event.is_decision else each.step for each in self.planned)
        for steps in (self._scan(first), early, stated):
            self._descend(steps, first)
        for n in self.open:  # whether a well pays at all shows only once the others have adapted
            if self.planned[n].event.optional:
                point, steps = self.best, _steps(self.best.model)
                self._descend(
                    self._along(point, steps, n) if steps[n] is None else _with(steps, n, None), point
                )
        steps = self.taking_place(self.best)
        unfinished = getattr(self.best, "status", Status.BUDGET) is Status.BUDGET
        if (unfinished or steps != _steps(self.best.model)) and self.loop.left >= 1:
            self._solve(steps, self.best, share=1.0)

    def taking_place(self, point: Evaluation) -> Steps:
        """Its dates, with never for those that come when the field has stopped."""
        steps, last = _steps(point.model), point.economic_limit if self.loop.members == 1 else None
        pairs = zip(steps, self.dates(steps).values(), strict=True)
        return tuple(None if last and on and on >= last else step for step, on in pairs)

    def dates(self, steps: Steps) -> dict[str, datetime | None]:
        m = self.m
        starts = {k + 1: m.date[k] for k in m.steps} | {m.steps.first(): m.period_start[0]}
        return {each.event.well: starts.get(step) for each, step in zip(self.planned, steps, strict=True)}

    def _descend(self, steps: Steps, controls: Evaluation) -> None:
        """Controls and dates in turn, for as long as that gains."""
        point = self._solve(steps, controls)
        for _ in range(ROUNDS):
            if point is None:
                return
            better = self._solve(self._scan(point), point)
            point = better if better and better.standing() < point.standing() else None

    def _solve(self, steps: Steps, controls: Evaluation, share: float = 0.2) -> Evaluation | None:
        """None if these dates have had their turn, or cannot be simulated."""
        assert self.best is not None
        if steps in self.solved and share < 1:
            return None
        self.solved.add(steps)
        label = ", ".join(f"{w} {f'{on:%Y-%m-%d}' if on else 'never'}" for w, on in self.dates(steps).items())
        point = self.optimize(self._model(steps, controls), label, share)
        if not point.has_point:
            return None
        self._note(point, optimized=True)
        before = _steps(self.best.model)
        wins_a_tie = steps == before or steps.count(None) > before.count(None)
        margin = GAIN * abs(self.best.objective) * (-1 if wins_a_tie else 1)
        if point.standing(margin=margin) < self.best.standing():
            self.best = point
        return point

    def _scan(self, point: Evaluation) -> Steps:
        steps = _steps(point.model)
        for n in self.open:
            # Of equals, as after the economic life, never is the plainest; and next, no change.
            rivals = [
                *[_with(steps, n, None)] * self.planned[n].event.optional,
                steps,
                self._along(point, steps, n),
            ]
            merits = [self._merit(point, own) for own in rivals]
            steps = next(
                own
                for own, merit in zip(rivals, merits, strict=True)
                if merit >= max(merits) - GAIN * abs(point.objective)
            )
        return steps

    def _along(self, point: Evaluation, steps: Steps, n: int) -> Steps:
        """With the best date for this event: a few across its window, then ever nearer neighbours."""
        choices = self.planned[n].choices

        def merit(place: int) -> float:
            return self._merit(point, _with(steps, n, choices[place]))

        last, own = len(choices) - 1, [choices.index(steps[n])] if steps[n] in choices else []
        best, stride = max([*own, *np.linspace(0, last, SPREAD).astype(int)], key=merit), last / (SPREAD - 1)
        while stride > 1:
            stride = int(np.ceil(stride / 2))
            best = max([best, max(best - stride, 0), min(best + stride, last)], key=merit)
        return _with(steps, n, choices[best])

    def _merit(self, point: Evaluation, steps: Steps) -> float:
        """The objective with this point's controls, less the shadow price of what it takes of the limits."""
        known = self._merits.setdefault(id(point), {"point": point})
        if steps not in known:
            try:
                trial = ocp.evaluate(self._model(steps, point), session=self.loop.session)
            except SimulationError:
                known[steps] = -np.inf
            else:
                self._note(trial, optimized=False)
                if (
                    self.best is not None
                    and trial.standing(margin=GAIN * abs(trial.objective)) < self.best.standing()
                ):
                    self.best = trial  # in case the budget ends here
                known[steps] = -point.sense * (trial.objective - _cost_of_limits(point, trial))
        return known[steps]

    def _model(self, steps: Steps, controls: Evaluation) -> Any:
        dates = self.dates(steps)
        m = self.build(
            [replace(each.event, _choice=dates[each.event.well] or "never") for each in self.planned]
        )
        _carry(controls, m)
        return m

    def _note(self, point: Evaluation, *, optimized: bool) -> None:
        dates = self.dates(_steps(point.model))
        figures = {"objective": point.objective, "max_violation": point.max_violation, "optimized": optimized}
        self.log.append({well: f"{on:%Y-%m-%d}" if on else "never" for well, on in dates.items()} | figures)


def _steps(m: Any) -> Steps:
    return tuple(each.step for each in greybox(m).preparation.events)


def _with(steps: Steps, n: int, step: int | None) -> Steps:
    return (*steps[:n], step, *steps[n + 1 :])


def _carry(point: Evaluation, m: Any) -> None:
    """Start from the point's controls. Where a well did not flow in that role, from the nearest that did."""
    old, table = greybox(point.model), point.controls
    for channel in greybox(m).channels:
        well = channel.input.well_index(old.field)
        flows = (old.field.schedule.is_open[:, well] & channel.input.applies(old.field))[old.horizon.steps]
        used = np.unique(old.horizon.period_of_step[flows])
        for period, variable in enumerate(channel.variables if len(used) else ()):
            if not variable.fixed:
                value = table[channel.name][used[np.abs(used - period).argmin()]]
                variable.set_value(float(np.clip(value, variable.lb, variable.ub)))


def _cost_of_limits(point: Evaluation, trial: Evaluation) -> float:
    ours = point.constraints
    if "shadow_price" not in ours or ours.empty:
        return 0.0
    values = {(name, index): value for name, index, value, *_ in trial.constraints.itertuples(index=False)}
    theirs = [values.get(key, np.nan) for key in zip(ours["constraint"], ours["index"], strict=True)]
    return float((ours["shadow_price"] * (theirs - ours["value"])).sum())
