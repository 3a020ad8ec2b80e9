"""Damped, limited-memory BFGS: a positive definite model of the Hessian, learnt from gradients."""

from collections import deque
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats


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

    def times(self, vector: Floats) -> Floats:
        return self.scale * vector + self.basis @ (self.offsets * (vector @ self.basis))


class Bfgs:
    def __init__(self, size: int, scale: float, memory: int = 20) -> None:
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self.hessian = Hessian.identity(size, scale)

    def reset(self, scale: float | None = None) -> None:
        self.pairs.clear()
        self.hessian = Hessian.identity(len(self.hessian.basis), scale or self.hessian.scale)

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
        self.hessian = self._assemble(self._scale(step, change))

    def _scale(self, step: Floats, change: Floats) -> float:
        """The curvature assumed in unexplored directions. Controls held at a bound say nothing of it."""
        moved = np.abs(step) > 1e-3 * np.abs(step).max()
        return float(np.linalg.norm(change[moved]) / np.linalg.norm(step))

    def _assemble(self, scale: float) -> Hessian:
        """Apply B += y y' / s'y - Bs (Bs)' / s'Bs for each pair, within the space that the pairs span."""
        vectors = np.column_stack([vector for pair in self.pairs for vector in pair])
        basis, coordinates = np.linalg.qr(vectors)
        small = scale * np.eye(basis.shape[1])
        for s, y in zip(coordinates.T[::2], coordinates.T[1::2], strict=True):
            bs = small @ s
            if s @ bs > 0 and s @ y > 0:  # always, but for round-off
                small += np.outer(y, y) / (s @ y) - np.outer(bs, bs) / (s @ bs)
        eigenvalues, rotation = np.linalg.eigh(small)
        return Hessian(float(scale), basis @ rotation, np.maximum(eigenvalues, 1e-8 * scale) - scale)


def first_scale(gradient: Floats, step: float) -> float:
    """The curvature at which the first move of a typical control is `step`."""
    return max(float(np.sqrt(np.mean(gradient**2))), 1e-6) / step
