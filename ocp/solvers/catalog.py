"""The solvers by the names that studies use."""

from typing import Any

from ocp.solvers.base import Solver
from ocp.solvers.ipopt import Ipopt
from ocp.solvers.options import unknown

SOLVERS: dict[str, type[Solver]] = {solver.name: solver for solver in (Ipopt,)}


def solver_named(name: str, **options: Any) -> Solver:
    if name not in SOLVERS:
        raise unknown("solver", name, list(SOLVERS))
    return SOLVERS[name](**options)
