"""The solvers by the names that studies use."""

from typing import Any

from ocp.solvers.auglag import AugLag
from ocp.solvers.base import Solver
from ocp.solvers.cma_es import CmaEs
from ocp.solvers.feasible_direction import FeasibleDirection
from ocp.solvers.first_order import ConjugateGradient, SteepestAscent
from ocp.solvers.ipopt import Ipopt
from ocp.solvers.scipy_solvers import Lbfgsb, Slsqp
from ocp.solvers.sqp import Sqp
from simulator.errors import InputError, unknown

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver
    for solver in (
        Ipopt,
        Sqp,
        AugLag,
        FeasibleDirection,
        SteepestAscent,
        ConjugateGradient,
        Lbfgsb,
        Slsqp,
        CmaEs,
    )
}


def solver_named(name: str, **options: Any) -> Solver:
    if name not in SOLVERS:
        raise unknown("solver", name, list(SOLVERS))
    return SOLVERS[name](**options)


def as_solver(solver: Any) -> Solver:
    if isinstance(solver, str):
        return solver_named(solver)
    if not isinstance(solver, Solver):
        raise InputError(f"a solver is an object such as ocp.Ipopt(), or its name, not {solver!r}")
    return solver
