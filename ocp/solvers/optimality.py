"""How near a point is to the first-order conditions, and with which multipliers."""

from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ocp.nlp import Derivatives, Structure
from ocp.solvers.outcome import Multipliers, Point


class Optimality(NamedTuple):
    multipliers: Multipliers
    gain: float  # the fall of the objective that one projected gradient step promises


def optimality(structure: Structure, point: Point, derivatives: Derivatives) -> Optimality | None:
    gradient, jacobian = derivatives
    size = max(float(np.abs(gradient).max(initial=0.0)), 1e-3)
    inside = point.constraints - structure.excess(point.constraints)
    qp = piqp.SparseSolver()
    qp.setup(
        sparse.csc_matrix(sparse.eye(len(gradient))), gradient / size, None, None, sparse.csc_matrix(jacobian),
        structure.constraint_lower - inside, structure.constraint_upper - inside,
        structure.lower - point.x, structure.upper - point.x,
    )  # fmt: skip
    if qp.solve() != piqp.PIQP_SOLVED:
        return None
    r = qp.result
    return Optimality(Multipliers(size * (r.z_u - r.z_l), size * (r.z_bu - r.z_bl)), -float(gradient @ r.x))
