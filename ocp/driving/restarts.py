"""When a solve begins again from its best point: with other ranges, fewer realizations or shorter steps."""

from collections.abc import Callable
from dataclasses import replace

from ocp.driving.ranges import Ranges
from ocp.driving.time_steps import Shortening, shortened
from ocp.driving.working import WorkingProblem
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.runner import Dropped
from ocp.solvers.outcome import Outcome, Status
from simulator.arrays import Floats


class Restart(Exception):
    """The working problem is about to change, so the solver must stop."""


class Restarts:
    """Repeats a search until its working problem stands. The `check` methods may raise `Restart`."""

    def __init__(self, work: WorkingProblem, *, may_shorten_steps: bool, by_flows: bool) -> None:
        self.work, self.ranges = work, Ranges(work.program, by_flows=by_flows)
        self.steps = Shortening(work.box, work.session, may_shorten_steps)
        self.resumes = False  # the search begins at the optimum of nearly the same problem
        self.from_latest = False  # rather than from the best point, if a search is stopped

    def run(self, search: Callable[[], Outcome]) -> Outcome:
        work, on_longer_steps = self.work, None
        while True:
            outcome = search()
            x = work.nlp.unscaled(outcome.best.x) if outcome.best else work.nlp.program.start
            if isinstance(outcome.error, Dropped):
                work.kept.clear()
            elif outcome.best is None and on_longer_steps:  # better that point than none
                box, work.nlp, best = on_longer_steps
                work.adopt(box)
                return replace(outcome, best=best)
            elif isinstance(outcome.error, Restart):
                x = work.latest if self.from_latest and work.latest is not None else x
            else:
                try:
                    if self._stands(outcome, x):
                        return outcome
                except KeyboardInterrupt as caught:
                    return replace(outcome, status=Status.INTERRUPTED, error=caught)
            self.resumes |= outcome.status is Status.CONVERGED or self.steps.parts > 1
            if self.steps.parts > 1:
                on_longer_steps = work.box, work.nlp, outcome.best
                work.adopt(shortened(work.box, self.steps.parts))
                self.steps.parts = 1
            work.begin_at(x, self.ranges.upper)

    def check_iteration(self, best: SimulatedPoint, number: int) -> None:
        if self.ranges.adapted(best, self.work.nlp.runner, number):
            raise Restart
        if self.steps.is_late():
            self.check_steps(best.x)

    def check_ranges(self, optimum: SimulatedPoint) -> None:
        if self.ranges.refitted(optimum, self.work.nlp.runner):
            self.resumes = True
            raise Restart

    def check_steps(self, x: Floats) -> None:
        if self._needs_shorter_steps(x):
            raise Restart

    def _stands(self, outcome: Outcome, x: Floats) -> bool:
        if self.ranges.revised(outcome, self.work.kept.get("best"), self.work.nlp.runner):
            return False
        return outcome.status is not Status.CONVERGED or not self._needs_shorter_steps(x)

    def _needs_shorter_steps(self, x: Floats) -> bool:
        return self.steps.is_needed(lambda: self.work.seen(self.work.recall(x)))
