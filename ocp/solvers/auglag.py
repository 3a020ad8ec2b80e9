"""The augmented Lagrangian method: one adjoint an iteration, however many constraints there are."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ocp.options import at_most
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.line_search import Line
from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, project
from ocp.solvers.search import Search
from ocp.solvers.stepper import UNFINISHED, Proposal, Stepper
from simulator.arrays import Floats


@dataclass(frozen=True)
class Lagrangian:
    """f + penalty / 2 * |excess(c + multipliers / penalty)|^2, over the nonlinear constraints."""

    structure: Structure
    multipliers: Floats
    penalty: float

    def estimates(self, point: Point) -> Floats:
        """The next multipliers, which are also the weights of the constraints in the gradient."""
        shifted = point.constraints + self.multipliers / self.penalty
        return self.penalty * self.structure.excess(shifted) * ~self.structure.linear

    def value(self, point: Point) -> float:
        estimates = self.estimates(point)
        growth = float(estimates @ estimates - self.multipliers @ self.multipliers)
        return point.objective + growth / (2 * self.penalty)


@dataclass(frozen=True, kw_only=True)
class AugLag(Solver):
    """An augmented Lagrangian method, for when the constraints' Jacobian is too costly. Its name is "auglag".

    It minimizes the objective plus a penalty within the bounds and linear constraints, and then updates the
    penalty. It takes all constraints, and an iteration needs one adjoint however many there are.

    Args:
        penalty: The first weight of the squared violations, in the scaled problem. It grows as needed.
        inner_iterations: The most steps between two updates.
        step: The largest first move, as a fraction of a control's range.
        memory: How many steps the quasi-Newton model of the curvature remembers.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "auglag"
    uses_jacobian = False
    restores_after = 15  # each restoration takes the whole Jacobian

    patience: int = 30
    penalty: float = 1.0
    inner_iterations: int = 15
    step: float = 0.1
    memory: int = at_most(MOST_MEMORY, default=20)

    def run(self, search: Search) -> Stop:
        s = search.structure
        point = search.point(project(s, s.start))
        lagrangian = Lagrangian(s, np.zeros(len(s.linear)), self.penalty)
        gradient = search.weighted_gradient(point.x, 1.0, lagrangian.estimates(point))
        stepper = Stepper(search, gradient, self.step, self.memory)
        error, fruitless = np.inf, 0
        while True:
            before = point
            stepper.restart()
            point, stop = stepper.descend(
                point, partial(_propose, stepper, lagrangian), self.inner_iterations
            )
            settled = stop is not UNFINISHED
            estimates = lagrangian.estimates(point)
            # This measures violation and complementarity together.
            previous = error
            error = np.abs(estimates - lagrangian.multipliers).max(initial=0.0) / lagrangian.penalty
            if settled and point.feasible and error <= self.feasibility:
                return stop
            stuck = settled and not point.feasible and point.violation > 0.99 * before.violation
            fruitless = fruitless + 1 if stuck else 0
            if lagrangian.penalty > 1e12 or (fruitless >= 3 and lagrangian.penalty > stepper.penalty):
                return Stop("stalled", "a heavier penalty no longer lowers the violation")
            slow = not point.feasible and error > 0.5 * previous
            lagrangian = Lagrangian(s, estimates, lagrangian.penalty * (10 if stuck else 4 if slow else 1))


def _propose(stepper: Stepper, lagrangian: Lagrangian, point: Point) -> Proposal | None:
    search = stepper.search

    def gradient_at(point: Point) -> Floats:
        return search.weighted_gradient(point.x, 1.0, lagrangian.estimates(point))

    gradient = gradient_at(point)
    direction = stepper.step(gradient, Region.linear(search.structure, point.x)).direction
    line = Line(
        search.ray(point, direction), lagrangian.value, lagrangian.value(point), float(gradient @ direction)
    )
    if stepper.negligible(line.slope, line.value):
        return None
    return Proposal(direction, line, lambda reached: gradient_at(reached) - gradient)
