"""The closed loop, against a hidden model or one update at a time against a real field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from formulations.closed_loop.belief import Belief, origin_of
from formulations.closed_loop.controller import Controller, Policy, Solve
from formulations.closed_loop.measurements import Measurements
from formulations.closed_loop.remainder import periods_begun
from formulations.closed_loop.results import Advice, Experiment, attributes, unevaluated
from formulations.closed_loop.truth import Trial, Truth
from ocp.driving import solving
from ocp.errors import BudgetSpent
from ocp.execution.session import Session
from ocp.fingerprint import fingerprint
from ocp.gradients.estimation import Gradient
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import as_solver
from ocp.solvers.outcome import Status
from ocp.wording import percentage
from simulator.arrays import Floats
from simulator.errors import InputError, SimulationError

KNOWN_TRUTH_SIMULATIONS = 200  # for each of its searches, unless `solve_simulations` is given
STOPS = (KeyboardInterrupt, BudgetSpent, SimulationError)


class Ending(NamedTuple):
    status: Status
    message: str
    error: BaseException | None = None

    @classmethod
    def of(cls, error: BaseException) -> "Ending":
        if isinstance(error, KeyboardInterrupt):
            return cls(Status.INTERRUPTED, "stopped by the user", error)
        return (
            cls(Status.BUDGET, str(error))
            if isinstance(error, BudgetSpent)
            else cls(Status.FAILED, str(error), error)
        )


@dataclass(frozen=True)
class ClosedLoop(Policy):
    """Update an ensemble with measurements by the `filter`, and optimize the periods that are left.

    That is done on the "central" model, or "robust"ly on the first `members` of the ensemble, by default all.
    In both methods `m` is the problem over the field's whole life, on the prior ensemble; it is not changed.
    """

    def update(
        self,
        m: Any,
        measurements: Measurements,
        solver: Solver | str = "ipopt",
        gradient: Gradient | str | None = None,
        *,
        state: Belief | None = None,
        applied: pd.DataFrame | None = None,
        session: Session | None = None,
    ) -> Advice:
        """One turn of the loop on a real field, going on from the `state` of the turn before.

        The wells are taken to have followed that turn's plan, or else the model's initial controls, except
        where `applied`, a table like `result.controls`, says otherwise.
        """
        controller = self.prepare(m, measurements, state, applied)
        solving.check(m, solver, gradient)
        with solving.session_for(m, session) as session:
            self._require_budget(controller, measurements, session)
            session.begin(lambda: fingerprint(self, controller.belief, measurements, solver, gradient))
            summary = _Summary(controller, session)
            try:
                controller.learn(measurements, session)
                result = controller.optimize(
                    partial(solving.solve, solver=solver, gradient=gradient), session
                )
            except STOPS as stop:
                nothing = unevaluated(m)
                return Advice(**summary.of(nothing, nothing, Ending.of(stop), feasible=False))
            ending = Ending(result.status, result.message, result.error)
            shown = summary.of(result, result.initial, ending, feasible=result.feasible)
            strategies = {"previous_plan": controller.previous} if controller.previous else {}
            shown["_multipliers"] = result._multipliers
            return Advice(**shown, strategies=strategies)

    def prepare(
        self, m: Any, measurements: Measurements, state: Belief | None, applied: pd.DataFrame | None
    ) -> Controller:
        """The controller for an update. Raises InputError for whatever does not fit; simulates nothing."""
        controller = Controller(m, self, state)
        steps = controller.combined(measurements).steps
        if periods_begun(controller.horizon, steps) == controller.horizon.periods:
            raise InputError(
                f"the measurements reach day {m.setting.days[steps]:g}, and no period begins then or later; "
                "add periods, or report steps to the deck"
            )
        if applied is not None:
            controller.correct_plan(applied, steps)
            controller.combined(measurements)
        return controller

    def twin(
        self,
        m: Any,
        truth: Truth,
        solver: Solver | str = "ipopt",
        gradient: Gradient | str | None = None,
        *,
        session: Session | None = None,
    ) -> Experiment:
        """Run the loop against a hidden model, beside the open loop and the truth's own optimum."""
        if not isinstance(truth, Truth):
            raise InputError(f"expected formulations.Truth(field, errors), not {type(truth).__name__}")
        controller, trial = Controller(m, self), Trial(m, truth)
        solving.check(m, solver, gradient)
        solve = partial(solving.solve, solver=solver, gradient=gradient)
        with solving.session_for(m, session) as session:
            setup = (
                origin_of(controller.prior, 0),
                trial.plant.fingerprint,
                truth.errors,
                truth.every,
                truth.seed,
            )
            session.begin(lambda: fingerprint(self, setup, controller.plan, solver, gradient))
            summary = _Summary(controller, session)
            solves, ending = manage(controller, partial(trial.measure, session=session), solve, session)
            outcome = initial = unevaluated(trial.m)
            strategies: dict[str, Evaluation] = {}
            try:
                initial, outcome = (trial.outcome(plan, session) for plan in (trial.start, controller.plan))
                if solves and ending.error is None:
                    plans = [solves[0].controls.to_numpy(), controller.plan]
                    strategies["open_loop"] = trial.outcome(plans[0], session)
                    allowed = self.solve_simulations or KNOWN_TRUTH_SIMULATIONS
                    strategies["known_truth"] = trial.best(solve, plans[1:], allowed, session)
            except STOPS as stop:
                ending = ending if ending.error else Ending.of(stop)
            outcome.load()
            tolerance = as_solver(solver).feasibility
            feasible = outcome.has_point and outcome.max_violation <= tolerance
            if not feasible and ending.error is None:
                missed = f"in the true field a limit is missed by {percentage(outcome.max_violation)}"
                ending = Ending(Status.INFEASIBLE, f"{missed}; {ending.message}")
            shown = summary.of(outcome, initial, ending, feasible=feasible)
            return Experiment(**shown, strategies=strategies, truth=trial.field, solves=solves)

    def _require_budget(self, controller: Controller, measurements: Measurements, session: Session) -> None:
        rows = len(controller.members.source)
        needed = rows * self.filter.passes(controller.combined(measurements), controller.members.step)
        needed += controller.realizations
        if needed > session.remaining:
            raise InputError(
                f"assimilating these measurements and evaluating one plan take {needed} simulations, "
                f"and the budget has {session.remaining:g}; raise max_simulations"
            )


