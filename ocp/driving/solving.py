"""`solve`: reduce a model, hand it to a solver, and bring the answer back in the user's units."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.driving.baselines import _from_first_controls, as_stated, evaluate
from ocp.driving.leads import Strategies
from ocp.driving.loop import Loop
from ocp.driving.ranges import Ranges, Rescale
from ocp.driving.resimulation import resimulate
from ocp.driving.starts import Starts
from ocp.driving.time_steps import Shortening, shortened
from ocp.errors import EvaluationError
from ocp.execution.session import Progress, Session
from ocp.gradients.catalog import as_gradient
from ocp.gradients.estimation import Gradient
from ocp.multilevel.levels import Hooks, Levels
from ocp.multilevel.models import Models
from ocp.multilevel.options import TwoLevel
from ocp.problem.greybox import GreyBox, greybox
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program, read_program
from ocp.reduction.reduced import ReducedNlp, reduced
from ocp.reduction.runner import Dropped
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.driver import minimize, require_fit
from ocp.solvers.outcome import Ending, Iteration, Outcome, Point, Status
from ocp.solvers.rounds import Leads, Rounds
from ocp.solvers.scouting import Start
from simulator import InputError, SimulationError
from simulator.arrays import Floats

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
        result = job.result(job.search(loop._outermost), loop)
    if isinstance(result.error, InputError) and not result.iterations:
        raise result.error
    if load and result.has_point:
        result.load()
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
        self.m, self.box, self.session, self.label = m, greybox(m), session, label
        self.solver, self.gradient = SOLVERS.choose(solver), as_gradient(gradient)
        self.levels: TwoLevel | None = None
        self.on_levels: Levels | None = None  # the latest such search
        if isinstance(self.solver, TwoLevel):
            self.levels = self.solver if self.solver.suits(self.box, self.gradient) else None
            self.solver = self.solver.solver
        self.iterations, self.resumes = 0, False
        self.kept: dict[str, SimulatedPoint] = {}
        self.latest: Floats | None = None  # the last iterate
        self.program = read_program(m, needs_objective=True)
        self.nlp = self._reduce(self.program)
        self.ranges = Ranges(self.program)
        self.starts = Starts(m, self.nlp, self.solver.further_starts())
        self.strategies = Strategies(m, self.program, session, self.solver.feasibility)
        require_fit(self.nlp.structure, self.solver)
        if (
            self.nlp.sweeps
            and not (self.box.plant.differentiable or self.gradient)
            and self.solver.uses_derivatives
        ):
            raise InputError("this simulator has no adjoint; pass gradient=ocp.StoSAG(), or use ocp.CmaEs()")

    def identity(self) -> tuple:
        plants = [(r.weight, r.plant.fingerprint) for r in self.box.realizations]
        return plants, self.program.identity, self.program.start, self.levels or self.solver, self.gradient

    def search(self, outermost: bool) -> Outcome:
        """Minimize; and again from the best point, if the realizations, ranges or time steps must change."""
        p = self.program
        self._mention_costly_jacobian()
        start = self.session.checkpoint(lambda: [variable.name for variable in p.variables], p.start)
        if start is not p.start:
            self._begin_at(start)
        self.steps = Shortening(self.box, self.session, outermost and self.session.may_shorten_steps)
        self.starts.closed |= not (outermost or self.starts.restarts)  # a loop has starts of its own
        on_longer_steps = None
        while True:
            outcome = self._minimize()
            x = self.nlp.unscaled(outcome.best.x) if outcome.best else self.nlp.program.start
            if self.on_levels and isinstance(outcome.error, Rescale) and self.latest is not None:
                x = self.latest  # its rounds stay a little outside the limits, far ahead of the best point
            if isinstance(outcome.error, Dropped):
                self.kept.clear()
            elif outcome.best is None and on_longer_steps:  # better that point than none
                box, self.nlp, best = on_longer_steps
                self._adopt(box)
                return replace(outcome, best=best)
            elif not self.ranges.revised(outcome, self.kept.get("best"), self.nlp.runner):
                try:
                    if outcome.status is not Status.CONVERGED or not self._needs_shorter_steps(x):
                        return outcome
                except KeyboardInterrupt as caught:
                    return replace(outcome, status=Status.INTERRUPTED, error=caught)
            self.starts.closed |= self.starts.taken > 0 and outcome.error is None
            self.resumes |= outcome.status is Status.CONVERGED or self.steps.parts > 1
            if self.steps.parts > 1:
                on_longer_steps = self.box, self.nlp, outcome.best
                self._adopt(shortened(self.box, self.steps.parts))
            self._begin_at(x)

    def _mention_costly_jacobian(self) -> None:
        rows, controls = int(self.program.algebra.simulated[1:].sum()), self.program.controls
        swept = self.gradient is None and self.solver.uses_derivatives and self.solver.uses_jacobian
        if swept and not self.levels and min(rows, controls) > MANY_SWEEPS and not self.box.plant.state_count:
            self.session.warn(
                f"with {rows:,} limits on responses and {controls:,} controls, each iteration of "
                f"{self.solver.name} takes {min(rows, controls):,} derivative sweeps; auglag takes one, and "
                "lumping one for each indexed limit"
            )

    def _needs_shorter_steps(self, x: Floats) -> bool:
        return self.steps.is_needed(lambda: self._seen(self._recall(x)))

    def _adopt(self, box: GreyBox) -> None:
        box.attach(self.m)
        self.box, self.kept, self.steps.parts = greybox(self.m), {}, 1
        self.strategies = Strategies(self.m, self.program, self.session, self.solver.feasibility)

    def result(self, outcome: Outcome, loop: Loop) -> Result:
        runner = self.nlp.runner
        unknown = np.full((len(runner.realizations), self.box.plant.output_count), np.nan)
        first = best = SimulatedPoint(self.program.start, unknown, runner.probability)
        if (found := outcome.best) is not None and self.box.plant.state_count:
            latest = self.nlp.structure.start if self.latest is None else self.nlp.scaled(self.latest)
            outcome, best = resimulate(self.nlp, outcome, latest, self.solver.feasibility)
        elif found is not None:
            best = self._keep("best", self.nlp.unscaled(found.x))
        with self.session.uncounted(), suppress(EvaluationError, SimulationError, Dropped):
            first = runner.simulated(self.program, self.program.start) if found else first
        point, initial, said = self._seen(best), self._seen(first), []
        if outcome.status is not Status.INTERRUPTED and found is not None:
            try:
                initial, said = self._as_stated() or initial, self.strategies.warnings(point)
            except KeyboardInterrupt as caught:
                outcome = replace(outcome, status=Status.INTERRUPTED, error=caught)
        further = f"; the best of {self.starts.taken + 1} starts"
        return loop.result(
            point,
            initial,
            outcome.status,
            outcome.reason + further * (outcome.status is Status.CONVERGED and self.starts.taken > 0),
            feasible=outcome.best is not None and outcome.best.feasible,
            error=outcome.error,
            warnings=said,
            _multipliers=self.ranges.priced(outcome.multipliers),
        )

    def _seen(self, point: SimulatedPoint) -> Evaluation:
        runner = self.nlp.runner
        return Evaluation(
            self.m, runner.dropped, self.box, self.program, runner.realizations, point, self.nlp.scales
        )

    def _as_stated(self) -> Evaluation | None:
        """The user's own schedule, if a formulation starts from something else."""
        with self.session.uncounted(), suppress(SimulationError):
            return evaluate(as_stated(self.m), session=self.session) if self.box.stated else None
        return None

    def _begin_at(self, start: Floats) -> None:
        p, upper = self.program, self.ranges.upper
        self.nlp = self._reduce(replace(p, start=np.clip(start, p.lower, upper), upper=upper))

    def _reduce(self, program: Program) -> ReducedNlp:
        eager = self._eager(program) and not self.levels  # on two levels, the start needs no derivatives
        return reduced(self.box, program, self.gradient, self.session, eager=eager)

    def _eager(self, program: Program) -> bool:
        # To sweep for a few functions at once is cheaper than to simulate again for their weighted sum.
        return self.solver.uses_derivatives and (
            self.solver.uses_jacobian or program.algebra.inner.count <= 2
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
        start = self._keep("start", self.nlp.program.start)
        return minimize(self.nlp, self.solver, self._report, lambda: self._leads(start), self._method)

    def _method(self, solver: Solver, leads: Callable[[], Leads]) -> Rounds:
        nlp, levels = self.nlp, self.levels
        models = levels and nlp.sweeps and Models(nlp, levels.cells, levels.batch)
        if not (models and (models.is_coarse or models.batch)):
            nlp.eager = self._eager(nlp.program) and nlp.may_be_eager
            return Rounds(solver, leads)
        first = _from_first_controls(self.m).start[: self.program.controls]
        warm = self.resumes or not np.allclose(first, nlp.program.start[: len(first)])
        hooks = Hooks(self._show_cheap, self._check_steps)
        learnt = self.on_levels.trust.curvature if self.on_levels else 0.0
        self.on_levels = Levels(solver, leads, models, hooks, warm=warm, curvature=learnt)
        return self.on_levels

    def _check_steps(self, point: Point) -> None:
        if self._needs_shorter_steps(self.nlp.unscaled(point.x)):
            raise Rescale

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
        leads = Leads(cautious=cautious, resumes=self.resumes, elsewhere=self._elsewhere)
        if (rival := strategies.rival(self._seen(start))) is None or strategies.reactive is None:
            return leads
        x = np.where(rival == nlp.program.start, nlp.structure.start, nlp.scaled(rival))
        return leads._replace(rival=x, to_beat=strategies.reactive.objective / nlp.scales.size[0])

    def _elsewhere(self, best: Floats, on_kink: bool) -> Start | None:
        point = self._keep("best", self.nlp.unscaled(best))
        if self.ranges.refitted(point, self.nlp.runner):
            self.resumes = True
            raise Rescale
        return self.starts.around(self.nlp, point, on_kink=on_kink)

    def _report(self, iteration: Iteration) -> None:
        nlp, session, current = self.nlp, self.session, iteration.current
        self.latest = nlp.unscaled(current.x)
        best = self._keep("best", nlp.unscaled(iteration.best.x))
        objectives = [point.objective * nlp.scales.size[0] for point in (current, iteration.best)]
        if nlp.members > 1:  # the solver may see a smoothed measure
            objectives = [nlp.algebra.values(p)[0] for p in (self._recall(nlp.unscaled(current.x)), best)]
        so_far = float(objectives[1]) if iteration.best.feasible else None
        counts = session.simulations, session.adjoints, session.seconds
        session.report(
            Progress(self.label, self.iterations, float(objectives[0]), current.violation, so_far, *counts)
        )
        self.iterations += 1
        self.ranges.watch(best, nlp.runner, iteration.number)
        if self.steps.is_late() and self._needs_shorter_steps(best.x):
            raise Rescale

    def _keep(self, role: str, variables: Floats) -> SimulatedPoint:
        """Hold on to a point for the result, and to its trajectory for a solve that may begin there."""
        if role not in self.kept or not np.array_equal(self.kept[role].x, variables):
            self.kept[role] = self._recall(variables)
            key = self.nlp.plant.key(self.program.inputs(variables))
            self.session.archive.pin((self.session.solves, role), key)
            if role == "best":
                self.session.keep_best(variables)
        return self.kept[role]

    def _recall(self, variables: Floats) -> SimulatedPoint:
        """A point that was simulated before. Should it be forgotten, the budget must not stand in the way."""
        with self.session.uncounted():
            return self.nlp.runner.point(self.program, variables)
