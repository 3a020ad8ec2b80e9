"""The quadratic program behind a step, a projection or a multiplier estimate, solved by PIQP."""

from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Multipliers
from ocp.solvers.quasi_newton import Hessian
from simulator.arrays import Flags, Floats

DENSE_WORK = 1e6  # up to which a factorization costs less than it takes to build sparse matrices
DENSE_FILL, DENSE_COLUMNS = 0.1, 5000  # limits on responses fill their rows, and a sparse solver then crawls


class Region(NamedTuple):
    """The steps d with `row_lower <= jacobian @ d <= row_upper` and `lower <= d <= upper`."""

    jacobian: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def linearized(cls, s: Structure, x: Floats, constraints: Floats, jacobian: sparse.csr_array) -> "Region":
        return cls(
            jacobian,
            s.constraint_lower - constraints,
            s.constraint_upper - constraints,
            s.lower - x,
            s.upper - x,
        )

    @classmethod
    def linear(cls, s: Structure, x: Floats) -> "Region":
        """The bounds and the linear constraints alone."""
        rows = s.sparsity[np.flatnonzero(s.linear)]
        lower, upper = (limit[s.linear] - rows @ x for limit in (s.constraint_lower, s.constraint_upper))
        return cls(rows, lower, upper, s.lower - x, s.upper - x)

    def within(self, reach: float) -> "Region":
        return self._replace(lower=np.maximum(self.lower, -reach), upper=np.minimum(self.upper, reach))

    def shifted(self, by: Floats) -> "Region":
        return self._replace(row_lower=self.row_lower + by, row_upper=self.row_upper + by)

    def narrowed(self, margin: Floats) -> "Region":
        """With each row's limits drawn in by its margin, as far as the gap between them allows."""
        margin = np.minimum(margin, (self.row_upper - self.row_lower) / 4)
        return self._replace(row_lower=self.row_lower + margin, row_upper=self.row_upper - margin)

    def excess(self, step: Floats) -> Floats:
        rows = self.jacobian @ step
        return rows - np.clip(rows, self.row_lower, self.row_upper)


class Step(NamedTuple):
    direction: Floats
    multipliers: Multipliers


def solve_qp(hessian: Hessian, gradient: Floats, region: Region, penalty: float = 1e4) -> Step | None:
    """Minimize `gradient @ d + d @ hessian @ d / 2` over the region; None if PIQP breaks down.

    The program is elastic: a row that d = 0 violates may stay violated, at `penalty` a unit. So there is
    a solution even if the rows contradict each other.
    """
    n = len(gradient)
    size = max(float(np.abs(gradient).max()), 1e-3 * hessian.scale)
    excess = region.excess(np.zeros(n))
    violated = np.flatnonzero(excess)
    equal = region.row_lower == region.row_upper
    ranged = ~equal & (np.isfinite(region.row_lower) | np.isfinite(region.row_upper))
    columns = n + len(violated)
    filled = region.jacobian.size >= DENSE_FILL * n * max(n, len(excess)) and columns <= DENSE_COLUMNS
    small = filled or columns**2 * (n + len(excess)) <= DENSE_WORK
    quadratic, equalities, ranges = (_dense if small else _sparse)(
        hessian, region.jacobian, excess, equal, ranged
    )
    extra = quadratic.shape[0] - n - len(violated)

    qp = piqp.DenseSolver() if small else piqp.SparseSolver()
    qp.settings.eps_abs, qp.settings.eps_duality_gap_abs, qp.settings.max_iter = 1e-9, 1e-10, 100
    qp.setup(
        quadratic / size,
        np.concatenate([gradient, np.zeros(extra), np.full(len(violated), penalty)]) / size,
        equalities,
        np.concatenate([region.row_lower[equal], np.zeros(equalities.shape[0] - equal.sum())]),
        ranges,
        region.row_lower[ranged],
        region.row_upper[ranged],
        np.concatenate([region.lower, np.full(extra, -np.inf), np.zeros(len(violated))]),
        np.concatenate([region.upper, np.full(extra + len(violated), np.inf)]),
    )
    status, found = qp.solve(), qp.result
    nearly = status == piqp.PIQP_MAX_ITER_REACHED and found.info.primal_res < 1e-6
    if not (status == piqp.PIQP_SOLVED or nearly) or not np.isfinite(found.x).all():
        return None

    multipliers = np.zeros(len(excess))
    multipliers[equal], multipliers[ranged] = found.y[: equal.sum()], found.z_u - found.z_l
    direction = found.x[:n].copy()
    for bound, outside in ((region.lower, -1), (region.upper, 1)):  # PIQP ends just short of a bound
        reached = outside * (direction - bound) > -1e-9
        direction[reached] = bound[reached]
    return Step(direction, Multipliers(size * multipliers, size * (found.z_bu - found.z_bl)[:n]))


