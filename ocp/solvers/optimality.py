"""How near a point is to the first-order conditions, and with which multipliers."""

from typing import NamedTuple

import numpy as np

from ocp.solvers.nlp import Derivatives, Structure
from ocp.solvers.outcome import Multipliers, Point
from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Hessian
from simulator.arrays import Floats


class Optimality(NamedTuple):
    multipliers: Multipliers
    step: Floats  # one projected gradient step
    gain: float  # the fall of the objective that it promises
    curvature: float  # that was assumed


def optimality(structure: Structure, point: Point, derivatives: Derivatives) -> Optimality | None:
    """Take one projected gradient step on paper, and read the multipliers off its quadratic program.

    At an optimum they are exact. Near one, limits that the step would reach count as active, so no
    threshold has to say which are, and a point just inside them, as IPOPT leaves it, serves as well.
    """
    gradient, jacobian = derivatives
    curvature = max(float(np.abs(gradient).max()), 1e-3)
    inside = point.constraints - structure.excess(point.constraints)
    region = Region.linearized(structure, point.x, inside, jacobian)
    step = solve_qp(Hessian.identity(len(gradient), curvature), gradient, region)
    if step is None:
        return None
    # The interior-point method leaves a trace of a multiplier on every row; a slack limit has none.
    rows = jacobian @ step.direction
    slack = np.minimum(rows - region.row_lower, region.row_upper - rows) > 1e-4
    multipliers = step.multipliers._replace(constraints=np.where(slack, 0.0, step.multipliers.constraints))
    return Optimality(multipliers, step.direction, -float(gradient @ step.direction), curvature)
