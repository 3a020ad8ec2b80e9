"""The ensemble Kalman update, which knows nothing of reservoirs.

Each member moves by K (d + noise - its prediction), with the gain K = C_yd (C_dd + C_errors)^-1 and the
covariances taken from the ensemble (Wang 2007, eqs. 2.22 to 2.26).
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints

BLOCK = 4_000_000  # entries of a localized gain that are formed at a time


class Taper(NamedTuple):
    """The share of the gain that is kept between each unknown and each datum."""

    by_site: Floats  # (unknowns, sites)
    site: Ints  # of each datum


class Update:
    """Arrays have a row for each member, and a last one for the central model.

    The central model takes the data without added noise, and does not count in the covariances.
    """

    def __init__(
        self, predicted: Floats, observed: Floats, errors: Floats, random: np.random.Generator
    ) -> None:
        noise = random.standard_normal(predicted[:-1].shape)
        self.innovations = (observed - predicted) / errors
        self.innovations[:-1] += noise - noise.mean(axis=0)
        # With data in units of their errors, S = U s V' gives K = anomalies' U s / (s^2 + 1) V'.
        left, values, self.directions = np.linalg.svd(_anomalies(predicted) / errors, full_matrices=False)
        self.weights = left * (values / (values**2 + 1))

    def __call__(self, unknowns: Floats, taper: Taper | None = None) -> Floats:
        reduced_gain = self.weights.T @ _anomalies(unknowns)
        if taper is None:
            return unknowns + self.innovations @ self.directions.T @ reduced_gain
        updated, width = unknowns.copy(), max(BLOCK // len(taper.site), 1)
        for first in range(0, unknowns.shape[1], width):
            block = slice(first, first + width)
            gain = self.directions.T @ reduced_gain[:, block]
            updated[:, block] += self.innovations @ (gain * taper.by_site[block].T[taper.site])
        return updated


def _anomalies(values: Floats) -> Floats:
    members = values[:-1]
    return (members - members.mean(axis=0)) / np.sqrt(len(members) - 1)


def gaspari_cohn(distance: Floats, reach: float) -> Floats:
    """A bell that falls from 1 to 0.21 at half the reach and to 0 at the reach (Gaspari and Cohn 1999)."""
    r = np.minimum(2 * distance / reach, 2.0)
    near = 1 - 5 / 3 * r**2 + 5 / 8 * r**3 + r**4 / 2 - r**5 / 4
    far = (2 - r) ** 4 * (2 * r**2 + 4 * r - 1) / (24 * np.maximum(r, 1.0))
    return np.where(r <= 1, near, far)
