"""The switching method of Van Essen, as Fonseca (2015, section 5.3.3) states it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ocp.solvers.base import Solver
from ocp.solvers.line_search import Line
from ocp.solvers.nlp import Derivatives
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, Step, solve_qp
from ocp.solvers.search import Search
from ocp.solvers.stepper import FIRST_ORDER, Proposal, Stepper
from simulator.arrays import Floats

RETURNS = 5  # steps on the primary after one on the secondary; if they do not suffice, that one was too long
INSIDE = 0.5  # how far inside its limit a step back aims, as a fraction of the violation
MEMORY = 20


class Alternation:
    """Climb the secondary while the primary is above its floor, and the primary while it is below.

    The secondary is the objective of the Nlp, and the floors are among its rows. Both kinds of step keep the
    bounds and the user's linearized constraints. A step on the secondary stands only if some of its gain
    is left once the primary is back, and that is what shortens the steps towards the end.
    """

    ending = FIRST_ORDER

    def __init__(self, search: Search, step: float, floors: str) -> None:
        self.search, self.structure, self.step = search, search.structure, step
        self.floors = np.array([family == floors for family in self.structure.families], bool)
        self.stepper = Stepper(search, search.derivatives(self.structure.start).gradient, step, MEMORY)

    def run(self) -> Stop:
        point = self.back(self.search.point(self.structure.start))
        if not point.feasible:
            return Stop("stalled", "the start could not be brought within the limits")
        stop = self.stepper.descend(point, self._propose)[1]
        return self.ending if stop is FIRST_ORDER else stop

    def _propose(self, point: Point) -> Proposal | None:
        gradient, jacobian = self.derivatives(point)
        direction, (all_multipliers, _) = self.advance(point)
        multipliers = all_multipliers[: len(self.floors)]
        merit = partial(_merit, multipliers * self.floors)
        line = Line(
            partial(self._out_and_back, point, direction), merit, merit(point), float(gradient @ direction)
        )

        def change(reached: Point) -> Floats:
            after = self.derivatives(reached)
            return after.gradient - gradient + multipliers @ (after.jacobian - jacobian)

        return (
            None
            if self.stepper.negligible(line.slope, point.objective)
            else Proposal(direction, line, change)
        )

    def derivatives(self, point: Point) -> Derivatives:
        return self.search.derivatives(point.x)

    def region(self, point: Point) -> Region:
        """The steps that keep every linearized limit, or make a tolerated violation no worse."""
        inside = point.constraints - self.structure.excess(point.constraints)
        return Region.linearized(self.structure, point.x, inside, self.derivatives(point).jacobian)

    def advance(self, point: Point) -> Step:
        """Steepest ascent of the secondary, which takes no notice of the primary."""
        gradient, region, stepper = self.derivatives(point).gradient, self.region(point), self.stepper
        stepper.bfgs.reset(max(np.abs(gradient).max(), 1e-9) / stepper.reach)
        heedless = region._replace(row_lower=np.where(self.floors, -np.inf, region.row_lower))
        return Step(stepper.step(gradient, heedless).direction, stepper.step(gradient, region).multipliers)

    def back(self, point: Point) -> Point:
        """Steps along the gradient of whatever is violated, aimed a little inside the limit."""
        s = self.structure
        for _ in range(RETURNS):
            if point.feasible:
                break
            region = Region.linearized(s, point.x, point.constraints, self.derivatives(point).jacobian)
            inner = region.narrowed(INSIDE * np.abs(s.excess(point.constraints)) * ~s.linear)
            step = solve_qp(
                self.stepper.bfgs.hessian, np.zeros(len(point.x)), inner.within(2 * self.stepper.reach)
            )
            nearer = step and self.search.point(point.x + step.direction)
            if nearer is None or nearer.violation >= point.violation:
                break
            point = nearer
        return point

    def _out_and_back(self, start: Point, direction: Floats, step: float) -> Point:
        point = self.search.point(start.x + step * direction)
        return self.back(point) if point.objective < start.objective else point


class ProjectedAlternation(Alternation):
    def advance(self, point: Point) -> Step:
        """The secondary's gradient, less the part that would take the primary below its floor."""
        return self.stepper.step(self.derivatives(point).gradient, self.region(point))


@dataclass(frozen=True, kw_only=True)
class Switching(Solver):
    """`step` is the largest first move, as a fraction of a control's range."""

    name = "switching"

    floors: str  # the constraint that holds them
    projected: bool = False
    step: float = 0.2

    def run(self, search: Search) -> Stop:
        return (ProjectedAlternation if self.projected else Alternation)(search, self.step, self.floors).run()


def _merit(prices: Floats, point: Point) -> float:
    """A step back may end well above a floor. The next step can spend that margin, so it counts as a gain."""
    return point.objective + float(prices @ point.constraints) if point.feasible else np.inf
