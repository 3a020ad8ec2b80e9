"""Sequential quadratic programming, as Dehdari and Oliver (2011) use it for production optimization."""

from dataclasses import dataclass

import numpy as np

from ocp.options import at_most
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.line_search import Line
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, project
from ocp.solvers.quasi_newton import Metric
from ocp.solvers.search import Search
from ocp.solvers.stepper import Proposal, Stepper
from simulator.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Sqp(Solver):
    """Sequential quadratic programming. Its name is "sqp".

    Each step minimizes a damped BFGS model of the Lagrangian within the linearized constraints. It takes all
    constraints, and suits estimated gradients or thousands of linear constraints.

    Args:
        step: The largest first move, as a fraction of a control's range.
        memory: How many steps the quasi-Newton model of the curvature remembers.
        restarts: How many further starts may be tried against local optima; 0 is none. None tries some if
            wells are shut, stalled or held by other limits at the optimum, and the model is small.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "sqp"
    may_be_zero = ("seed", "restarts")

    step: float = 0.1
    memory: int = at_most(MOST_MEMORY, default=20)
    restarts: int | None = None

    def further_starts(self) -> int | None:
        return self.restarts

    def run(self, search: Search) -> Stop:
        s = search.structure
        start = search.point(project(s, s.start))
        stepper = Stepper(search, search.derivatives(start.x).gradient, self.step, self.memory)
        weights = np.zeros(len(s.linear))

        def propose(point: Point) -> Proposal | None:
            nonlocal weights
            gradient, jacobian = search.derivatives(point.x)
            if metric := Metric.of(search.flow_slopes(point.x)):
                stepper.bfgs.measure(metric, gradient, self.step)
            region = Region.linearized(s, point.x, point.constraints, jacobian)
            direction, (multipliers, _) = stepper.step(gradient, region)
            # The step lowers the merit if each weight exceeds its multiplier (Powell's rule).
            weights = np.maximum(1.5 * np.abs(multipliers), (weights + np.abs(multipliers)) / 2)
            line = _merit_line(stepper, point, gradient, region, direction, weights)
            if point.feasible and stepper.negligible(line.slope, point.objective):
                return None
            # A row that the step could not mend has the penalty for a multiplier, which tells nothing.
            if np.abs(multipliers).max(initial=0.0) > 0.99 * stepper.penalty:
                weights = np.zeros(len(weights))
                return Proposal(direction, line, lambda _: None)
            return Proposal(direction, line, stepper.lagrangian_change(point, multipliers))

        return stepper.descend(start, propose)[1]


def _merit_line(
    stepper: Stepper, start: Point, gradient: Floats, region: Region, direction: Floats, weights: Floats
) -> Line:
    """The objective plus the weighted violations, along the step."""
    search, s = stepper.search, stepper.search.structure

    def merit(point: Point) -> float:
        return point.objective + float(weights @ np.abs(s.excess(point.constraints)))

    def at(step: float) -> Point:
        point = search.point(start.x + step * direction)
        if step < 1 or merit(point) < merit(start) or point.objective + weights @ left >= merit(start):
            return point
        # Only the constraints' curvature spoils the full step. Aim again, allowing for the error seen.
        error = point.constraints - start.constraints - region.jacobian @ direction
        corrected = stepper.step(gradient, region.shifted(region.excess(direction) - error)).direction
        if np.linalg.norm(corrected - direction) > np.linalg.norm(direction):
            return point
        return min(point, search.point(start.x + corrected), key=merit)

    left = np.abs(region.excess(direction))
    slope = float(gradient @ direction + weights @ (left - np.abs(s.excess(start.constraints))))
    return Line(at, merit, merit(start), slope)
