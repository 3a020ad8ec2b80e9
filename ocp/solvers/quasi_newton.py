"""Damped, limited-memory BFGS: a positive definite model of the Hessian, learnt from gradients."""

from collections import deque
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats

FLOW_WEIGHT = 30.0  # so that a change of a fifth in the flow is as long as a control's whole range


class Hessian(NamedTuple):
    """The matrix `scale * I + basis @ diag(offsets) @ basis.T`, whose basis is orthonormal.

    Its eigenvalues are `scale + offsets` along the basis, and `scale` in every direction not explored.
    """

    scale: float
    basis: Floats
    offsets: Floats

    @classmethod
    def identity(cls, size: int, scale: float = 1.0) -> "Hessian":
        return cls(scale, np.zeros((size, 0)), np.zeros(0))

    @classmethod
    def dense(cls, matrix: Floats) -> "Hessian":
        values, vectors = np.linalg.eigh(matrix)
        least = max(float(values[0]), 1e-12 * float(values[-1]))
        return cls(least, vectors, np.maximum(values - least, 0.0))

    def times(self, vector: Floats) -> Floats:
        return self.scale * vector + self.basis @ (self.offsets * (vector @ self.basis))


class Metric(NamedTuple):
    """A step's length is that of `root @ step`: its own, and that of the change in flow which it causes."""

    root: Floats
    inverse: Floats

    @classmethod
    def of(cls, flow_slopes: Floats | None) -> "Metric | None":
        if flow_slopes is None or not np.isfinite(flow_slopes).all():
            return None
        values, vectors = np.linalg.eigh(flow_slopes.T @ flow_slopes)
        roots = np.sqrt(1 + np.clip(FLOW_WEIGHT * values, 0, 1e8))
        return cls(vectors * roots @ vectors.T, vectors / roots @ vectors.T)


class Bfgs:
    """It starts from a multiple of the identity, or of a metric's matrix."""

    def __init__(self, size: int, scale: float, memory: int = 20) -> None:
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self.size, self.scale = size, scale
        self.metric: Metric | None = None
        self.hessian = self._assemble()

    def reset(self, scale: float | None = None) -> None:
        self.pairs.clear()
        self.scale = scale or self.scale
        self.hessian = self._assemble()

    def measure(self, metric: Metric, gradient: Floats, step: float) -> None:
        """Take this metric. Until a step has been learnt from, a typical move is to be as long as `step`."""
        self.metric = metric
        self.scale = (
            self._scale(*self.pairs[-1]) if self.pairs else first_scale(metric.inverse @ gradient, step)
        )
        self.hessian = self._assemble()

    def update(self, step: Floats, change: Floats) -> None:
        """Learn from a `step` and the `change` of the gradient over it."""
        expected = self.hessian.times(step)
        modelled, measured = step @ expected, step @ change
        if not modelled > 0:
            return
        if measured < 0.2 * modelled:
            # Powell's damping: mix in enough of the old model to keep the curvature positive.
            share = 0.8 * modelled / (modelled - measured)
            change = share * change + (1 - share) * expected
        self.pairs.append((step, change))
        self.scale = self._scale(step, change)
        self.hessian = self._assemble()

    def _scale(self, step: Floats, change: Floats) -> float:
        """The curvature assumed in unexplored directions. Controls held at a bound say nothing of it."""
        moved = np.abs(step) > 1e-3 * np.abs(step).max()
        change = change * moved
        if self.metric is not None:
            step, change = self.metric.root @ step, self.metric.inverse @ change
        return float(np.linalg.norm(change) / np.linalg.norm(step))

    def _assemble(self) -> Hessian:
        """Apply B += y y' / s'y - Bs (Bs)' / s'Bs for each pair, within the space that the pairs span."""
        scale = self.scale
        coordinates = np.array([vector for pair in self.pairs for vector in pair]).T
        if self.metric is not None:
            small = scale * self.metric.root @ self.metric.root
        elif self.pairs:
            basis, coordinates = np.linalg.qr(coordinates)
            small = scale * np.eye(basis.shape[1])
        else:
            return Hessian.identity(self.size, scale)
        for s, y in zip(coordinates.T[::2], coordinates.T[1::2], strict=True):
            bs = small @ s
            if s @ bs > 0 and s @ y > 0:  # always, but for round-off
                small += np.outer(y, y) / (s @ y) - np.outer(bs, bs) / (s @ bs)
        if self.metric is not None:
            return Hessian.dense(small)
        eigenvalues, rotation = np.linalg.eigh(small)
        return Hessian(float(scale), basis @ rotation, np.maximum(eigenvalues, 1e-8 * scale) - scale)


def first_scale(gradient: Floats, step: float) -> float:
    """The curvature at which the first move of a typical control is `step`."""
    return max(float(np.sqrt(np.mean(gradient**2))), 1e-6) / step
