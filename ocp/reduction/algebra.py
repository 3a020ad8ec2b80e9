"""The user's mathematics without Pyomo: f = outer(x, s), s = risk over realizations of inner(x, y).

Here x holds the free variables, and y the outputs of one realization's plant.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.problem.risk import Mean, Risk
from ocp.reduction.functions import Functions
from simulator.arrays import Flags, Floats, Ints


class Statistic(NamedTuple):
    row: int  # of the inner functions
    risk: Risk
    sign: float  # 1 if the row is a gain, -1 if it is a cost


class SimulatedPoint(NamedTuple):
    x: Floats
    outputs: Floats  # (realizations, outputs)
    probability: Floats


class Linearization(NamedTuple):
    """df/dx = direct + chain @ (seeds[r] @ dy[r]/dx, stacked over the realizations r)."""

    direct: csr_array
    chain: csr_array
    seeds: list[csr_array]

    def of_realization(self, r: int) -> csr_array:
        """df/dy[r]."""
        size = self.seeds[r].shape[0]
        return self.chain[:, r * size : (r + 1) * size] @ self.seeds[r]


@dataclass(frozen=True, eq=False)
class Algebra:
    variables: int
    outer: Functions
    statistics: tuple[Statistic, ...]
    inner: Functions

    def values(self, point: SimulatedPoint, *, smooth: bool = False) -> Floats:
        return self.outer.values(np.concatenate([point.x, self._measure(point, smooth)[0]]))

    def by_realization(self, point: SimulatedPoint) -> Floats:
        """(functions, realizations): the values if each realization were certain."""
        each = np.repeat(point.x[:, None], len(point.outputs), axis=1)
        return self.outer.values(np.vstack([each, self.inner_values(point)[self._rows]]))

    def inner_values(self, point: SimulatedPoint) -> Floats:
        """(inner functions, realizations)."""
        each = np.repeat(point.x[:, None], len(point.outputs), axis=1)
        return self.inner.values(np.vstack([each, point.outputs.T]))

    def seeds(self, x: Floats, outputs: Floats) -> csr_array:
        """d inner / dy, which a worker needs for its adjoint."""
        return self._inner_partials(x, outputs)[1]

    def linearize(self, point: SimulatedPoint) -> Linearization:
        statistics, weights = self._measure(point, smooth=True)
        outer = self.outer.jacobian(np.concatenate([point.x, statistics]))
        count, members = weights.shape
        columns = (self._rows[:, None] + self.inner.count * np.arange(members)).ravel()
        shape = count, members * self.inner.count
        mixing = csr_array((weights.ravel(), columns, members * np.arange(count + 1)), shape)
        chain = outer[:, self.variables :] @ mixing
        by_x, seeds = zip(*(self._inner_partials(point.x, y) for y in point.outputs), strict=True)
        direct = outer[:, : self.variables]
        if any(partials.nnz for partials in by_x):
            direct = direct + chain @ sparse.vstack(by_x, format="csr")
        return Linearization(direct, chain, list(seeds))

    def is_linear(self, realizations: int) -> bool:
        """Whether `linearize` gives the same at every point."""
        means = realizations == 1 or all(isinstance(risk, Mean) for risk, _ in self._groups)
        return means and not (self.outer.stages or self.inner.stages)

    def patterns(self) -> Linearization:
        """Positive wherever the linearization for one realization can be nonzero."""
        outer, inner, n = self.outer.pattern(), self.inner.pattern(), self.variables
        chain = outer[:, n:] @ sparse.eye_array(self.inner.count, format="csr")[self._rows]
        return Linearization(outer[:, :n] + chain @ inner[:, :n], chain, [inner[:, n:]])

    @cached_property
    def simulated(self) -> Flags:
        """Which functions depend on responses."""
        return np.diff(self.outer.pattern()[:, self.variables :].indptr) > 0

    @cached_property
    def nonlinear(self) -> Flags:
        """Which functions are nonlinear in the variables and responses."""
        return self.outer.nonlinear | (self.patterns().chain @ self.inner.nonlinear.astype(float) > 0)

    def _measure(self, point: SimulatedPoint, smooth: bool) -> tuple[Floats, Floats]:
        """The statistics; and if smooth, their derivatives by each realization's inner value."""
        gains = self.inner_values(point)[self._rows]
        values, weights = gains[:, 0].copy(), np.ones_like(gains)
        if len(point.outputs) > 1:
            for (risk, sign), own in self._groups.items():
                if smooth:
                    measure, weights[own] = risk.smooth(sign * gains[own], point.probability)
                else:
                    measure = risk.exact(sign * gains[own], point.probability)
                values[own] = sign * measure
        return values, weights

    def _inner_partials(self, x: Floats, outputs: Floats) -> tuple[csr_array, csr_array]:
        if not self.inner.stages:
            return self._inner_coefficients
        partials = self.inner.jacobian(np.concatenate([x, outputs]))
        return partials[:, : self.variables], partials[:, self.variables :]

    @cached_property
    def _inner_coefficients(self) -> tuple[csr_array, csr_array]:
        return self.inner.coefficients[:, : self.variables], self.inner.coefficients[:, self.variables :]

    @cached_property
    def _rows(self) -> Ints:
        return np.array([statistic.row for statistic in self.statistics], int)

    @cached_property
    def _groups(self) -> dict[tuple[Risk, float], list[int]]:
        groups: dict[tuple[Risk, float], list[int]] = {}
        for number, (_, risk, sign) in enumerate(self.statistics):
            groups.setdefault((risk, sign), []).append(number)
        return groups
