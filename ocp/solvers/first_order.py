"""Steepest ascent (Wang 2007, section 2.2.1) and conjugate gradients, projected onto the bounds.

The names speak of the NPV, which rises; the Nlp's objective is its negative, and falls.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ocp.solvers.base import Solver
from ocp.solvers.line_search import Line, backtrack, refine
from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import project
from ocp.solvers.search import Search
from ocp.solvers.stepper import FIRST_ORDER, NO_DESCENT
from simulator.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class SteepestAscent(Solver):
    """A trial step along the gradient, improved by a quadratic fit.

    `step` is the largest move of the first trial, as a fraction of a control's range.
    """

    name = "steepest-ascent"
    takes: ClassVar[Collection[str]] = ("linear",)

    step: float = 0.2

    def run(self, search: Search) -> Stop:
        s, exact = search.structure, search.structure.exact_derivatives
        point, step = search.point(project(s, s.start)), self.step
        last: tuple[Floats, Floats] | None = None
        while True:
            gradient = search.derivatives(point.x).gradient
            downhill = -gradient if s.linear.any() else _unblocked(s, point.x, -gradient)
            direction = self._direction(downhill, *last) if last else downhill
            line = _projected_line(search, point, gradient, direction, step)
            trial = backtrack(line, trials=8 if exact else 3) if line.slope < 0 else None
            if trial is not None:
                trial = refine(line, trial)
                point, step, last = trial.point, min(step * trial.step, 1e3), (downhill, direction)
            elif not exact:
                step, last = step / 2, None
                search.resample()
            elif direction is downhill:
                return NO_DESCENT if line.slope < -1e-12 else FIRST_ORDER
            else:
                last = None
            search.iterate(point)

    def _direction(self, downhill: Floats, last_downhill: Floats, last_direction: Floats) -> Floats:
        return downhill


@dataclass(frozen=True, kw_only=True)
class ConjugateGradient(SteepestAscent):
    """Polak and Ribiere's directions, restarted whenever they cease to lead downhill."""

    name = "conjugate-gradient"
    takes: ClassVar[Collection[str]] = ()

    def _direction(self, downhill: Floats, last_downhill: Floats, last_direction: Floats) -> Floats:
        share = downhill @ (downhill - last_downhill) / (last_downhill @ last_downhill)
        direction = downhill + share * last_direction * (downhill != 0)
        return direction if share > 0 and direction @ downhill > 0 else downhill


def _unblocked(s: Structure, x: Floats, direction: Floats) -> Floats:
    """The direction without the parts that press against a bound."""
    return np.where(np.where(direction < 0, x <= s.lower, x >= s.upper), 0.0, direction)


def _projected_line(search: Search, start: Point, gradient: Floats, direction: Floats, length: float) -> Line:
    """The path whose step 1 would move the fastest control by `length`, if no limit were in the way."""
    move = direction * length / (np.abs(direction).max() or 1.0)

    def position(step: float) -> Floats:
        return project(search.structure, start.x + step * move)

    slope = float(gradient @ (position(1.0) - start.x))
    return Line(lambda step: search.point(position(step)), lambda p: p.objective, start.objective, slope)
