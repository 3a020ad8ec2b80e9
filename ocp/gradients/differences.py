"""Gradients from differences: one control at a time, or all at once (SPSA; Wang 2007, 2.2.2)."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ocp.errors import EvaluationError
from ocp.gradients.estimation import ControlLayout, Estimator, Probe
from ocp.gradients.options import MOST_SAMPLES, GradientOptions, usable
from ocp.options import at_most
from simulator.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class FiniteDifferences(GradientOptions):
    """Gradients by changing one control at a time: for a few controls, or as a reference.

    A gradient takes a simulation for each control and realization. At a bound the step goes inward. Its name
    is "finite-differences".

    Args:
        size: The perturbation, as a fraction of each control's range, from 1e-8 to 0.5.
        central: Whether to step both ways, which is more accurate and takes twice the simulations.
    """

    name = "finite-differences"
    exact: ClassVar[bool] = True

    size: float = 1e-3
    central: bool = False

    def estimator(self, layout: ControlLayout) -> Estimator:
        self.check_room(len(layout.channel), len(layout.channel))
        return lambda probe: np.mean([self._of(probe, r) for r in range(probe.realizations)], axis=0)

    def _of(self, probe: Probe, realization: int) -> Floats:
        x = probe.x
        if self.central:
            ahead, behind = np.minimum(x + self.size, 1), np.maximum(x - self.size, 0)
        else:
            ahead, behind = np.where(x + self.size <= 1, x + self.size, x - self.size), x
        alone = np.eye(len(x), dtype=bool)
        points = np.vstack([np.where(alone, ahead, x), np.where(alone, behind, x) if self.central else x])
        values = probe.sample(np.full(len(points), realization), points).values
        if not np.isfinite(values).all():
            raise EvaluationError("a simulation for a finite difference failed")
        return (values[: len(x)] - values[len(x) :]).T / (ahead - behind)


@dataclass(frozen=True, kw_only=True)
class SPSA(GradientOptions):
    """Simultaneous perturbation: central differences with all controls moved at once, by random signs.

    A gradient takes `2 * samples` simulations of each realization, however many controls there are (Wang
    2007, section 2.2.2). It is shortened to the slope that can be expected along it. Its name is "spsa".

    Args:
        size: The perturbation, as a fraction of each control's range, from 1e-8 to 0.5.
        samples: How many differences are averaged for each realization. Each has its own signs.
        seed: Of the random signs.
    """

    name = "spsa"

    size: float = 0.01
    samples: int = at_most(MOST_SAMPLES, default=1)
    seed: int = 0

    def estimator(self, layout: ControlLayout) -> Estimator:
        self.check_room(self.samples, len(layout.channel))
        return partial(self._estimate, np.random.default_rng(self.seed))

    def _estimate(self, random: np.random.Generator, probe: Probe) -> Floats:
        self.check_room(self.samples * probe.realizations, len(probe.x))
        realizations = np.repeat(np.arange(probe.realizations), self.samples)
        steps = random.choice([-self.size, self.size], (len(realizations), len(probe.x)))
        ahead, behind = np.clip(probe.x + steps, 0, 1), np.clip(probe.x - steps, 0, 1)
        values = probe.sample(np.tile(realizations, 2), np.vstack([ahead, behind])).values
        rise = values[: len(steps)] - values[len(steps) :]
        good = usable(rise)
        # Dividing by the distance really covered keeps the estimate unbiased at a bound.
        total = rise[good].T @ (1 / (ahead - behind)[good])
        # Noise makes the mean of a few far longer than the slope along it. A line search that believed
        # that length would find every step too long.
        return total / (good.sum() + len(probe.x) - 1)
