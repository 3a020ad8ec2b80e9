"""`solve`: reduce a model, hand it to a solver, and bring the answer back in the user's units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.driving.idle import warn_of_idle_controls
from ocp.driving.resimulation import resimulate
from ocp.errors import BudgetSpent, EvaluationError
from ocp.execution.session import Progress, Session
from ocp.fingerprint import fingerprint
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.reduction.algebra import Point
from ocp.reduction.probe import layout_of
from ocp.reduction.program import Program, read_program
from ocp.reduction.reduced import ReducedNlp
from ocp.reduction.runner import Dropped, Runner
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import as_solver
from ocp.solvers.driver import minimize
from ocp.solvers.outcome import Iteration, Outcome, Status
from simulator.arrays import Floats
from simulator.errors import InputError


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
    """Optimize the model's active objective from the present values of its variables, and `load` the best.

    Derivatives come from the adjoint, unless `gradient` estimates them. A problem that cannot be solved
    this way raises InputError before any simulation. After that there is always a result: Ctrl-C, a spent
    budget and errors end the search with the best point so far, and `status` says which it was.
    """
    with session_for(m, session) as session, session.limit(max_simulations):
        job = _Solve(m, solver, gradient, session, label)
        if not session.solves and session.remaining < len(job.nlp.runner.realizations):
            needed = f"the {len(job.nlp.runner.realizations)} that one evaluation of the ensemble takes"
            raise InputError(f"the budget of {session.remaining:g} simulations is less than {needed}")
        session.begin(job.fingerprint)
        result = job.result(job.search())
    if isinstance(result.error, InputError) and not result.iterations:
        raise result.error
    if load and result.has_point:
        result.load()
    if result.status is Status.CONVERGED:
        warn_of_idle_controls(result)
    return result


def check(m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None) -> None:
    """Raise InputError if `solve` would refuse these. Simulates nothing."""
    with Session(workers=1) as session:
        _Solve(m, solver, gradient, session, "")


@contextmanager
def session_for(m: Any, session: Session | None) -> Iterator[Session]:
    """The given session; or a new one, which remembers what earlier solves of the model simulated."""
    if not isinstance(session, Session | None):
        raise InputError(f"a session is an ocp.Session(...), not {session!r}")
    if session is not None:
        yield session
        return
    archive = greybox(m).archive
    with Session() as own:
        own.archive = archive
        yield own


class _Solve:
    def __init__(
        self, m: Any, solver: Solver | str, gradient: Gradient | str | None, session: Session, label: str
    ) -> None:
        self.m, self.box, self.session, self.label = m, greybox(m), session, label
        self.solver, self.gradient = as_solver(solver), as_gradient(gradient)
        self.before = session.simulations, session.adjoints, session.seconds
        self.log: list[Progress] = []
        self.kept: dict[str, Point] = {}
        self.latest: Floats | None = None  # the last iterate, scaled
        self.program = read_program(m)
        if self.program.objective is None:
            example = "m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)"
            raise InputError(f"the model has no active objective; add one, as in {example}")
        self.nlp = self._reduce(self.program)
        self.solver.check(self.nlp.structure)
        if (
            self.nlp.sweeps
            and not (self.box.plant.differentiable or self.gradient)
            and self.solver.uses_derivatives
        ):
            raise InputError("this simulator has no adjoint; pass gradient=ocp.StoSAG(), or use ocp.CmaEs()")

    def fingerprint(self) -> bytes:
        p, plants = self.program, [(r.weight, r.plant.value.fingerprint) for r in self.box.realizations]
        limits = [(row.lower, row.upper) for row in p.rows]
        numbers = p.lower, p.upper, p.start, p.constant_inputs, p.sense, limits
        return fingerprint(plants, p.algebra, numbers, self.solver, self.gradient)

    def search(self) -> Outcome:
        """Minimize, and begin again from the best point whenever a realization is dropped."""
        p = self.program
        start = self.session.checkpoint(lambda: [variable.name for variable in p.variables], p.start)
        if start is not p.start:
            self.nlp = self._reduce(replace(p, start=np.clip(start, p.lower, p.upper)))
        while isinstance((outcome := self._minimize()).error, Dropped):
            start = self.nlp.unscaled(outcome.best.x) if outcome.best else self.nlp.program.start
            self.nlp = self._reduce(replace(self.program, start=start))
            self.kept.clear()
        return outcome

    def result(self, outcome: Outcome) -> Result:
        session, runner = self.session, self.nlp.runner
        if (found := outcome.best) is None:
            unknown = np.full((len(runner.realizations), self.box.plant.output_count), np.nan)
            first = best = Point(self.program.start, unknown, runner.probability)
        elif self.box.plant.state_count:
            latest = self.nlp.structure.start if self.latest is None else self.latest
            outcome, first, best = resimulate(self.nlp, outcome, latest, self.solver.feasibility)
        else:
            first = self._keep("start", self.program.start)
            best = self._keep("best", self.nlp.unscaled(found.x))
        common = self.m, runner.dropped, self.box, self.program, runner.realizations
        return Result(
            *common,
            best,
            self.nlp.scales,
            status=outcome.status,
            message=outcome.reason,
            feasible=outcome.best is not None and outcome.best.feasible,
            error=outcome.error,
            initial=Evaluation(*common, first, self.nlp.scales),
            iterations=max(len(self.log) - 1, 0),
            simulations=session.simulations - self.before[0],
            adjoints=session.adjoints - self.before[1],
            seconds=session.seconds - self.before[2],
            _log=self.log,
            _multipliers=outcome.multipliers,
        )

    def _reduce(self, program: Program) -> ReducedNlp:
        runner = Runner(self.box.realizations, self.session, self.m.setting.may_drop)
        gradient = self.gradient if program.controls else None
        estimator = gradient.estimator(layout_of(self.box, program)) if gradient else None
        if estimator is None and not self.box.plant.differentiable:
            estimator = _no_derivatives
        exact = gradient is None or gradient.exact
        return ReducedNlp(program, runner, estimator, eager=self.solver.uses_derivatives, exact=exact)

    def _minimize(self) -> Outcome:
        try:
            if self.box.plant.state_count:
                start = self.nlp.runner.simulated(self.program, self.nlp.program.start).x
                self.nlp.program = self.program = replace(self.program, start=start)
            self.nlp.calibrate(self.m.component("scaling_factor"))
        except KeyboardInterrupt as interrupt:
            return Outcome(Status.INTERRUPTED, "stopped by the user", None, None, 0, error=interrupt)
        except BudgetSpent as spent:
            return Outcome(Status.BUDGET, f"the start was not simulated: {spent}", None, None, 0)
        except Exception as error:  # noqa: BLE001 - handed to the caller in the result
            return Outcome(
                Status.FAILED, f"the start could not be evaluated: {error}", None, None, 0, error=error
            )
        self._keep("start", self.program.start)
        return minimize(self.nlp, self.solver, self._report)

    def _report(self, iteration: Iteration) -> None:
        nlp, session, current = self.nlp, self.session, iteration.current
        self.latest = current.x
        best = self._keep("best", nlp.unscaled(iteration.best.x))
        objectives = [point.objective * nlp.scales.size[0] for point in (current, iteration.best)]
        if nlp.members > 1:  # the solver may see a smoothed measure
            objectives = [nlp.algebra.values(p)[0] for p in (self._recall(nlp.unscaled(current.x)), best)]
        so_far = float(objectives[1]) if iteration.best.feasible else None
        counts = session.simulations, session.adjoints, session.seconds
        self.log.append(
            Progress(self.label, len(self.log), float(objectives[0]), current.violation, so_far, *counts)
        )
        session.report(self.log[-1])

    def _keep(self, role: str, variables: Floats) -> Point:
        """Hold on to a point for the result, and to its trajectory for a solve that may begin there."""
        if role not in self.kept or not np.array_equal(self.kept[role].x, variables):
            self.kept[role] = self._recall(variables)
            key = self.nlp.plant.key(self.program.inputs(variables))
            self.session.archive.pin((self.session.solves, role), key)
            if role == "best":
                self.session.keep_best(variables)
        return self.kept[role]

    def _recall(self, variables: Floats) -> Point:
        """A point that was simulated before. Should it be forgotten, the budget must not stand in the way."""
        with self.session.uncounted():
            return self.nlp.runner.point(self.program, variables)


def _no_derivatives(_: Any) -> Floats:
    raise EvaluationError("this simulator has no adjoint")


def as_gradient(gradient: Any) -> Gradient | None:
    if isinstance(gradient, str):
        from ocp.gradients.catalog import gradient_named

        return gradient_named(gradient)
    if gradient is not None and (isinstance(gradient, type) or not hasattr(gradient, "estimator")):
        raise InputError(f"a gradient is an object such as ocp.StoSAG(), or its name, not {gradient!r}")
    return gradient
