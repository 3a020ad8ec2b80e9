"""Risk measures: one number for a gain that differs between realizations. Low values are the bad ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression
from scipy.special import expit

from ocp.options import Catalog, Named
from simulator.arrays import Floats
from simulator.errors import InputError


@dataclass(frozen=True)
class Risk(Named, ABC):
    """Adding a constant to every gain must add it to the measure.

    Gains have the shape (functions, realizations), and probabilities sum to one.
    """

    @abstractmethod
    def exact(self, gains: Floats, probability: Floats) -> Floats:
        """The measure itself, as results report it."""

    @abstractmethod
    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        """What solvers see, and its derivatives: smooth, close to the measure, and never above it."""

    def of(self, gain: Any) -> Any:
        """The measure of a Pyomo expression, as an expression. That of a cost is `-risk.of(-cost)`."""
        return UnaryFunctionExpression((gain,), self.name.replace("-", "_"), self)

    def __call__(self, gain: float) -> float:
        return gain  # Pyomo itself holds one value of each response, and a sure gain is its own measure


@dataclass(frozen=True)
class Mean(Risk):
    """The expected value."""

    name = "mean"

    def exact(self, gains: Floats, probability: Floats) -> Floats:
        return gains @ probability

    def smooth(self, gains: Floats, probability: Floats) -> tuple[Floats, Floats]:
        return gains @ probability, np.broadcast_to(probability, gains.shape)


@dataclass(frozen=True)
class MeanDeviation(Risk):
    """The expected value, less `multiple` standard deviations."""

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
    """The lowest gain. Solvers see its corners rounded over `smoothing` standard deviations."""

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
    """The mean of the worst `fraction` of outcomes. `smoothing` is as for `WorstCase`."""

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
