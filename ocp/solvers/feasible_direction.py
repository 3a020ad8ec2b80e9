"""A method of feasible directions: once inside the limits, it stays inside."""

from dataclasses import dataclass

import numpy as np

from ocp.options import at_most
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.line_search import Line
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, project
from ocp.solvers.search import Search
from ocp.solvers.stepper import Proposal, Stepper
from simulator.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class FeasibleDirection(Solver):
    """A method whose iterates keep the limits, once one of them does. Its name is "feasible-direction".

    Each direction improves the objective and leans away from the curved limits that it would graze. From an
    infeasible start it first lowers the violation. It takes inequalities and linear equalities.

    Args:
        step: The largest first move, as a fraction of a control's range.
        memory: How many steps the quasi-Newton model of the curvature remembers.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "feasible-direction"
    takes = ("linear", "inequalities")

    step: float = 0.1
    memory: int = at_most(MOST_MEMORY, default=20)

    def run(self, search: Search) -> Stop:
        s = search.structure
        start = search.point(project(s, s.start))
        stepper = Stepper(search, search.derivatives(start.x).gradient, self.step, self.memory)

        def propose(point: Point) -> Proposal | None:
            gradient, jacobian = search.derivatives(point.x)
            region = Region.linearized(s, point.x, point.constraints, jacobian)
            if point.feasible:  # a violation within the tolerance need not be mended at the objective's cost
                region = region._replace(
                    row_lower=np.minimum(region.row_lower, 0), row_upper=np.maximum(region.row_upper, 0)
                )
            tangent, (multipliers, _) = stepper.step(gradient, region)
            if point.feasible and stepper.negligible(float(gradient @ tangent), point.objective):
                return None
            direction = _lean_inwards(stepper, point, gradient, region, tangent)
            change = stepper.lagrangian_change(point, multipliers) if point.feasible else lambda _: None
            return Proposal(direction, _line(search, point, gradient, region, direction), change)

        return stepper.descend(start, propose)[1]


def _lean_inwards(
    stepper: Stepper, point: Point, gradient: Floats, region: Region, tangent: Floats
) -> Floats:
    """Blend in a step to limits that are drawn in, giving up at most half of the descent."""
    lengths = np.sqrt(region.jacobian.power(2).sum(axis=1))
    margin = 0.2 * lengths * np.linalg.norm(tangent) * ~stepper.search.structure.linear
    if not margin.any():
        return tangent
    turn = stepper.step(gradient, region.narrowed(margin)).direction - tangent
    loss, descent = gradient @ turn, -gradient @ tangent
    return tangent + turn * (0.5 * descent / loss if point.feasible and loss > 0.5 * descent > 0 else 1.0)


def _line(search: Search, start: Point, gradient: Floats, region: Region, direction: Floats) -> Line:
    at = search.ray(start, direction)

    def violation(point: Point) -> float:
        return float(np.abs(search.structure.excess(point.constraints)).sum())

    if start.feasible:
        slope = float(gradient @ direction)
        return Line(at, lambda point: point.objective if point.feasible else np.inf, start.objective, slope)
    return Line(at, violation, violation(start), np.abs(region.excess(direction)).sum() - violation(start))
