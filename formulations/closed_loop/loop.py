"""The closed loop, against a hidden model or one update at a time against a real field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from formulations.closed_loop.controller import Controller, Policy, Solve
from formulations.closed_loop.measurements import Measurements
from formulations.closed_loop.remainder import periods_begun
from formulations.closed_loop.results import ClosedLoopResult
from formulations.closed_loop.state import LoopState, origin_of
from formulations.closed_loop.truth import Truth, Twin
from ocp import Evaluation, Gradient, Loop, Result, Session, Solver, Status, check, solve
from ocp.solvers.catalog import SOLVERS
from ocp.wording import percentage
from simulator import InputError
from simulator.arrays import Floats

KNOWN_TRUTH_SIMULATIONS = 200  # for each of its searches, unless `solve_simulations` is given


@dataclass(frozen=True)
class ClosedLoop(Policy):
    """Closed-loop management: update an ensemble with measurements, and optimize the periods that are left.

    `twin` runs the whole loop against a hidden model, to find out what it is worth. `update` takes one turn
    of it on a real field. Both need the built-in simulator, single shooting over fixed periods, and
    realizations that are equally likely and have the same active cells and connections.

    Args:
        filter: How measurements update the ensemble: an `EnKF` or an `EsMda`.
        optimize: "central" plans on one model, which starts as the prior's mean and takes the data without
            added noise. "robust" plans on the ensemble, under the model's risk measures.
        members: With "robust", plan on only the first so many realizations. None is all.
        solve_simulations: The most forward runs of one realization that one optimization may take. None is no
            limit, except 200 for each of a twin's two searches on the known truth.
    """

    def update(
        self,
        m: Any,
        measurements: Measurements,
        solver: Solver | str = "ipopt",
        gradient: Gradient | str | None = None,
        *,
        state: LoopState | None = None,
        applied: pd.DataFrame | None = None,
        session: Session | None = None,
    ) -> ClosedLoopResult:
        """Take one turn of the loop on a real field: assimilate measurements, and plan the periods to come.

        The present is the end of the last report step that the measurements cover. A period that has begun by
        then keeps its controls.

        Args:
            m: A model from `ocp.model` of the field's whole life, on the prior ensemble. It is not changed.
            measurements: What `waterflood.read_measurements` returns. They may repeat those that `state`
                holds, but not contradict them.
            solver: An `ocp.Solver`, or its name in a study.
            gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the
                adjoint.
            state: The `state` of the turn before, or what `waterflood.read_state` returns. None starts from
                the prior.
            applied: The controls that were really applied, as a table like `result.controls` with any of its
                rows and columns. Where it has no value, or if it is None, the wells are taken to have
                followed the plan in `state`, or without one the model's initial controls.
            session: An `ocp.Session`, whose budget, workers and journal are used. None opens one for this
                call.

        Returns:
            The new plan, with its `schedule` and the `state` for the next turn. Its objective is the updated
            model's forecast over the whole life.

        Raises:
            InputError: The model, the measurements and the state do not fit together; no period is left to
                plan; or the budget does not cover the assimilation and one evaluation.
        """
        controller = self.prepare(m, measurements, state, applied)
        check(m, solver, gradient)
        with Loop(m, session=session) as loop:
            passes = self.filter.passes(controller.combined(measurements), controller.members.step)
            needed = len(controller.members.source) * passes + controller.realizations
            loop.require(needed, "assimilating these measurements and evaluating one plan")
            loop.begin(self, controller.state, measurements, solver, gradient)
            result = None
            with loop.guard():
                controller.learn(measurements, loop.session)
                result = controller.optimize(partial(solve, solver=solver, gradient=gradient), loop.session)
            strategies = {"previous_plan": controller.previous} if result and controller.previous else {}
            return _result(loop, controller, result, strategies=strategies)

    def check(self, m: Any, truth: Truth | None = None, state: LoopState | None = None) -> None:
        Controller(m, self, state)  # these raise InputError for whatever does not fit
        if truth is not None:
            Twin(m, truth)

    def prepare(
        self, m: Any, measurements: Measurements, state: LoopState | None, applied: pd.DataFrame | None
    ) -> Controller:
        """The controller for an update. Raises InputError for whatever does not fit; simulates nothing."""
        controller = Controller(m, self, state)
        steps = controller.combined(measurements).steps
        if periods_begun(controller.m, steps) == controller.horizon.periods:
            raise InputError(
                f"the measurements reach day {m.greybox.days[steps]:g}, and no period begins then or later; "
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
    ) -> ClosedLoopResult:
        """Run the whole loop against a hidden model, beside the open loop and the truth's own optimum.

        The plan is revised at the start of each period, from noisy measurements of the truth and nothing
        else. Runs of the truth do not count against the budget. If that ends, the last plan stays in force.

        Args:
            m: A model from `ocp.model` of the field's whole life, on the prior ensemble. It is not changed.
            truth: The hidden field and its gauges. It must not be a member of the ensemble.
            solver: An `ocp.Solver`, or its name in a study.
            gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the
                adjoint.
            session: An `ocp.Session`, whose budget, workers and journal are used. None opens one for this
                call.

        Returns:
            The applied controls as evaluated in the true field, with each strategy's `scores`. The status is
            "infeasible" if the true field misses a limit, even though every forecast kept it.

        Raises:
            InputError: The model, the truth, the solver or the gradient do not suit a closed loop.
        """
        if not isinstance(truth, Truth):
            raise InputError(f"expected formulations.Truth(field, errors), not {type(truth).__name__}")
        controller, twin = Controller(m, self), Twin(m, truth)
        check(m, solver, gradient)
        solve_once = partial(solve, solver=solver, gradient=gradient)
        with Loop(m, session=session) as loop:
            setup = (
                origin_of(controller.prior, 0),
                twin.plant.fingerprint,
                truth.errors,
                truth.every,
                truth.seed,
            )
            loop.begin(self, setup, controller.plan, solver, gradient)
            session = loop.session
            solves = manage(controller, partial(twin.measure, session=session), solve_once, loop)
            outcome = initial = None
            strategies: dict[str, Evaluation] = {}
            with loop.guard():
                initial, outcome = (twin.outcome(plan, session) for plan in (twin.start, controller.plan))
                outcome.load()
                if solves and loop.error is None:
                    strategies["open_loop"] = twin.outcome(solves[0].controls.to_numpy(), session)
                    allowed = self.solve_simulations or KNOWN_TRUTH_SIMULATIONS
                    strategies["known_truth"] = twin.best(solve_once, [controller.plan], allowed, session)

            feasibility = SOLVERS.choose(solver).feasibility
            feasible = outcome is not None and outcome.keeps_limits(feasibility)
            if outcome and not feasible and loop.error is None:
                missed = f"in the true field a limit is missed by {percentage(outcome.max_violation)}"
                loop.status, loop.message = Status.INFEASIBLE, f"{missed}; {loop.message}"
            more = {"feasible": feasible, "strategies": strategies, "truth": twin.field, "solves": solves}
            behind = loop.behind(outcome.model, outcome, feasibility) if outcome else []
            return _result(loop, controller, outcome, initial, warnings=behind, **more)


def manage(
    controller: Controller, measure: Callable[[Floats, range], Measurements], solve: Solve, loop: Loop
) -> list[Result]:
    """Wang's loop. All that it has of the field is `measure(plan, steps)`. Returns the optimizations."""
    solves: list[Result] = []
    edges = controller.horizon.edges
    with loop.guard():
        for step in edges:
            if step:
                steps = range(controller.members.step, step)
                controller.learn(measure(controller.plan.copy(), steps), loop.session)
            if step == edges[-1]:
                loop.status, loop.message = _after_all(solves)
                return solves
            result = controller.optimize(solve, loop.session)
            solves += [result] * result.has_point
            if result.error is not None or not result.has_point:
                loop.end(result.status, result.message, result.error)
    loop.message += (
        f"; {len(solves)} of the {len(edges) - 1} optimizations were begun, and the last plan was kept"
    )
    return solves


def _after_all(solves: list[Result]) -> tuple[Status, str]:
    short = [period for period, result in enumerate(solves) if result.status is not Status.CONVERGED]
    if not short:
        return Status.CONVERGED, f"the optimization converged in each of the {len(solves)} periods"
    # Whether the limits were kept is for the true field to say.
    worst = max(short, key=lambda period: solves[period].status is Status.FAILED)
    status = Status.FAILED if solves[worst].status is Status.FAILED else Status.BUDGET
    count = f"{len(short)} of the {len(solves)} optimizations did not converge"
    return status, f"{count}; in period {worst}, {solves[worst].message}"


def _result(
    loop: Loop,
    controller: Controller,
    point: Evaluation | None,
    initial: Evaluation | None = None,
    **more: Any,
) -> ClosedLoopResult:
    prior = controller.prior
    dropped = prior.dropped | (point.dropped if point else {})
    return loop.result(
        point, initial, kind=ClosedLoopResult, dropped=dropped, state=controller.state, _prior=prior, **more
    )
