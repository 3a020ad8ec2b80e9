"""`ocp.solve` under the name "waterflood" in Pyomo's SolverFactory. Building a model registers it."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self, TextIO

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverFactory, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from ocp.driving.sessions import session_for
from ocp.driving.solving import solve
from ocp.errors import BudgetSpent
from ocp.execution.session import Progress, Session
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import SOLVERS
from simulator import InputError
from simulator.checks import POSITIVE, number

ENDINGS = {
    "converged": (SolverStatus.ok, Termination.locallyOptimal, SolutionStatus.locallyOptimal),
    "budget": (SolverStatus.warning, Termination.maxEvaluations, SolutionStatus.stoppedByLimit),
    "infeasible": (SolverStatus.warning, Termination.infeasible, SolutionStatus.infeasible),
    "interrupted": (SolverStatus.aborted, Termination.userInterrupt, SolutionStatus.bestSoFar),
    "failed": (SolverStatus.error, Termination.error, SolutionStatus.error),
}
# These hold as it is: no problem is written to a file, names are kept, and a solve starts from the variables.
IDLE = ("keepfiles", "symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "warmstart")
REFUSED = ("executable", "solnfile", "solver_io", "io_options")


@SolverFactory.register("waterflood", doc="Optimal control of a waterflood, by adjoint or ensemble gradients")
class PyomoSolver:
    """Options are `solver`, `gradient`, `session`, `max_simulations` and `shut_ins`, and those of the solver.

    After a solve, `result` is the `ocp.Result`.
    """

    name = type = "waterflood"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**{**(options or {}), **more})
        self.result: Any = None

    def set_options(self, options: str | dict[str, Any]) -> None:
        """From a text such as "solver=sqp max_simulations=50", which is how SolverFactory hands over."""
        given = OptSolver._options_string_to_dict(options) if isinstance(options, str) else options
        self.options.update(given)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("waterflood-ocp").split(".") if part.isdigit())

    def solve(
        self, model: Any, tee: bool = False, load_solutions: bool = True, options: Any = None, **more: Any
    ) -> SolverResults:
        written = OptSolver._options_string_to_dict(more.pop("options_string", ""))
        given = {**self.options, **(options or {}), **written, **more}
        _take_conventions(given)
        ours = {name: given.pop(name, None) for name in ("gradient", "max_simulations", "shut_ins")}
        chosen, logfile, timed = (given.pop(name, None) for name in ("session", "logfile", "report_timing"))
        limit = given.pop("timelimit", None)
        limit = math.inf if limit in (None, math.inf) else number("timelimit", limit, POSITIVE)
        solver = _solver(given)
        with ExitStack() as stack:
            streams = [sys.stdout] * bool(tee) + ([stack.enter_context(_log(logfile))] if logfile else [])
            session = stack.enter_context(session_for(model, chosen))
            watch = stack.enter_context(_Watch(session, streams, limit))
            self.result = solve(model, solver, session=session, load=load_solutions, **ours)
            watch.say(str(self.result))
        if timed:
            print(f"{self.result.seconds:12.2f} seconds required for the solve")
        results = _results(self.result, None if load_solutions else model)
        if watch.expired and self.result.status == "budget":
            results.solver.termination_condition = Termination.maxTimeLimit
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass


class _Watch:
    """Shows each iteration beside the session's own `progress`, and ends the search at the time limit."""

    def __init__(self, session: Session, streams: list[TextIO], seconds: float) -> None:
        self.session, self.streams, self.seconds = session, streams, seconds
        self.theirs: Callable[[Progress], None] | None = session.progress
        self.begun, self.expired = time.perf_counter(), False

    def __enter__(self) -> Self:
        self.session.progress = self
        return self

    def __exit__(self, *exception: object) -> None:
        self.session.progress = self.theirs

    def __call__(self, now: Progress) -> None:
        if now.iteration == 0:
            self.say(f"{'iteration':>9} {'objective':>16} {'violation':>10} {'simulations':>12}")
        self.say(f"{now.iteration:9} {now.objective:16.9g} {now.violation:10.2e} {now.simulations:12}")
        if self.theirs is not None:
            self.theirs(now)
        if time.perf_counter() - self.begun > self.seconds:
            self.expired = True
            raise BudgetSpent(f"the time limit of {self.seconds:g} s is spent")

    def say(self, text: str) -> None:
        for stream in self.streams:
            print(text, file=stream, flush=True)


def _take_conventions(given: dict[str, Any]) -> None:
    """Remove those of Pyomo's keywords that ask for nothing more, and refuse what cannot be done."""
    for name in IDLE:
        given.pop(name, None)
    for name in REFUSED:
        if given.pop(name, None):
            raise InputError(f"{name} cannot be honoured: this solver runs in Python, and exchanges no files")
    if others := set(given.pop("suffixes", None) or ()) - {"dual"}:
        raise InputError(f"only the suffix dual is filled, not {min(others)}; see result.shadow_price")


def _solver(given: dict[str, Any]) -> Solver:
    """IPOPT takes its own options too, as through Pyomo's other interfaces, and judges them itself."""
    solver = SOLVERS.choose(given.pop("solver", "ipopt"))
    if "max_iter" in given:
        given["max_iterations"] = given.pop("max_iter")
    if solver.name == "ipopt":
        ours = {option.name for option in fields(solver)}
        own = {name: given.pop(name) for name in list(given) if name not in ours}
        given["options"] = {**solver.options, **given.get("options", {}), **own}  # type: ignore[attr-defined]
    return solver.with_options(**given)


@contextmanager
def _log(path: Path | str) -> Iterator[TextIO]:
    try:
        file = Path(path).open("w", encoding="utf-8")  # noqa: SIM115 - only opening it is the user's fault
    except OSError as error:
        raise InputError(f"the log cannot be written: {error.strerror}", path) from None
    with file:
        yield file


def _results(result: Result, unloaded: Any) -> SolverResults:
    """As in Pyomo's own interfaces, they hold the solution only if it was not loaded."""
    results, solution = SolverResults(), Solution()
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = "waterflood", result.message, result.seconds
    solver.status, solver.termination_condition, solution.status = ENDINGS[result.status]
    solver.time, solver.iterations = result.seconds, result.iterations
    problem.name, problem.sense = result.model.name, pyo.maximize if result.sense < 0 else pyo.minimize
    problem.number_of_variables = len(result.stated.free)
    problem.number_of_constraints = len({row.name for row in result._program.rows})
    if result.feasible:  # a local search bounds the optimum from one side only
        setattr(problem, "lower_bound" if result.sense < 0 else "upper_bound", result.objective)
    if unloaded is not None and result.has_point:
        solution._cuid = False  # it goes by names, and so fits a clone too
        solution.objective[result.stated.objective] = {"Value": result.objective}
        for variable, value in result.solution(unloaded):
            solution.variable[variable.name] = {"Value": value}
        for constraint, price in result.duals(unloaded):
            solution.constraint[constraint.name] = {"Dual": price}
        results.solution.insert(solution)
    return results
