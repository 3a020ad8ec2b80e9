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
    """Steps along the gradient, each improved by a quadratic fit (Wang 2007). Its name is "steepest-ascent".

    Besides bounds it takes only linear constraints on the controls. It descends if the objective is
    minimized. A random estimate along which no step gains is drawn again.

    Args:
        step: The largest move of the first trial, as a fraction of a control's range.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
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
                # A short step along one poor estimate says little of the next.
                share = trial.step if exact else max(trial.step, 0.7)
                point, step, last = trial.point, min(step * share, 1e3), (downhill, direction)
            elif not exact:  # shorter steps have failed too, so the direction is at fault (Wang, 2.2.2)
                last = None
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
    """Polak and Ribiere's conjugate gradients. Its name is "conjugate-gradient".

    It restarts along the gradient whenever its direction is no improvement. It takes only bounds.

    Args:
        step: The largest move of the first trial, as a fraction of a control's range.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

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