def _dense(
    hessian: Hessian, jacobian: Any, excess: Floats, equal: Flags, ranged: Flags
) -> tuple[Any, Any, Any]:
    """The quadratic term, the equalities and the other rows, with a slack variable for each violated row."""
    scale, basis, offsets = hessian
    jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
    rows = np.hstack([jacobian, np.diag(-np.sign(excess))[:, excess != 0]])
    quadratic = np.zeros((rows.shape[1],) * 2, order="F")
    quadratic[: len(basis), : len(basis)] = scale * np.eye(len(basis)) + basis * offsets @ basis.T
    return quadratic, np.asfortranarray(rows[equal]), np.asfortranarray(rows[ranged])


def _sparse(
    hessian: Hessian, jacobian: Any, excess: Floats, equal: Flags, ranged: Flags
) -> tuple[Any, Any, Any]:
    """As `_dense`, with the variables and the equalities of `_lifted` too."""
    stretch = sparse.diags_array(-np.sign(excess), shape=(len(excess),) * 2, format="csr")[:, excess != 0]
    quadratic, links = _lifted(hessian, stretch.shape[1])
    blocks = sparse.csr_array(jacobian), sparse.csr_array((len(excess), len(hessian.offsets))), stretch
    rows = sparse.hstack(blocks, format="csr")
    parts = quadratic, sparse.vstack([rows[np.flatnonzero(equal)], links]), rows[np.flatnonzero(ranged)]
    return tuple(map(sparse.csc_matrix, parts))


def _lifted(hessian: Hessian, slacks: int) -> tuple[sparse.sparray, sparse.sparray]:
    """The dense Hessian as a sparse convex one (upper triangle), with a variable z per basis vector q.

    An offset e > 0 adds e z^2, with the equality z = q'd. An offset e < 0 adds |e| (z^2 - 2 z q'd), whose
    minimum over z is e (q'd)^2. So the cost grows with the number of controls, not with its square.
    """
    scale, basis, offsets = hessian
    n, rank = basis.shape
    raised = np.flatnonzero(offsets >= 0)
    coupling = sparse.coo_array(basis * np.minimum(offsets, 0))
    coupling = sparse.coo_array((coupling.data, (coupling.row, n + coupling.col)), (n + rank + slacks,) * 2)
    diagonal = sparse.diags_array(np.r_[np.full(n, scale), np.abs(offsets), np.zeros(slacks)])
    links = np.hstack([basis.T[raised], -np.eye(rank)[raised]])
    links = sparse.hstack([sparse.csr_array(links), sparse.csr_array((len(raised), slacks))])
    return diagonal + coupling, links


def project(structure: Structure, x: Floats) -> Floats:
    """The nearest point that keeps the bounds and the linear constraints, or comes closest to that."""
    inside = structure.clip(x)
    region = Region.linear(structure, inside)
    if not region.excess(np.zeros(len(x))).any():
        return inside
    step = solve_qp(Hessian.identity(len(x)), inside - x, region)
    return inside if step is None else structure.clip(inside + step.direction)
