"""Constraint lumping (Sarma et al. 2008): many limits on responses become a few smooth aggregates."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax

from ocp.solvers.nlp import Derivatives, Nlp, Structure, Values
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper
from simulator.arrays import Floats, Ints


@dataclass(frozen=True)
class Lumped(Wrapper):
    """A solver that sees each indexed limit on responses as one smooth maximum (Sarma et al. 2008).

    A family of nonlinear inequalities, such as `water[1]`, `water[2]`..., then costs one adjoint. Its
    excesses e become `width * log(sum(exp((e + offsets) / width)))`. With no offsets that lies above the true
    maximum, so the first solve keeps the limits with room to spare. Later ones adjust the offsets, to give
    back that room and to tighten wherever a limit was passed. Feasibility and shadow prices refer to the
    original limits. It takes more simulations than the exact Jacobian does, but cheaper adjoints.

    Args:
        solver: Any `Solver` object. Set `max_iterations`, `tolerance`, `patience` and `feasibility` on it;
            they apply to each of its runs.
        width: Over which the maximum is rounded, as a fraction of the limit. A stage's `tolerance` is at
            least a hundredth of it.
        stages: The most solves.
    """

    name = "lumped"
    uses_jacobian = False

    _: KW_ONLY
    width: float = 0.02
    stages: int = 12

    def run(self, search: Search) -> Stop:
        s = search.structure
        families, start = _families(s, self.width), s.start
        if not families:
            return self.solver.within(search, search).run()
        # It is no use to solve a stage more exactly than its aggregates follow the limits.
        solver = self.solver.with_options(tolerance=max(self.tolerance, self.width / 100))
        objective, violation = np.inf, np.inf  # of the stage before
        for _ in range(self.stages):
            inner = solver.within(search, _Aggregates(search, families, start))
            stop = inner.run()
            if stop.ending in ("broken", "exhausted") or inner.best is None:
                return stop
            point = search.point(inner.best.x)
            if inner.best.feasible:
                if point.feasible and abs(point.objective - objective) <= solver.tolerance * abs(
                    point.objective
                ):
                    return stop
                families, objective = [f.adjusted(point.constraints) for f in families], point.objective
            elif point.feasible or point.violation < 0.99 * violation:
                families = [f.sharpened() for f in families]  # the original limits may leave room
            else:
                return stop
            start, violation = point.x, point.violation
        return Stop("exhausted", f"the limit of {self.stages} stages of lumping is reached")


class _Family(NamedTuple):
    name: str
    rows: Ints
    sign: float  # +1 for upper limits, -1 for lower
    limits: Floats
    width: float
    offsets: Floats
    margin: float | None = None  # the part of the offsets that tightens; None before the first adjustment

    def excess(self, constraints: Floats) -> Floats:
        return self.sign * (constraints[self.rows] - self.limits)

    def aggregate(self, constraints: Floats) -> float:
        return self.width * logsumexp((self.excess(constraints) + self.offsets) / self.width)

    def shares(self, constraints: Floats) -> Floats:
        """The derivatives of the aggregate with respect to the excesses. They sum to one."""
        return softmax((self.excess(constraints) + self.offsets) / self.width)

    def sharpened(self) -> "_Family":
        return self._replace(
            width=self.width / 5, offsets=self.offsets / 5, margin=self.margin and self.margin / 5
        )

    def adjusted(self, constraints: Floats) -> "_Family":
        """The exponential method of multipliers.

        At a solution the shares are in proportion to the rows' multipliers. Offsets of width * log(shares)
        give the same shares with every binding row exactly at its limit.
        """
        shares = self.shares(constraints) + 1e-3 / len(self.rows)  # so that no row is lost from sight
        highest = float(self.excess(constraints).max())
        margin = 0.0 if self.margin is None else float(np.clip(self.margin + highest, 0, self.width))
        return self._replace(offsets=self.width * np.log(shares / shares.sum()) + margin, margin=margin)


def _families(s: Structure, width: float) -> list[_Family]:
    members: dict[str, list[int]] = {}
    for row in np.flatnonzero(~s.linear & (s.constraint_lower < s.constraint_upper)):
        members.setdefault((s.families or s.constraint_names)[int(row)], []).append(int(row))
    families = []
    for name, listed in members.items():
        for sign, limits in ((1.0, s.constraint_upper), (-1.0, s.constraint_lower)):
            rows = np.array(listed)[np.isfinite(limits[listed])]
            if len(rows):
                families.append(_Family(name, rows, sign, limits[rows], width, np.zeros(len(rows))))
    return families


class _Aggregates(Derived):
    """The linear rows and the equalities as they are, followed by a row for each family."""

    def __init__(self, nlp: Nlp, families: list[_Family], start: Floats) -> None:
        s = nlp.structure
        self.families = families
        self.kept = np.flatnonzero(s.linear | (s.constraint_lower == s.constraint_upper))
        count = len(self.families)
        structure = replace(
            s,
            start=start,
            constraint_lower=np.r_[s.constraint_lower[self.kept], np.full(count, -np.inf)],
            constraint_upper=np.r_[s.constraint_upper[self.kept], np.zeros(count)],
            constraint_names=[s.constraint_names[int(row)] for row in self.kept]
            + [f.name for f in self.families],
            families=(),
            sparsity=_stack(s.sparsity[self.kept], np.ones((count, len(start)))),
            linear=np.r_[s.linear[self.kept], np.zeros(count, bool)],
        )
        super().__init__(nlp, structure)
        self.latest: tuple[Floats, Derivatives] | None = None

    def values(self, x: Floats) -> Values:
        return self._lump(self.nlp.values(x))

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return [values and self._lump(values) for values in self.nlp.values_at(points)]

    def derivatives(self, x: Floats) -> Derivatives:
        if self.latest is None or not np.array_equal(self.latest[0], x):
            self.latest = x.copy(), self._differentiate(x)
        return self.latest[1]

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        objective, kept, lumped = np.split(weights, [1, 1 + len(self.kept)], axis=1)
        by_row = lumped @ self._shares(x)
        by_row[:, self.kept] += kept
        return self.nlp.weighted_gradients(x, np.hstack([objective, by_row]))

    def resample(self) -> None:
        self.latest = None
        self.nlp.resample()

    def _differentiate(self, x: Floats) -> Derivatives:
        s, shares = self.nlp.structure, self._shares(x)
        if not s.linear[self.kept].all():  # nonlinear equalities need the whole Jacobian anyway
            gradient, jacobian = self.nlp.derivatives(x)
            return Derivatives(gradient, _stack(jacobian[self.kept], shares @ jacobian))
        rows = self.nlp.weighted_gradients(x, block_diag(1.0, shares))
        return Derivatives(rows[0], _stack(s.sparsity[self.kept], rows[1:]))

    def _lump(self, values: Values) -> Values:
        maxima = [family.aggregate(values.constraints) for family in self.families]
        return Values(values.objective, np.r_[values.constraints[self.kept], maxima])

    def _shares(self, x: Floats) -> Floats:
        """The derivative of each aggregate with respect to the original rows."""
        constraints = self.nlp.values(x).constraints
        shares = np.zeros((len(self.families), len(constraints)))
        for row, family in zip(shares, self.families, strict=True):
            row[family.rows] = family.sign * family.shares(constraints)
        return shares


def _stack(kept: sparse.csr_array, aggregates: Floats) -> sparse.csr_array:
    return sparse.vstack([kept, sparse.csr_array(aggregates)], format="csr")
