"""The one line search: backtracking by quadratic fits, which needs no derivative at a trial point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocp.errors import EvaluationError
from ocp.solvers.outcome import Point


class Trial(NamedTuple):
    step: float
    point: Point
    merit: float


class Line(NamedTuple):
    """A path from the current point, and the function that is to fall along it."""

    at: Callable[[float], Point]  # may raise EvaluationError
    merit: Callable[[Point], float]
    value: float  # the merit at step 0
    slope: float  # its derivative there, which is negative

    def trial(self, step: float) -> Trial | None:
        try:
            point = self.at(step)
        except EvaluationError:
            return None
        return Trial(step, point, self.merit(point))

    def accepts(self, trial: Trial) -> bool:
        """Armijo's condition."""
        return trial.merit < self.value + 1e-4 * trial.step * self.slope

    def vertex(self, trial: Trial) -> float:
        """The minimum of the parabola through the start, with its slope, and the trial."""
        bend = trial.merit - self.value - self.slope * trial.step
        return -self.slope * trial.step**2 / (2 * bend) if bend > 0 else np.inf


def backtrack(line: Line, step: float = 1.0, trials: int = 8) -> Trial | None:
    """The first acceptable step, starting from `step`; None if none of `trials` is."""
    for _ in range(trials):
        trial = line.trial(step)
        if trial is not None and line.accepts(trial):
            return trial
        has_value = trial is not None and np.isfinite(trial.merit)
        step = float(np.clip(line.vertex(trial), 0.1 * step, 0.5 * step)) if trial and has_value else step / 2
    return None


def refine(line: Line, accepted: Trial) -> Trial:
    """Try the vertex of the parabola as well, unless it is close by, and keep the better of the two."""
    step = min(line.vertex(accepted), 4 * accepted.step)
    if abs(step - accepted.step) < 0.1 * accepted.step:
        return accepted
    trial = line.trial(step)
    return trial if trial is not None and trial.merit < accepted.merit else accepted
