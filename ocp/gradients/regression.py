"""Fits of U g = j, for steps U (samples, controls) and changes j (samples, functions).

Fits return (functions, controls), at the scale of a true gradient, as line searches and linearized
constraints need.
"""

import numpy as np

from simulator.arrays import Floats

TRUNCATION = 0.999  # of the sum of the singular values; what lies beyond amplifies noise


def least_squares(steps: Floats, changes: Floats) -> Floats:
    """Of all best fits, the one with the smallest g."""
    left, values, right = np.linalg.svd(steps, full_matrices=False)
    rank = int(np.searchsorted(np.cumsum(values), TRUNCATION * values.sum())) + 1
    return (changes.T @ left[:, :rank] / values[:rank]) @ right[:rank]


def cross_covariance(steps: Floats, changes: Floats) -> Floats:
    """The direction U' j, at the length that fits best.

    Steps that are clipped at a bound do not average zero. Their mean is taken out, or the controls on
    bounds would all be credited with each other's effects.
    """
    if len(steps) > 1:
        steps = steps - steps.mean(axis=0)
    directions = changes.T @ steps
    return directions * coefficients(directions @ steps.T, changes.T)


def held_out_errors(steps: Floats, changes: Floats) -> Floats:
    """By how much a least-squares fit to the other samples, with a free constant, misses each sample."""
    gram = steps @ steps.T
    scale = gram.diagonal().mean()
    inverse = np.linalg.inv(gram / scale + 1e3 + 1e-6 * np.eye(len(gram)))
    return inverse @ changes / inverse.diagonal()[:, None]


def along(directions: Floats, gradients: Floats) -> Floats:
    """The component of each gradient along its direction."""
    return directions * coefficients(directions, gradients)


def coefficients(rows: Floats, targets: Floats) -> Floats:
    """The multiple of each row that comes closest to its target."""
    squares = np.sum(rows**2, axis=1, keepdims=True)
    return np.sum(rows * targets, axis=1, keepdims=True) / np.where(squares > 0, squares, 1)
