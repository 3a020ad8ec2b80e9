"""A side trip from a nearly feasible iterate to a feasible point next to it.

Most solvers approach curved limits from outside, and the kinks of a simulated response keep them a
little outside for good. Without this, a run could end with no feasible point near its last iterate.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Point
from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Hessian
from simulator.arrays import Floats


def restore(s: Structure, point: Point, jacobian: csr_array, evaluate: Callable[[Floats], Point]) -> None:
    """Take the shortest steps to a little inside the linearized limits, for as long as they work."""
    for _ in range(3):
        region = Region.linearized(s, point.x, point.constraints, jacobian)
        inner = region.narrowed(0.3 * point.violation * ~s.linear).within(0.2)
        step = solve_qp(Hessian.identity(len(point.x)), np.zeros(len(point.x)), inner)
        try:
            nearer = step and evaluate(point.x + step.direction)
        except EvaluationError:
            return
        if nearer is None or nearer.feasible or nearer.violation > 0.5 * point.violation:
            return
        point = nearer
