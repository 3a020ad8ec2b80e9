"""Bounds removed by a change of variables, x = x(y), instead of being kept by the solver."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import expit, logit

from ocp.solvers.nlp import Nlp, Structure
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Substituted, Wrapper
from simulator import InputError
from simulator.arrays import Flags, Floats

MARGIN = 0.02  # of the range: how far inside a control is put, where the transform is flat at its bound


@dataclass(frozen=True)
class Transform(Wrapper):
    """Maps y to the fraction u of the range, for each variable that has two different finite bounds.

    Where du/dy vanishes at a bound, a control that lies there feels no gradient. So the start is moved
    inside, and the solver runs again whenever it has left a control on a bound that wants to come off.
    """

    limits: ClassVar[tuple[float, float]]  # of y
    responsive: ClassVar[tuple[float, float]]  # the u at which du/dy is not too small

    @abstractmethod
    def fraction(self, y: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, y: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, u: Floats) -> Floats: ...

    def check(self, structure: Structure) -> None:
        try:
            self.solver.check(self.restructure(structure, structure.start))
        except InputError as error:
            self.solver.check(structure)
            raise InputError(f"under the {self.name} no constraint is linear, and {error}") from None

    def run(self, search: Search) -> Stop:
        s = search.structure
        start = self._inside(s, s.start)
        while True:
            before = search.best
            stop = self.solver.within(search, _Transformed(search, self, start)).run()
            best = search.best
            assert best is not None
            if stop.ending in ("exhausted", "broken") or not self.uses_derivatives:
                return stop
            if not (best.feasible and search.improved_on(before)):
                return stop
            measured = optimality(s, best, search.best_derivatives or search.derivatives(best.x))
            if measured is None or measured.gain < self.tolerance * abs(best.objective):
                return stop
            inside = self._inside(s, best.x)
            nudge = inside - best.x
            pinned = measured.step * nudge > 0.1 * nudge**2
            if not pinned.any():
                return stop
            start = np.where(pinned, inside, best.x)

    def restructure(self, s: Structure, start: Floats) -> Structure:
        boxed, offset, width = _ranges(s)
        y = start.astype(float)
        y[boxed] = self.inverse(np.clip((start - offset) / width, 1e-9, 1 - 1e-9)[boxed])
        lower, upper = np.where(boxed, self.limits[0], s.lower), np.where(boxed, self.limits[1], s.upper)
        return replace(s, lower=lower, upper=upper, start=y, linear=np.zeros_like(s.linear))

    def _inside(self, s: Structure, x: Floats) -> Floats:
        boxed, offset, width = _ranges(s)
        return np.where(boxed, np.clip(x, *(offset + width * u for u in self.responsive)), x)


@dataclass(frozen=True)
class LogTransform(Transform):
    """A solver that works on Wang's (2007) s = ln((x - lower) / (upper - x)), which removes both bounds.

    The transform has no slope at a bound. So a control that starts on one is moved 2 % of its range inside,
    and one that ends there and wants to leave is moved again for a further run. Under the transform no
    constraint is linear.

    Args:
        solver: Any `Solver` object. Set `max_iterations`, `tolerance`, `patience` and `feasibility` on it;
            they apply to each of its runs. It sees s / 4, so that its `step` means the same in mid-range.
    """

    name = "log transform"
    limits = (-np.inf, np.inf)
    responsive = (MARGIN, 1 - MARGIN)

    def fraction(self, y: Floats) -> Floats:
        return expit(4 * y)

    def slope(self, y: Floats) -> Floats:
        return 4 * expit(4 * y) * expit(-4 * y)

    def inverse(self, u: Floats) -> Floats:
        return logit(u) / 4


@dataclass(frozen=True)
class SquareTransform(Transform):
    """A solver that works on y, where y^2 is the fraction of a control's range (Dehdari and Oliver 2011).

    That removes the lower bound, and the upper becomes |y| <= 1. The transform has no slope at the lower
    bound. So a control that starts there is moved 2 % of its range inside, and one that ends there and wants
    to leave is moved again for a further run. Under the transform no constraint is linear.

    Args:
        solver: Any `Solver` object. Set `max_iterations`, `tolerance`, `patience` and `feasibility` on it;
            they apply to each of its runs.
    """

    name = "square transform"
    limits = (-1.0, 1.0)
    responsive = (MARGIN, 1.0)

    def fraction(self, y: Floats) -> Floats:
        return y**2

    def slope(self, y: Floats) -> Floats:
        return 2 * y

    def inverse(self, u: Floats) -> Floats:
        return np.sqrt(u)


def _ranges(s: Structure) -> tuple[Flags, Floats, Floats]:
    boxed = np.isfinite(s.lower) & np.isfinite(s.upper) & (s.lower < s.upper)
    offset = np.where(boxed, s.lower, 0.0)
    return boxed, offset, np.where(boxed, s.upper - offset, 1.0)


class _Transformed(Substituted):
    def __init__(self, nlp: Nlp, transform: Transform, start: Floats) -> None:
        super().__init__(nlp, transform.restructure(nlp.structure, start))
        self.transform = transform
        self.boxed, self.offset, self.width = _ranges(nlp.structure)

    def original(self, x: Floats) -> Floats:
        return np.where(self.boxed, self.offset + self.width * self.transform.fraction(x), x)

    def slopes(self, x: Floats) -> csr_array:
        return diags_array(np.where(self.boxed, self.width * self.transform.slope(x), 1.0), format="csr")
