"""Risk measures: one number for a gain that differs between realizations. Low values are the bad ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression
from scipy.special import expit

from ocp.options import Catalog, Named
from simulator import InputError
from simulator.arrays import Floats


@dataclass(frozen=True)
class Risk(Named, ABC):
    """The base of risk measures, which make one number of a gain that differs between realizations.

    Give a measure to `model` or `limit`, or set `m.risk[component]` for one objective or constraint.

    A subclass is a frozen dataclass whose fields are its options, and writes `exact` and `smooth`. Its
    options must be hashable. An `int` or `float` option must be positive, unless the class lists it in
    `may_be_zero`. Low gains are always the bad ones: a cost, or a quantity under an upper limit, arrives with
    its sign changed. Adding a constant to every gain must add that constant to the measure, and a gain that
    is certain must be its own measure.

    Attributes:
        name: In `statement` and in printed expressions. By default that of the class.
    """

    @abstractmethod
    def exact(self, gains: Floats, probability: Floats) -> Floats:
        """The measure itself, as results report it.

        Args:
            gains: (functions, realizations). Each row is measured on its own.
            probability: (realizations,), summing to 1.

        Returns:
            The measure of each row, (functions,).
        """

    @abstractmethod
    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        """The measure as solvers see it: differentiable, close to `exact`, and never above it.

        Args:
            gains: (functions, realizations). Each row is measured on its own.
            probability: (realizations,), summing to 1.

        Returns:
            The values, (functions,), and their derivatives by the gains, (functions, realizations).
        """

    def of(self, gain: Any) -> Any:
        """Put an expression under this measure, to use in an objective or a constraint.

        Args:
            gain: A Pyomo expression of which more is better. For a cost, write `-measure.of(-cost)`.

        Returns:
            A Pyomo expression. Evaluate it with `result.value`: `pyo.value` knows only the expected
            responses.
        """
        return UnaryFunctionExpression((gain,), self.name.replace("-", "_"), self)

    def __call__(self, gain: float) -> float:
        return gain  # Pyomo itself holds one value of each response, and a sure gain is its own measure


@dataclass(frozen=True)
class Mean(Risk):
    """The expected value over the realizations, and the default risk measure. Its name is "mean".

    A limit then holds on average, and may be exceeded in some realizations.
    """

    name = "mean"

    def exact(self, gains: Floats, probability: Floats) -> Floats:
        return gains @ probability

    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        return gains @ probability, np.broadcast_to(probability, gains.shape)


@dataclass(frozen=True)
class MeanDeviation(Risk):
    """The expected value, less a multiple of the standard deviation. Its name is "mean-deviation".

    A limit then holds with a margin of that many deviations.

    Args:
        multiple: The number of standard deviations; 0 gives the mean.
    """

    name = "mean-deviation"
    may_be_zero = ("multiple",)

    multiple: float = 1.0

    def exact(self, gains: Floats, probability: Floats) -> Floats:
        return gains @ probability - self.multiple * _spread(gains, probability, 0.0)[0]

    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        spread, slope = _spread(gains, probability, 1e-5)
        return gains @ probability - self.multiple * spread, probability - self.multiple * slope


@dataclass(frozen=True)
class WorstCase(Risk):
    """The value in the worst realization. Its name is "worst-case".

    A limit then holds in every realization. Results report the true worst case, and solvers see a rounded one
    that is never more favourable.

    Args:
        smoothing: The width over which corners are rounded, in standard deviations. A limit may be left slack
            by this width times the logarithm of the number of realizations.
    """

    name = "worst-case"

    smoothing: float = 0.02

    def exact(self, gains: Floats, probability: Floats) -> Floats:
        return gains.min(axis=1)

    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        # -w log sum exp(-gain / w), where the width w itself depends on the gains
        spread, slope = _spread(gains, probability, 1e-2)
        width, lowest = self.smoothing * spread, gains.min(axis=1)
        above = (gains - lowest[:, None]) / width[:, None]
        terms = np.exp(-above)
        total = terms.sum(axis=1)
        share = terms / total[:, None]
        by_width = -np.log(total) - (share * above).sum(axis=1)
        return lowest - width * np.log(total), share + self.smoothing * by_width[:, None] * slope


@dataclass(frozen=True)
class Cvar(Risk):
    """The conditional value at risk: the mean of the worst fraction of outcomes. Its name is "cvar".

    A limit then holds for that mean. Results report the true measure, and solvers see a rounded one that is
    never more favourable.

    Args:
        fraction: The probability that the worst outcomes make up, above 0 and below 1.
        smoothing: The width over which corners are rounded, in standard deviations.
    """

    name = "cvar"

    fraction: float = 0.2
    smoothing: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fraction >= 1:
            raise InputError(f"Cvar: fraction must lie between 0 and 1, such as 0.2, not {self.fraction}")

    def exact(self, gains: Floats, probability: Floats) -> Floats:
        order = np.argsort(gains, axis=1)
        taken = np.minimum(np.cumsum(probability[order], axis=1), self.fraction)
        return (np.diff(taken, prepend=0.0) * np.take_along_axis(gains, order, 1)).sum(axis=1) / self.fraction

    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        # Rockafellar and Uryasev: the largest, over t, of t - E[max(t - gain, 0)] / fraction, here with a
        # softplus for the maximum. At the best t, its own movement adds nothing to the derivative.
        spread, slope = _spread(gains, probability, 1e-2)
        width = self.smoothing * spread
        scaled = gains / width[:, None]
        low, high = scaled.min(axis=1) - 40, scaled.max(axis=1) + 40
        for _ in range(55):
            level = (low + high) / 2
            too_low = expit(level[:, None] - scaled) @ probability < self.fraction
            low, high = np.where(too_low, level, low), np.where(too_low, high, level)
        shortfall, weight = level[:, None] - scaled, probability / self.fraction
        softplus, share = np.logaddexp(0, shortfall), expit(shortfall)
        by_width = (share * shortfall - softplus) @ weight
        return width * (level - softplus @ weight), share * weight + self.smoothing * by_width[
            :, None
        ] * slope


def _spread(gains: Floats, probability: Floats, floor: float) -> tuple[Floats, Floats]:
    """The standard deviation, kept above `floor` times the mean, and its derivatives."""
    mean = (gains @ probability)[:, None]
    spread = np.sqrt((gains - mean) ** 2 @ probability + (floor * mean[:, 0]) ** 2) + 1e-100
    return spread, probability * (gains - mean + floor**2 * mean) / spread[:, None]


RISKS: Catalog[Risk] = Catalog("risk measure", Risk, Mean, MeanDeviation, Cvar, WorstCase)
