"""`ocp.solve` under the name "waterflood" in Pyomo's SolverFactory. Building a model registers it."""

from typing import Any, Self

from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from ocp.driving.loop import session_for
from ocp.driving.solving import solve
from ocp.execution.session import Progress, Session
from ocp.solvers.catalog import SOLVERS

ENDINGS = {
    "converged": (SolverStatus.ok, TerminationCondition.locallyOptimal),
    "budget": (SolverStatus.warning, TerminationCondition.maxEvaluations),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "failed": (SolverStatus.error, TerminationCondition.error),
}


@SolverFactory.register("waterflood", doc="Optimal control of a waterflood, by adjoint or ensemble gradients")
class PyomoSolver:
    """Options are `solver`, `gradient`, `session` and `max_simulations`, and those of a solver given by name.

    After a solve, `result` is the `ocp.Result`.
    """

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = {**(options or {}), **more}
        self.result: Any = None

    def set_options(self, text: str) -> None:
        """SolverFactory hands over its keyword `solver` this way."""
        name, _, value = text.partition("=")
        self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def solve(
        self, model: Any, tee: bool = False, load_solutions: bool = True, options: Any = None, **more: Any
    ) -> SolverResults:
        given = {**self.options, **(options or {}), **more}
        ours = {name: given.pop(name, None) for name in ("gradient", "max_simulations")}
        chosen: Session | None = given.pop("session", None)
        solver = SOLVERS.choose(given.pop("solver", "ipopt"), **given)
        with session_for(model, chosen) as session:
            if tee and chosen is None:
                session.progress = _print
            self.result = solve(model, solver, session=session, load=load_solutions, **ours)
        results = SolverResults()
        results.solver.name, results.solver.message = "waterflood", self.result.message
        results.solver.status, results.solver.termination_condition = ENDINGS[self.result.status]
        results.solver.wallclock_time = self.result.seconds
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass


def _print(now: Progress) -> None:
    if now.iteration == 0:
        print(f"{'iteration':>9} {'objective':>16} {'violation':>10} {'simulations':>12}")
    print(f"{now.iteration:9} {now.objective:16.9g} {now.violation:10.2e} {now.simulations:12}")
