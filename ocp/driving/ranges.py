"""Bounds such as 0 to 1e6 mean "no limit", and say nothing of a control's size.

Steps, perturbations and tolerances are all fractions of a range. So the search works within a narrower one,
which follows what the wells achieve, and is widened before it can bind.
"""

import numpy as np

from ocp.reduction.acting import ROOM, WIDE, working_upper
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from ocp.reduction.runner import Runner
from ocp.solvers.outcome import Multipliers, Outcome, Status
from simulator.arrays import Floats

MOST_NARROWINGS, LOOK_EVERY = 4, 5  # and iterations
SLACK = 100.0  # times as wide a range will do for a search that measures its steps by the flows


class Ranges:
    def __init__(self, program: Program, *, by_flows: bool) -> None:
        self.slack = SLACK if by_flows else 1.0
        self.program, self.upper, self.narrowings = program, program.upper, 0

    def adapted(self, best: SimulatedPoint, runner: Runner, iteration: int) -> bool:
        """Whether any range has changed after this iteration."""
        if not _can_begin_again(runner):
            return False
        if iteration and self._widened(best, runner):
            return True
        looks = iteration % LOOK_EVERY == 0 if iteration else not self.narrowings
        return looks and self._narrowed(best, runner, at_start=not iteration)

    def revised(self, outcome: Outcome, best: SimulatedPoint | None, runner: Runner) -> bool:
        """Whether a search that ended in this way should begin again, within other ranges."""
        if best is None or outcome.error:
            return False
        if outcome.status is Status.INFEASIBLE and _can_begin_again(runner):
            self.narrowings = MOST_NARROWINGS  # the narrower ranges must not be to blame
            return self._change(self.program.upper)
        return outcome.status is Status.CONVERGED and self.refitted(best, runner)

    def refitted(self, optimum: SimulatedPoint, runner: Runner) -> bool:
        """Whether any range has changed. No optimum may rest on a bound that is not the user's."""
        return self._widened(optimum, runner) or self._narrowed(optimum, runner)

    def priced(self, multipliers: Multipliers | None) -> Multipliers | None:
        """A bound that is not the user's has no price."""
        if multipliers is None:
            return None
        ours = (self.upper < self.program.upper) & (multipliers.bounds > 0)
        return multipliers._replace(bounds=np.where(ours, 0.0, multipliers.bounds))

    def _widened(self, point: SimulatedPoint, runner: Runner) -> bool:
        """A target that drifts up while it is idle needs no more room."""
        lower, ours = self.program.lower, self.upper < self.program.upper
        if not np.any(point.x > self.upper - 0.02 * np.where(ours, self.upper - lower, 0)):
            return False
        wanted = self._wanted(point, runner, self.slack**0.5)
        with np.errstate(invalid="ignore"):
            return self._change(np.where(wanted - lower > 1.5 * (self.upper - lower), wanted, self.upper))

    def _narrowed(self, point: SimulatedPoint, runner: Runner, *, at_start: bool = False) -> bool:
        """Whether any range was drawn in. Later than at the start, a flow of a millionth of it is none."""
        if self.narrowings >= MOST_NARROWINGS or not _can_begin_again(runner):
            return False
        slack, roundoff = (1.0, 0.0) if at_start else (self.slack, 1e-6)
        lower, wanted = self.program.lower, self._wanted(point, runner, slack, at_start=at_start)
        with np.errstate(invalid="ignore"):
            far = self.upper - lower > WIDE / ROOM * (wanted - lower)
            far &= wanted - lower >= slack * roundoff * np.nan_to_num(self.upper - lower)
        if not far.any():
            return False
        self.narrowings += 1
        return self._change(np.where(far, wanted, self.upper))

    def _wanted(
        self, point: SimulatedPoint, runner: Runner, slack: float, *, at_start: bool = False
    ) -> Floats:
        return working_upper(runner.box, runner.realizations, self.program, point, slack, at_start=at_start)

    def _change(self, upper: Floats) -> bool:
        changed, self.upper = not np.array_equal(upper, self.upper), upper
        return changed


def _can_begin_again(runner: Runner) -> bool:
    return runner.session.remaining >= 2 * len(runner.realizations)
