"""`solve`: reduce a model, hand it to a solver, and bring the answer back in the user's units."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.driving.baselines import _from_first_controls, as_stated, evaluate
from ocp.driving.behind import Behind
from ocp.driving.held_back import held_back
from ocp.driving.leads import Strategies
from ocp.driving.loop import Loop
from ocp.driving.resimulation import resimulate
from ocp.driving.restarts import Restarts
from ocp.driving.starts import Starts
from ocp.driving.working import WorkingProblem
from ocp.errors import EvaluationError
from ocp.execution.session import Progress, Session
from ocp.gradients.catalog import as_gradient
from ocp.gradients.estimation import Gradient
from ocp.multilevel.levels import Hooks, Levels
from ocp.multilevel.models import Models, coarse_copy
from ocp.multilevel.options import TwoLevel
from ocp.problem.greybox import GreyBox, greybox
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import read_program
from ocp.reduction.reduced import ReducedNlp
from ocp.reduction.runner import Dropped
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.driver import minimize, require_fit
from ocp.solvers.outcome import Ending, Iteration, Outcome, Status
from ocp.solvers.rounds import Leads, Rounds, measures_by_flows
from ocp.solvers.scouting import Start
from ocp.solvers.search import Search
from simulator import InputError, SimulationError

MANY_SWEEPS = 500  # at once, which cost as much as dozens of simulations


def solve(
    m: Any,
    solver: Solver | str = "ipopt",
    gradient: Gradient | str | None = None,
    *,
    session: Session | None = None,
    max_simulations: int | None = None,
    label: str = "",
    load: bool = True,
    shut_ins: bool = False,
) -> Result:
    """Optimize the model's active objective, starting from the present values of its variables.

    The model is read as it then stands, so you can fix a control, deactivate a constraint or change a
    parameter, and solve again. Once the search is under way there is always a result: Ctrl-C, a spent budget
    and errors end it with the best point so far, and `status` says which it was. If the time steps prove too
    long at the optimum, the search goes on with shorter ones, which the model then keeps.

    Args:
        m: A model from `model`, with exactly one active objective.
        solver: A `Solver`, or its name, such as "sqp".
        gradient: A `Gradient` that estimates the derivatives, or its name, such as "stosag". None or
            "adjoint" is the adjoint.
        session: A budget, workers and a journal to share with other solves. None is the default workers, no
            journal, and a memory of the points that the model and its clones have simulated.
        max_simulations: The budget of this solve, within the session's. Each realization's run counts as one.
            None is no limit of its own.
        label: Names this solve in the progress and the history.
        load: Whether to put the best point into the model's variables, where the next solve will start.
        shut_ins: Whether a search that ends below the `reactive` strategy may take over its rule for shutting
            producers, and go on. The result's `model` is then a clone with that rule, and a warning says so.
            False solves the model only as it is stated.

    Returns:
        The best feasible point that was simulated, or else the least infeasible, and how the search ended.

    Raises:
        InputError: The problem cannot be solved with this solver, gradient or budget.
    """
    with Loop(m, session=session, max_simulations=max_simulations) as loop:
        job = _Solve(m, solver, gradient, loop.session, label)
        if not loop.session.solves:
            loop.require(len(job.nlp.runner.realizations), "one evaluation of the ensemble")
        loop.begin(job.identity())
        result = job.result(job.search(loop._outermost), loop, shut_ins=shut_ins)
    if isinstance(result.error, InputError) and not result.iterations:
        raise result.error
    if load and result.has_point:
        result.load()
        if result.model is not m:
            result.load(m)
    return result


def check(m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None) -> None:
    """Test whether `solve` would accept a model with this solver and gradient, without simulating.

    Args:
        m: A model from `model`.
        solver: A `Solver`, or its name, such as "sqp".
        gradient: A `Gradient` that estimates the derivatives, or its name, such as "stosag". None or
            "adjoint" is the adjoint.

    Raises:
        InputError: It would not, as when no objective is active, an expression is not smooth, the solver
            cannot keep a constraint, or the simulator lacks the adjoint that is needed.
    """
    with Session(workers=1) as session:
        _Solve(m, solver, gradient, session, "")


class _Solve:
    def __init__(
        self, m: Any, solver: Solver | str, gradient: Gradient | str | None, session: Session, label: str
    ) -> None:
        self.m, self.session, self.label, box = m, session, label, greybox(m)
        self.solver, self.gradient = SOLVERS.choose(solver), as_gradient(gradient)
        self.levels: TwoLevel | None = None
        self.on_levels: Levels | None = None  # the latest such search
        if isinstance(self.solver, TwoLevel):
            self.levels = self.solver if self.solver.suits(box, self.gradient) else None
            self.solver = self.solver.solver
        self.iterations = 0
        self.initial: Evaluation | None = None  # unless that is this search's own start
        self.overtakes: Behind | None = None  # an earlier search, without the reactive strategy's shut-ins
        self.program = read_program(m, needs_objective=True)
        eager = self._eager and not self.levels  # on two levels, the start needs no derivatives
        self.work = WorkingProblem(m, self.program, self.gradient, session, eager=eager)
        self.starts = Starts(m, self.nlp, self.solver.further_starts())
        self._strategies = Strategies(m, self.program, session, self.solver.feasibility)
        require_fit(self.nlp.structure, self.solver)
        if (
            self.nlp.sweeps
            and not (box.plant.differentiable or self.gradient)
            and self.solver.uses_derivatives
        ):
            raise InputError("this simulator has no adjoint; pass gradient=ocp.StoSAG(), or use ocp.CmaEs()")

    @property
    def nlp(self) -> ReducedNlp:
        return self.work.nlp

    @property
    def box(self) -> GreyBox:
        return self.work.box

    @property
    def strategies(self) -> Strategies:
        """On the time steps in use."""
        if self._strategies.box is not self.box:
            self._strategies = Strategies(self.m, self.program, self.session, self.solver.feasibility)
        return self._strategies

    def identity(self) -> tuple:
        plants = [(r.weight, r.plant.fingerprint) for r in self.box.realizations]
        return plants, self.program.identity, self.program.start, self.levels or self.solver, self.gradient

    def search(self, outermost: bool) -> Outcome:
        p = self.program
        if not self.overtakes:
            self._mention_costly_jacobian()
            start = self.session.checkpoint(lambda: [variable.name for variable in p.variables], p.start)
            if start is not p.start:
                self.work.begin_at(start, p.upper)
        self.restarts = Restarts(
            self.work,
            may_shorten_steps=outermost and self.session.may_shorten_steps,
            by_flows=measures_by_flows(self.solver, self.nlp.structure),
        )
        self.starts.closed |= not (outermost or self.starts.restarts)  # a loop has starts of its own
        return self.restarts.run(self._minimize)

    def _mention_costly_jacobian(self) -> None:
        rows, controls = int(self.program.algebra.simulated[1:].sum()), self.program.controls
        swept = self.gradient is None and self.solver.uses_derivatives and self.solver.uses_jacobian
        if swept and not self.levels and min(rows, controls) > MANY_SWEEPS and not self.box.plant.state_count:
            self.session.warn(
                f"with {rows:,} limits on responses and {controls:,} controls, each iteration of "
                f"{self.solver.name} takes {min(rows, controls):,} derivative sweeps; auglag takes one, and "
                "lumping one for each indexed limit"
            )

    def result(self, outcome: Outcome, loop: Loop, *, shut_ins: bool = False) -> Result:
        runner = self.nlp.runner
        unknown = np.full((len(runner.realizations), self.box.plant.output_count), np.nan)
        first = best = SimulatedPoint(self.program.start, unknown, runner.probability)
        if (found := outcome.best) is not None and self.box.plant.state_count:
            latest = (
                self.nlp.structure.start if self.work.latest is None else self.nlp.scaled(self.work.latest)
            )
            outcome, best = resimulate(self.nlp, outcome, latest, self.solver.feasibility)
        elif found is not None:
            best = self.work.keep("best", self.nlp.unscaled(found.x))
        with self.session.uncounted(), suppress(EvaluationError, SimulationError, Dropped):
            first = runner.simulated(self.program, self.program.start) if found else first
        point, initial, reason = self.work.seen(best), self.initial or self.work.seen(first), outcome.reason
        said = [self.overtakes.overtaken(point)] if self.overtakes and found else []
        if outcome.status is not Status.INTERRUPTED and found is not None:
            try:
                initial, behind = self._as_stated() or initial, Behind.of(self.strategies, point)
                if behind and behind.may_go_on and shut_ins and outcome.status is not Status.FAILED:
                    return self._overtake(behind, initial, loop)
                said += (
                    [behind.warning(alone=loop._outermost and self.session.may_shorten_steps)]
                    if behind
                    else []
                )
                if outcome.status is Status.INFEASIBLE and not found.feasible:
                    reason += held_back(point, self.session)
            except KeyboardInterrupt as caught:
                outcome = replace(outcome, status=Status.INTERRUPTED, error=caught)
        further = f"; the best of {self.starts.taken + 1} starts" * (self.starts.taken > 0)
        if (self.starts.taken or self.starts.pauses) and self.session.remaining < len(runner.realizations):
            further += "; the budget ended the search for other optima, so a larger one may find a better"
        return loop.result(
            point,
            initial,
            outcome.status,
            reason + further * (outcome.status is Status.CONVERGED),
            feasible=outcome.best is not None and outcome.best.feasible,
            error=outcome.error,
            warnings=said,
            _multipliers=self.restarts.ranges.priced(outcome.multipliers),
        )

    def _overtake(self, behind: Behind, initial: Evaluation, loop: Loop) -> Result:
        job = _Solve(
            behind.with_shut_ins(), self.levels or self.solver, self.gradient, self.session, self.label
        )
        job.overtakes, job.initial, job.iterations = behind, initial, self.iterations
        return job.result(job.search(loop._outermost), loop)

    def _as_stated(self) -> Evaluation | None:
        """The user's own schedule, if a formulation starts from something else."""
        with self.session.uncounted(), suppress(SimulationError):
            return evaluate(as_stated(self.m), session=self.session) if self.box.stated else None
        return None

    @property
    def _eager(self) -> bool:
        # To sweep for a few functions at once is cheaper than to simulate again for their weighted sum.
        return self.solver.uses_derivatives and (
            self.solver.uses_jacobian or self.program.algebra.inner.count <= 2
        )

    def _minimize(self) -> Outcome:
        try:
            self.nlp.calibrate()
        except (Exception, KeyboardInterrupt) as caught:  # noqa: BLE001 - handed to the caller in the result
            status, message, error = Ending.of(caught)
            cause = {
                Status.BUDGET: "the start was not simulated: ",
                Status.FAILED: "the start could not be evaluated: ",
            }
            return Outcome(status, cause.get(status, "") + message, None, None, 0, error=error)
        start = self.work.keep("start", self.nlp.program.start)
        solver = self.solver.given(lambda: coarse_copy(self.nlp))
        outcome = minimize(self.nlp, solver, self._report, lambda: self._leads(start), self._method)
        self.starts.closed |= self.starts.taken > 0 and outcome.error is None  # a restart needs no more
        return outcome

    def _method(self, solver: Solver, leads: Callable[[], Leads]) -> Rounds:
        nlp, levels = self.nlp, self.levels
        models = levels and nlp.sweeps and Models(nlp, levels.cells, levels.batch)
        if not (models and (models.is_coarse or models.batch)):
            nlp.eager = self._eager and nlp.may_be_eager
            return Rounds(solver, leads)
        first = _from_first_controls(self.m).start[: self.program.controls]
        warm = self.restarts.resumes or not np.allclose(first, nlp.program.start[: len(first)])
        hooks = Hooks(self._show_cheap, lambda point: self.restarts.check_steps(nlp.unscaled(point.x)))
        learnt = self.on_levels.trust.curvature if self.on_levels else 0.0
        self.on_levels = Levels(solver, leads, models, hooks, warm=warm, curvature=learnt)
        self.restarts.from_latest = True  # its rounds stay a little outside the limits, far ahead of the best
        return self.on_levels

    def _show_cheap(self, what: str, iteration: int, objective: float, violation: float) -> None:
        """In the progress, but not in the history: that holds only what the user's own model has said."""
        session, label = self.session, ", ".join(filter(None, [self.label, what]))
        if session.progress is not None:
            counts = session.simulations, session.adjoints, session.seconds
            value = float(objective * self.nlp.scales.size[0])
            session.progress(Progress(label, iteration, value, violation, None, *counts))

    def _leads(self, start: SimulatedPoint) -> Leads:
        nlp, strategies = self.nlp, self.strategies
        if self.box.plant.state_count:  # their states would have to be simulated, as a run of their own
            return Leads()
        cautious = [nlp.scaled(x) for x in strategies.cautious()]
        leads = Leads(cautious=cautious, resumes=self.restarts.resumes, elsewhere=self._elsewhere)
        if (rival := strategies.rival(self.work.seen(start))) is None or strategies.reactive is None:
            return leads
        x = np.where(rival == nlp.program.start, nlp.structure.start, nlp.scaled(rival))
        return leads._replace(rival=x, to_beat=strategies.reactive.objective / nlp.scales.size[0])

    def _elsewhere(self, search: Search, on_kink: bool) -> Start | None:
        assert search.best is not None
        point = self.work.keep("best", self.nlp.unscaled(search.best.x))
        self.restarts.check_ranges(point)
        return self.starts.around(self.nlp, point, search, on_kink=on_kink)

    def _report(self, iteration: Iteration) -> None:
        nlp, session, current = self.nlp, self.session, iteration.current
        self.work.latest = nlp.unscaled(current.x)
        best = self.work.keep("best", nlp.unscaled(iteration.best.x))
        objectives = [point.objective * nlp.scales.size[0] for point in (current, iteration.best)]
        if nlp.members > 1:  # the solver may see a smoothed measure
            objectives = [nlp.algebra.values(p)[0] for p in (self.work.recall(nlp.unscaled(current.x)), best)]
        so_far = float(objectives[1]) if iteration.best.feasible else None
        counts = session.simulations, session.adjoints, session.seconds
        session.report(
            Progress(self.label, self.iterations, float(objectives[0]), current.violation, so_far, *counts)
        )
        self.iterations += 1
        self.restarts.check_iteration(best, iteration.number)
