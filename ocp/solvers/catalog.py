"""The solvers by the names that studies use."""

from ocp.options import Catalog
from ocp.solvers.auglag import AugLag
from ocp.solvers.base import Solver
from ocp.solvers.cma_es import CmaEs
from ocp.solvers.feasible_direction import FeasibleDirection
from ocp.solvers.first_order import ConjugateGradient, SteepestAscent
from ocp.solvers.ipopt import Ipopt
from ocp.solvers.scipy_solvers import Lbfgsb, Slsqp
from ocp.solvers.sqp import Sqp

SOLVERS: Catalog[Solver] = Catalog(
    "solver",
    Solver,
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
