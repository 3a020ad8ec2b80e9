"""SciPy's L-BFGS-B and SLSQP."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import EvaluationError
from ocp.options import at_most
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.nlp import Derivatives, Structure, Values
from ocp.solvers.outcome import Stop
from ocp.solvers.quasi_newton import first_scale
from ocp.solvers.search import Search
from simulator import InputError
from simulator.arrays import Floats

SLSQP_SIZE = 2000  # variables; its matrices are dense


@dataclass(frozen=True, kw_only=True)
class Lbfgsb(Solver):
    """SciPy's L-BFGS-B, a quasi-Newton method that takes only bounds. Its name is "lbfgsb".

    Args:
        step: The first move of a typical control, as a fraction of its range.
        memory: How many steps the quasi-Newton model of the curvature remembers.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "lbfgsb"
    takes = ()

    step: float = 0.2
    memory: int = at_most(MOST_MEMORY, default=20)

    def run(self, search: Search) -> Stop:
        options = {"maxcor": self.memory, "maxfun": 10**9, "ftol": 1e-14, "gtol": 1e-9, "maxls": 10}
        return _ScipyProblem(search, self.step).minimize("L-BFGS-B", options)


@dataclass(frozen=True, kw_only=True)
class Slsqp(Solver):
    """SciPy's SLSQP, which takes all constraints but at most 2,000 variables. Its name is "slsqp".

    Args:
        step: The first move of a typical control, as a fraction of its range.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "slsqp"

    step: float = 0.2

    def check(self, structure: Structure) -> None:
        if len(structure.start) > SLSQP_SIZE:
            raise InputError(
                f"slsqp takes at most {SLSQP_SIZE} variables, and the problem has {len(structure.start)}; "
                "use sqp or ipopt"
            )

    def run(self, search: Search) -> Stop:
        from scipy.optimize import NonlinearConstraint

        s, functions = search.structure, _ScipyProblem(search, self.step)
        equal = s.constraint_lower == s.constraint_upper

        def constraint(rows: Any) -> NonlinearConstraint:
            return NonlinearConstraint(
                lambda x: functions.values(x).constraints[rows],
                s.constraint_lower[rows],
                s.constraint_upper[rows],
                lambda x: functions.derivatives(x).jacobian.toarray()[rows],
            )

        constraints = [constraint(rows) for rows in (equal, ~equal) if rows.any()]
        return functions.minimize(
            "SLSQP", {"ftol": 1e-3 * min(self.tolerance, self.feasibility) ** 2}, constraints
        )


class _ScipyProblem:
    """SciPy knows no failed evaluation. Given a high value instead, its line search steps back."""

    def __init__(self, search: Search, step: float) -> None:
        self.search = search
        self.last = search.point(search.structure.start)
        self.last_derivatives = search.derivatives(self.last.x)
        self.scale = first_scale(self.last_derivatives.gradient, step)  # both begin with a unit Hessian
        self.high = self.last.objective + abs(self.last.objective) + 1
        self.failed: Floats | None = None

    def values(self, x: Floats) -> Values:
        if not np.array_equal(x, self.failed):  # type: ignore[arg-type]
            try:
                self.last = self.search.point(x)
                return Values(self.last.objective, self.last.constraints)
            except EvaluationError:
                self.failed = x.copy()
        return Values(self.high, self.last.constraints)

    def derivatives(self, x: Floats) -> Derivatives:
        if not np.array_equal(x, self.failed):  # type: ignore[arg-type]
            self.last_derivatives = self.search.derivatives(x)
        return self.last_derivatives

    def minimize(self, method: str, options: dict[str, float], constraints: Any = ()) -> Stop:
        from scipy.optimize import Bounds, minimize

        s = self.search.structure
        result = minimize(
            lambda x: self.values(x).objective / self.scale,
            s.clip(s.start),
            jac=lambda x: self.derivatives(x).gradient / self.scale,
            method=method,
            bounds=Bounds(s.lower, s.upper),
            constraints=constraints,
            callback=lambda _: self.search.iterate(),
            options={"maxiter": self.search.rule.max_iterations + 1, **options},
        )
        if result.success:
            return Stop("optimal", f"{method}'s test of convergence is met")
        if result.nit > self.search.rule.max_iterations:
            return Stop("exhausted", f"{method} reached its limit of iterations")
        return Stop("stalled", f"{method} can go no further ({result.message.strip(': ').lower()})")
