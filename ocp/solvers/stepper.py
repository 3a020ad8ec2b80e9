"""What the quasi-Newton solvers share: a step from the model, and what to do when it fails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocp.solvers.line_search import Line, Trial, backtrack
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, Step, solve_qp
from ocp.solvers.quasi_newton import Bfgs, first_scale
from ocp.solvers.search import Halt, Search
from simulator.arrays import Floats

FIRST_ORDER = Stop("optimal", "the first-order conditions hold")
NO_DESCENT = Stop("stalled", "no step along the search direction is an improvement")
UNFINISHED = Stop("exhausted", "the steps were still making progress")


class Proposal(NamedTuple):
    """A step that a method would like to take."""

    direction: Floats
    line: Line
    change: Callable[
        [Point], Floats | None
    ]  # of the Lagrangian's gradient up to a point; None if it misleads


class Stepper:
    """A BFGS model of the curvature, and a limit on how far one step may move any variable."""

    def __init__(self, search: Search, gradient: Floats, step: float, memory: int) -> None:
        self.search, self.exact = search, search.structure.exact_derivatives
        self.bfgs = Bfgs(len(gradient), first_scale(gradient, step), memory)
        self.reach = step
        self.failures = 0
        # What a unit of violation costs in an elastic step: far more than the objective could gain.
        self.penalty = 1e3 * max(float(np.abs(gradient).sum()), 1.0)

    def descend(
        self, point: Point, propose: Callable[[Point], Proposal | None], steps: float = np.inf
    ) -> tuple[Point, Stop]:
        """Search along one proposal after another, and learn from each step. None proposes to stop."""
        while (steps := steps - 1) >= 0:
            if (proposal := propose(point)) is None:
                return point, FIRST_ORDER
            trial = self._along(proposal.line, proposal.direction)
            if (
                self.exact and self.failures >= 3
            ):  # estimates are drawn again until the stall rule ends the run
                return point, NO_DESCENT
            before, point = point, trial.point if trial else point
            self.search.iterate(point)
            if trial and (change := proposal.change(point)) is not None:
                self.bfgs.update(point.x - before.x, change)
        return point, UNFINISHED

    def lagrangian_change(self, start: Point, multipliers: Floats) -> Callable[[Point], Floats]:
        def at(point: Point) -> Floats:
            gradient, jacobian = self.search.derivatives(point.x)
            return gradient + jacobian.T @ multipliers

        before = at(start)
        return lambda point: at(point) - before

    def step(self, gradient: Floats, region: Region) -> Step:
        step = self._solve(gradient, region)
        left = region.excess(step.direction)
        if np.abs(left).max(initial=0.0) <= self.search.rule.feasibility:
            return step
        # The limits are out of reach. Straining for them would throw every control to the end of its
        # move, however little that helps, and shut wells for good. So ask for half of the way.
        return self._solve(gradient, region.shifted((left + region.excess(np.zeros(len(gradient)))) / 2))

    def _solve(self, gradient: Floats, region: Region) -> Step:
        region = region.within(self.reach)
        step = solve_qp(self.bfgs.hessian, gradient, region, self.penalty)
        if step is None:
            self.bfgs.reset(first_scale(gradient, self.reach))
            step = solve_qp(self.bfgs.hessian, gradient, region, self.penalty)
        if step is None:
            raise Halt(self.search, Stop("broken", "the quadratic subproblem could not be solved"))
        return step

    def _along(self, line: Line, direction: Floats) -> Trial | None:
        """Search the line, and adapt the limit on moves to the step that it allowed."""
        trial = backtrack(line, trials=6 if self.exact else 3) if line.slope < 0 else None
        length = float(np.abs(direction).max())
        if trial is None:
            # The model may be at fault, or a kink, or an unlucky estimate of the gradient.
            self.failures += 1
            self.reach = max(min(self.reach, length) * (0.1 if self.exact else 0.5), 1e-9)
            self.bfgs.reset()
            self.search.resample()
        else:
            self.failures = 0
            self.reach = (
                max(self.reach, 2 * length)
                if trial.step == 1
                else max(2 * trial.step * length, self.reach / 2)
            )
        return trial

    def restart(self) -> None:
        """The function has changed, so past failures say nothing about it."""
        self.failures, self.reach = 0, max(self.reach, 1e-3)

    def negligible(self, slope: float, value: float) -> bool:
        """Whether the model sees nothing left to gain, far below the solver's tolerance."""
        tolerance = self.search.rule.tolerance
        return self.exact and not self.failures and abs(slope) < 1e-3 * tolerance * max(abs(value), tolerance)