def manage(
    controller: Controller, measure: Callable[[Floats, range], Measurements], solve: Solve, session: Session
) -> tuple[list[Result], Ending]:
    """Wang's loop. All that it has of the field is `measure(plan, steps)`. Returns the optimizations."""
    solves: list[Result] = []
    edges = controller.horizon.edges
    try:
        for step in edges:
            if step:
                steps = range(controller.members.step, step)
                controller.learn(measure(controller.plan.copy(), steps), session)
            if step == edges[-1]:
                return solves, _after_all(solves)
            result = controller.optimize(solve, session)
            solves += [result] * result.has_point
            ending = Ending(result.status, result.message, result.error)
            if result.error is not None or not result.has_point:
                break
    except STOPS as stop:
        ending = Ending.of(stop)
    planned = f"{len(solves)} of the {len(edges) - 1} optimizations were begun, and the last plan was kept"
    return solves, ending._replace(message=f"{ending.message}; {planned}")


def _after_all(solves: list[Result]) -> Ending:
    short = [period for period, result in enumerate(solves) if result.status is not Status.CONVERGED]
    if not short:
        return Ending(Status.CONVERGED, f"the optimization converged in each of the {len(solves)} periods")
    # Whether the limits were kept is for the true field to say.
    worst = max(short, key=lambda period: solves[period].status is Status.FAILED)
    status = Status.FAILED if solves[worst].status is Status.FAILED else Status.BUDGET
    count = f"{len(short)} of the {len(solves)} optimizations did not converge"
    return Ending(status, f"{count}; in period {worst}, {solves[worst].message}")


class _Summary:
    """Counts from its making on, and gathers what both kinds of result hold."""

    def __init__(self, controller: Controller, session: Session) -> None:
        self.controller, self.session, self.logged = controller, session, len(session.log)
        self.before = {n: getattr(session, n) for n in ("iterations", "simulations", "adjoints", "seconds")}

    def of(self, point: Evaluation, initial: Evaluation, ending: Ending, feasible: bool) -> dict[str, Any]:
        prior = self.controller.prior
        return {
            **attributes(point),
            **ending._asdict(),
            **{name: getattr(self.session, name) - before for name, before in self.before.items()},
            "dropped": prior.dropped | point.dropped,
            "feasible": feasible,
            "initial": initial,
            "state": self.controller.belief,
            "_log": self.session.log[self.logged :],
            "_multipliers": None,
            "_prior": prior,
        }
