"""The distribution of perturbations, and its adaptation (CMA-EnOpt; Fonseca 2015, chapter 4)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.gradients.estimation import ControlLayout
from ocp.gradients.options import LARGEST, SMALLEST
from simulator import Variogram
from simulator.arrays import Floats, Ints

ELITE = 0.25  # the fraction of an ensemble that the rank-mu update learns from
LONGEST_STEP = 1.5  # in standard deviations, for the rank-one update
PATH_RATE = 0.5  # at which the evolution path forgets: a solve has tens of iterations, not thousands


@dataclass(eq=False)
class Block:
    """Controls that may be correlated with each other, but with no others."""

    controls: Ints
    matrix: Floats

    def root(self) -> Floats:
        """The symmetric square root, which unlike Cholesky's exists for a singular Gaussian correlation."""
        values, vectors = np.linalg.eigh(self.matrix)
        return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

    def set_deviations(self, deviations: Floats) -> None:
        factors = np.clip(deviations, SMALLEST, LARGEST) / np.sqrt(self.matrix.diagonal())
        self.matrix = self.matrix * np.outer(factors, factors)


class Covariance:
    """At first each rate, pressure or valve is correlated with itself over `days`, and with nothing else."""

    def __init__(
        self, layout: ControlLayout, size: float, model: Any, days: float, full: bool = False
    ) -> None:
        self.count = len(layout.channel)
        groups = np.zeros(self.count) if full else layout.channel
        self.blocks = []
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            day, channel = layout.day[own], layout.channel[own]
            lags = np.abs(day[:, None] - day)
            in_time = Variogram(days, model=model).at(lags, 0 * lags, 0 * lags) if days else np.eye(len(own))
            self.blocks.append(Block(own, size**2 * in_time * (channel[:, None] == channel)))

    def draw(self, random: np.random.Generator, samples: int) -> Floats:
        drawn = random.standard_normal((samples, self.count))
        for block in self.blocks:
            drawn[:, block.controls] = drawn[:, block.controls] @ block.root()
        return drawn

    def deviations(self) -> Floats:
        variances = np.empty(self.count)
        for block in self.blocks:
            variances[block.controls] = block.matrix.diagonal()
        return np.sqrt(variances)

    def times(self, rows: Floats) -> Floats:
        product = np.empty_like(rows)
        for block in self.blocks:
            product[:, block.controls] = rows[:, block.controls] @ block.matrix
        return product

    def learn(self, rate: float, rows: Floats, diagonal: bool) -> None:
        """C <- (1 - rate) C + rows' rows, within the blocks; if `diagonal`, correlations stay as they are."""
        for block in self.blocks:
            part = rows[:, block.controls]
            updated = (1 - rate) * block.matrix + part.T @ part
            if not diagonal:
                block.matrix = updated
            block.set_deviations(np.sqrt(updated.diagonal()))


class Adaptation:
    """Shapes the covariance after the best perturbations (rank mu) and the latest steps (rank one)."""

    def __init__(self, covariance: Covariance, rank_mu: float, rank_one: float, diagonal: bool) -> None:
        self.covariance, self.rank_mu, self.rank_one, self.diagonal = covariance, rank_mu, rank_one, diagonal
        self._path: Floats = np.zeros(covariance.count)
        self._last: tuple[Floats, Floats] | None = None

    def observe(self, x: Floats, drawn: Floats, objective: Floats) -> None:
        """`drawn` is as it was before clipping, or a control on a bound would lose its variance."""
        best = np.argsort(objective, kind="stable")[: math.ceil(ELITE * len(drawn))]
        self._last = x.copy(), drawn[best]

    def move_to(self, x: Floats) -> None:
        if self._last is None:
            return
        before, elite = self._last
        rank_one = 0.0 if np.array_equal(x, before) else self.rank_one
        if rank_one:
            # The step is the solver's, not a sample: taken at its full length it would blur the gradient.
            longest = LONGEST_STEP * self.covariance.deviations()
            step = np.clip(x - before, -longest, longest)
            self._path = (1 - PATH_RATE) * self._path + math.sqrt(PATH_RATE * (2 - PATH_RATE)) * step
        rows = np.vstack([math.sqrt(self.rank_mu / len(elite)) * elite, math.sqrt(rank_one) * self._path])
        self.covariance.learn(self.rank_mu + rank_one, rows, self.diagonal)
