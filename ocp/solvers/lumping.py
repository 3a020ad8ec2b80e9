"""Constraint lumping (Sarma et al. 2008): many limits on responses become a few smooth aggregates."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, softmax

from ocp.nlp import Derivatives, Nlp, Structure, Values
from ocp.solvers.base import Ending, Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper
from simulator.arrays import Floats, Ints


@dataclass(frozen=True)
class Lumped(Wrapper):
    """Replaces each family of nonlinear inequalities, such as `water[1]`, `water[2]`..., by one row.

    The row is a smooth maximum of the family's excesses e, `width * log(sum(exp(e / width))) <= 0`, and
    costs one adjoint. It lies above the true maximum, so the original limits hold whenever it does, with
    room to spare. Each of the `stages` solves takes a fifth of the last width, and so gives back that room.
    """

    name = "lumped"

    _: KW_ONLY
    width: float = 0.02
    stages: int = 4

    def run(self, search: Search) -> Stop:
        s = search.structure
        if not _families(s):
            return search.within(self.solver, search).run()
        start = s.start
        for stage in range(self.stages):
            width, last = self.width / 5**stage, stage == self.stages - 1
            # It is no use to solve a stage more exactly than its aggregates follow the limits.
            solver = self.solver.with_options(tolerance=max(self.tolerance, 0 if last else width / 20))
            inner = search.within(solver, _Aggregates(search, width, start))
            stop = inner.run()
            assert inner.best is not None
            start = inner.best.x
            hopeless = inner.best.violation > 2 * width * np.log(len(s.linear)) + self.feasibility
            if stop.ending is Ending.BROKEN or (hopeless and not search.best.feasible):  # type: ignore[union-attr]
                break
        return stop


class _Family(NamedTuple):
    name: str
    rows: Ints
    sign: float  # +1 for upper limits, -1 for lower
    limits: Floats

    def excess(self, constraints: Floats) -> Floats:
        return self.sign * (constraints[self.rows] - self.limits)


def _families(s: Structure) -> list[_Family]:
    members: dict[str, list[int]] = {}
    for row in np.flatnonzero(~s.linear & (s.constraint_lower < s.constraint_upper)):
        members.setdefault(s.constraint_names[row].rsplit("[", 1)[0], []).append(int(row))
    families = []
    for name, listed in members.items():
        for sign, limits in ((1.0, s.constraint_upper), (-1.0, s.constraint_lower)):
            rows = np.array(listed)[np.isfinite(limits[listed])]
            if len(rows):
                families.append(_Family(name, rows, sign, limits[rows]))
    return families


class _Aggregates(Derived):
    """The linear rows and the equalities as they are, followed by a row for each family."""

    def __init__(self, nlp: Nlp, width: float, start: Floats) -> None:
        s = nlp.structure
        self.width, self.families = width, _families(s)
        self.kept = np.flatnonzero(s.linear | (s.constraint_lower == s.constraint_upper))
        count = len(self.families)
        structure = replace(
            s,
            start=start,
            constraint_lower=np.r_[s.constraint_lower[self.kept], np.full(count, -np.inf)],
            constraint_upper=np.r_[s.constraint_upper[self.kept], np.zeros(count)],
            constraint_names=[s.constraint_names[row] for row in self.kept] + [f.name for f in self.families],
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

    def weighted_gradient(self, x: Floats, objective: float, constraints: Floats) -> Floats:
        weights = constraints[len(self.kept) :] @ self._shares(x)
        weights[self.kept] += constraints[: len(self.kept)]
        return self.nlp.weighted_gradient(x, objective, weights)

    def resample(self) -> None:
        self.latest = None
        self.nlp.resample()

    def _differentiate(self, x: Floats) -> Derivatives:
        s, shares = self.nlp.structure, self._shares(x)
        if not s.linear[self.kept].all():  # nonlinear equalities need the whole Jacobian anyway
            gradient, jacobian = self.nlp.derivatives(x)
            return Derivatives(gradient, _stack(jacobian[self.kept], shares @ jacobian))
        gradient = self.nlp.weighted_gradient(x, 1.0, np.zeros(len(s.linear)))
        rows = np.array([self.nlp.weighted_gradient(x, 0.0, weights) for weights in shares])
        return Derivatives(gradient, _stack(s.sparsity[self.kept], rows))

    def _lump(self, values: Values) -> Values:
        maxima = [self.width * logsumexp(f.excess(values.constraints) / self.width) for f in self.families]
        return Values(values.objective, np.r_[values.constraints[self.kept], maxima])

    def _shares(self, x: Floats) -> Floats:
        """The derivative of each aggregate with respect to the original rows."""
        constraints = self.nlp.values(x).constraints
        shares = np.zeros((len(self.families), len(constraints)))
        for row, family in zip(shares, self.families, strict=True):
            row[family.rows] = family.sign * softmax(family.excess(constraints) / self.width)
        return shares


def _stack(kept: sparse.csr_array, aggregates: Floats) -> sparse.csr_array:
    return sparse.vstack([kept, sparse.csr_array(aggregates)], format="csr")
