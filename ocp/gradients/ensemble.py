"""Gradients by regression on random perturbations: EnOpt, StoSAG and CMA-EnOpt (Fonseca 2015, ch. 2 and 4).

With the perturbations as the rows of U, and the changes that they cause as j, a gradient solves U g = j.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from ocp.gradients.covariance import Adaptation, Covariance
from ocp.gradients.estimation import ControlLayout, Estimator, Probe
from ocp.gradients.localization import Localization, localized
from ocp.gradients.options import MOST_SAMPLES, GradientOptions, usable
from ocp.gradients.regression import along, cross_covariance, least_squares
from ocp.options import at_most
from simulator.arrays import Floats, Ints

FEWEST = 20  # perturbations, unless the user says otherwise
MAX_FULL = 5000  # controls in a full covariance


@dataclass(frozen=True, kw_only=True)
class StoSAG(GradientOptions):
    """The stochastic simplex approximate gradient: a regression on random perturbations of the controls.

    Each perturbed run is compared with the unperturbed run of the same realization. It is the first estimate
    to try, above all on an ensemble, and its defaults are those that Fonseca (2015) recommends. A gradient
    takes `perturbations` simulations, which also give the constraints' derivatives. Perturbations are clipped
    at the bounds. Its name is "stosag".

    Args:
        size: The perturbation, as a fraction of each control's range, from 1e-8 to 0.5. It is a standard
            deviation.
        perturbations: How many in all, spread evenly over the realizations; any left over go by lot. None is
            the least multiple of the number of realizations that reaches 20.
        seed: Of the random perturbations.
        baseline: What changes are measured from: the same realization's unperturbed run ("current"), or the
            "mean" of the perturbed runs.
        combine: One "pooled" regression, or the mean of "individual" ones by realization. "auto" is
            individual once each realization has more perturbations than there are controls.
        fit: "least-squares" is the pseudo-inverse, truncated at 99.9 % of the sum of the singular values.
            "cross-covariance" is Chen's product of the perturbations and the changes. Its length is fitted.
        smoothing: How often the gradient is multiplied by the perturbations' covariance, which smooths it in
            time: "none", "single" or "double".
        correlation: How the perturbations of one control are correlated in time: "spherical", "exponential"
            or "gaussian".
        correlation_days: The practical range of that correlation, in days; 0 is no correlation. None is a
            quarter of the time from the middle of the first period to that of the last.
        localize: Whether to fit each well's share of a function on its own, with the effects of distant
            wells lumped (Dehdari and Oliver 2011). A well is distant if little fluid is exchanged with it.
            The flow pattern is renewed at every tenth gradient, for at most one simulation.
        adaptation: What the covariance learns during a solve: "none", the variances ("diagonal"), also each
            control's correlation in time ("block"), or all covariances ("full", up to 5,000 controls).
        rank_mu: The rate at which an adaptation learns from the best quarter of the perturbations; 0 is off.
        rank_one: The rate at which it learns from the solver's steps; 0 is off. The two rates must add up to
            less than 1.
        random_means: If above 0, the first ensemble is spread widely (Wang 2007): each of its members holds
            each rate, pressure or valve about a random level. The levels are uniform over this fraction of
            the range, about its middle; at most 1.
    """

    name = "stosag"
    may_be_zero: ClassVar[tuple[str, ...]] = (
        "seed",
        "correlation_days",
        "rank_mu",
        "rank_one",
        "random_means",
    )

    size: float = 0.01
    perturbations: int | None = at_most(MOST_SAMPLES, default=None)
    seed: int = 0
    baseline: Literal["current", "mean"] = "current"
    combine: Literal["auto", "pooled", "individual"] = "auto"
    fit: Literal["least-squares", "cross-covariance"] = "least-squares"
    smoothing: Literal["none", "single", "double"] = "single"
    correlation: Literal["spherical", "exponential", "gaussian"] = "spherical"
    correlation_days: float | None = None
    localize: bool = False
    adaptation: Literal["none", "diagonal", "block", "full"] = "none"
    rank_mu: float = 0.2
    rank_one: float = 0.05
    random_means: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rank_mu + self.rank_one >= 1:
            raise self.error("the learning rates rank_mu and rank_one must add up to less than 1")
        if self.random_means > 1:
            raise self.error(f"random_means is a fraction of a control's range, not {self.random_means}")
        if self.baseline == "mean" and self.perturbations == 1:
            raise self.error("differences from the mean need at least 2 perturbations")

    def estimator(self, layout: ControlLayout) -> Estimator:
        self.check_room(self.perturbations or FEWEST, len(layout.channel))
        if self.adaptation == "full" and len(layout.channel) > MAX_FULL:
            raise self.error(f"a full covariance takes up to {MAX_FULL} controls; use adaptation='block'")
        return _Estimator(self, layout)


@dataclass(frozen=True, kw_only=True)
class EnOpt(StoSAG):
    """The original ensemble gradient, in which the perturbed runs are compared with their mean.

    On an ensemble, differences in geology are then mistaken for effects of the controls, so prefer `StoSAG`.
    This has the same options, which are explained there, with other defaults for `baseline` and `combine`.
    Its name is "enopt".

    Args:
        size: The standard deviation of a perturbation, as a fraction of each control's range.
        perturbations: Simulations for a gradient. None is the least multiple of the realizations from 20 up.
        seed: Of the random perturbations.
        baseline: Changes are measured from the "mean" of the perturbed runs, or from the "current" run.
        combine: One "pooled" regression, "individual" ones by realization, or "auto".
        fit: "least-squares" or "cross-covariance".
        smoothing: By the perturbations' covariance: "none", "single" or "double".
        correlation: Of a control in time: "spherical", "exponential" or "gaussian".
        correlation_days: Its range in days; 0 is none. None is about a quarter of the controlled time.
        localize: Whether to fit each well's share on its own.
        adaptation: What the covariance learns: "none", "diagonal", "block" or "full".
        rank_mu: The rate of learning from the best perturbations.
        rank_one: The rate of learning from the solver's steps.
        random_means: The fraction of each range over which the first ensemble is spread; 0 is off.
    """

    name = "enopt"

    baseline: Literal["current", "mean"] = "mean"
    combine: Literal["auto", "pooled", "individual"] = "pooled"


@dataclass(frozen=True, kw_only=True)
class CmaEnOpt(StoSAG):
    """An ensemble gradient that learns the perturbations' covariance, so that a poor `size` matters less.

    It has the options of `StoSAG`, which are explained there, with other defaults for `adaptation` and
    `smoothing` (Fonseca 2015, chapter 4). Its name is "cma-enopt".

    Args:
        size: The first standard deviation of a perturbation, as a fraction of each control's range.
        perturbations: Simulations for a gradient. None is the least multiple of the realizations from 20 up.
        seed: Of the random perturbations.
        baseline: Changes are measured from the "current" run, or from the "mean" of the perturbed runs.
        combine: One "pooled" regression, "individual" ones by realization, or "auto".
        fit: "least-squares" or "cross-covariance".
        smoothing: By the perturbations' covariance: "none", "single" or "double".
        correlation: Of a control in time: "spherical", "exponential" or "gaussian".
        correlation_days: Its range in days; 0 is none. None is about a quarter of the controlled time.
        localize: Whether to fit each well's share on its own.
        adaptation: What is learnt: "none", the variances ("diagonal"), also each control's correlation in
            time ("block"), or all covariances ("full").
        rank_mu: The rate of learning from the best perturbations.
        rank_one: The rate of learning from the solver's steps.
        random_means: The fraction of each range over which the first ensemble is spread; 0 is off.
    """

    name = "cma-enopt"

    adaptation: Literal["none", "diagonal", "block", "full"] = "block"
    smoothing: Literal["none", "single", "double"] = "none"


class _Estimator:
    def __init__(self, options: StoSAG, layout: ControlLayout) -> None:
        self.options = o = options
        self.channel, self.is_first = layout.channel, True
        self.random = np.random.default_rng(o.seed)
        days = float(np.ptp(layout.day)) / 4 if o.correlation_days is None else o.correlation_days
        self.covariance = Covariance(layout, o.size, o.correlation, days, o.adaptation == "full")
        self.adaptation = Adaptation(self.covariance, o.rank_mu, o.rank_one, o.adaptation == "diagonal")
        self.localization = Localization(layout) if o.localize else None

    def __call__(self, probe: Probe) -> Floats:
        self.adaptation.move_to(probe.x)
        realizations = self._assign(probe.realizations)
        groups = self._groups(realizations, len(probe.x))
        bases = self.localization.bases(probe) if self.localization else []
        drawn = self.covariance.draw(self.random, len(realizations))
        if wide := self.is_first and self.options.random_means > 0:
            drawn += self._levels(len(drawn)) - probe.x
        self.is_first = False
        if (np.clip(probe.x + drawn, 0, 1) == probe.x).all():  # the bounds would leave nothing of them
            drawn = -drawn
        points = np.clip(probe.x + drawn, 0, 1)
        parts = self._sample(probe, realizations, points)
        if self.options.baseline == "current":
            parts = parts - self._sample(probe, realizations, np.broadcast_to(probe.x, points.shape))
        good = usable(parts.sum(axis=2))
        if self.options.adaptation != "none" and not wide:
            self.adaptation.observe(probe.x, drawn[good], parts[good, 0].sum(axis=1))
        # The regression sees the steps that were taken, which at a bound are not those that were drawn.
        return self._smooth(self._regress((points - probe.x)[good], parts[good], groups[good], bases))

    def _levels(self, samples: int) -> Floats:
        """(samples, controls): at random, but the same in all periods."""
        half = self.options.random_means / 2
        return self.random.uniform(0.5 - half, 0.5 + half, (samples, self.channel.max() + 1))[:, self.channel]

    def _assign(self, realizations: int) -> Ints:
        """A realization for each perturbation: equal numbers, and lots drawn for those that are left over."""
        count = self.options.perturbations or realizations * math.ceil(FEWEST / realizations)
        return np.sort(np.resize(self.random.permutation(realizations), count))

    def _groups(self, realizations: Ints, controls: int) -> Ints:
        """Samples of one group are fitted together."""
        fewest = np.unique_counts(realizations).counts.min()
        if self.options.combine == "individual" and self.options.baseline == "mean" and fewest < 2:
            raise self.options.error(
                "individual gradients about the mean need 2 perturbations for each realization"
            )
        # Fitted alone, a realization is not disturbed by the others; that pays once it can be fitted fully.
        apart = fewest > controls if self.options.combine == "auto" else self.options.combine == "individual"
        return realizations if apart else np.zeros_like(realizations)

    def _sample(self, probe: Probe, realizations: Ints, points: Floats) -> Floats:
        """(samples, functions, parts). The parts add up to the function: each well's share, then the rest."""
        values, shares = probe.sample(realizations, points, shares=self.options.localize)
        if shares is None or not self.options.localize:
            return values[..., None]
        return np.dstack([shares, values - shares.sum(axis=2)])

    def _regress(self, steps: Floats, parts: Floats, groups: Ints, bases: list[csr_array]) -> Floats:
        fit = least_squares if self.options.fit == "least-squares" else cross_covariance
        gradients, ranks = [], []
        for group in np.unique(groups):
            u, j = steps[groups == group], parts[groups == group]
            if self.options.baseline == "mean":
                u, j = u - u.mean(axis=0), j - j.mean(axis=0)
            if u.any():
                gradients.append(localized(fit, u, j, bases) if bases else fit(u, j[..., 0]))
                ranks.append(min(len(u) - (self.options.baseline == "mean"), u.shape[1]))
        if not gradients:
            raise EvaluationError("too few perturbed simulations got through; use more perturbations")
        # Each fit sees only a fraction of the directions, so their mean is short. This gives the least error.
        seen = np.mean(ranks) / steps.shape[1]
        return np.mean(gradients, axis=0) / (seen + (1 - seen) / len(gradients))

    def _smooth(self, gradients: Floats) -> Floats:
        directions = gradients
        for _ in range(("none", "single", "double").index(self.options.smoothing)):
            directions = along(self.covariance.times(directions), gradients)
        return directions
