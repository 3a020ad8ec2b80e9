"""The methods: each turns the objectives, and a point's weights, into one problem for a solver.

Fonseca (2015, sections 6.4 to 6.6) has the first three. Weights are not negative and sum to one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.objectives import Floor, Objectives, Subproblem
from simulator.arrays import Floats

ROUNDING = 0.02  # of the corner in NBI's goal, as a fraction of the front's extent


@dataclass(frozen=True, eq=False)
class Scalarization(ABC):
    objectives: Objectives
    anchors: Floats  # row i holds the gains at the optimum of objective i

    @cached_property
    def extent(self) -> Floats:
        """How far each objective's best lies above its mean at the other anchors."""
        best, count = self.anchors.max(axis=0), len(self.anchors)
        extent = (best - self.anchors.mean(axis=0)) * count / (count - 1)
        return np.maximum(extent, 1e-6 * np.where(best == 0, 1.0, np.abs(best)))

    @abstractmethod
    def subproblem(self, weights: Floats, bias: Floats | float = 0.0) -> Subproblem:
        """`bias` is the `offset` that is expected of the solution."""

    def offset(self, weights: Floats, gains: Floats) -> Floats:
        """How far a point lies from where the method means it to, as a fraction of each extent."""
        return np.zeros(len(gains))

    def _mixed(self, weights: Floats) -> Subproblem:
        shares = (weights / weights.sum()).tolist()
        return Subproblem(sum(w * gain for w, gain in zip(shares, self.objectives.gains, strict=True) if w))


class WeightedSum(Scalarization):
    """It finds only the convex hull of the front, and crowds where one objective's numbers are larger."""

    def subproblem(self, weights: Floats, bias: Floats | float = 0.0) -> Subproblem:
        return self._mixed(weights)


class AdjustedWeightedSum(Scalarization):
    """Each objective is measured against its extent, so that their units do not matter."""

    def subproblem(self, weights: Floats, bias: Floats | float = 0.0) -> Subproblem:
        return self._mixed(weights / self.extent)


class NormalBoundaryIntersection(Scalarization):
    """From the point `weights @ anchors` on the utopia line, go as far as possible along its normal:

        maximize t  subject to  gains >= weights @ anchors + t * extent.

    The largest such t is the least of the gains' advances, so that is the goal, with its corner rounded.
    It adds no constraint and no variable: any solver takes it, each iterate is usable, and one adjoint
    vector serves. The rounding leaves the solution slightly off the normal, which `bias` makes up for.
    """

    def subproblem(self, weights: Floats, bias: Floats | float = 0.0) -> Subproblem:
        base = weights @ self.anchors - bias * self.extent
        terms = zip(self.objectives.gains, base.tolist(), self.extent.tolist(), strict=True)
        t = _least([(gain - level) / extent for gain, level, extent in terms])
        # In the first objective's units, so that progress can be read and a relative tolerance has meaning.
        return Subproblem(float(base[0]) + t * float(self.extent[0]), self.objectives.signs[0])

    def offset(self, weights: Floats, gains: Floats) -> Floats:
        advances = (gains - weights @ self.anchors) / self.extent
        return advances - advances.mean()


class EpsilonConstraint(Scalarization):
    """The best first objective, with each of the others at least as good as on the utopia line."""

    def subproblem(self, weights: Floats, bias: Floats | float = 0.0) -> Subproblem:
        levels = weights @ self.anchors
        units = np.clip(np.abs(levels), self.extent, 10 * self.extent)
        return self.objectives.alone(0, [Floor(n, levels[n], units[n]) for n in range(1, len(levels))])

    def offset(self, weights: Floats, gains: Floats) -> Floats:
        return np.r_[0.0, ((gains - weights @ self.anchors) / self.extent)[1:]]


METHODS: dict[str, type[Scalarization]] = {
    "nbi": NormalBoundaryIntersection,
    "weighted-sum": WeightedSum,
    "adjusted-weighted-sum": AdjustedWeightedSum,
    "epsilon-constraint": EpsilonConstraint,
}


def lattice(objectives: int, points: int) -> Floats:
    """The finest even spread of weights with no more than `points` rows, from the first objective's end."""
    divisions = 1
    while math.comb(divisions + objectives, objectives - 1) <= points:
        divisions += 1
    picks = combinations_with_replacement(range(objectives), divisions)
    return np.array([np.bincount(pick, minlength=objectives) for pick in picks]) / divisions


def _least(terms: Sequence[Any]) -> Any:
    """min(a, b) = (a + b) / 2 - |a - b| / 2, made smooth."""
    return reduce(lambda a, b: (a + b) / 2 - pyo.sqrt(((a - b) / 2) ** 2 + ROUNDING**2) + ROUNDING, terms)
