"""The problem as a running solver sees it: it remembers the best point and knows when to stop."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ocp.errors import EvaluationError
from ocp.solvers.nlp import Derivatives, Nlp, Values
from ocp.solvers.outcome import Iteration, Point, Stop
from ocp.solvers.restoration import restore
from simulator.arrays import Floats

TANGENTS, TANGENT_ENTRIES = 10, 5e6  # the most that are remembered, and of their Jacobians together


class StoppingRule(NamedTuple):
    """What a search needs to know of its solver. `Solver` describes each."""

    max_iterations: int
    tolerance: float
    patience: int
    feasibility: float
    restores_after: int
    uses_derivatives: bool


class Tangent(NamedTuple):
    point: Point
    derivatives: Derivatives


class Halt(Exception):
    """Carries a stop out of a solver's loop, which may be inside a library."""

    def __init__(self, search: "Search", stop: Stop) -> None:
        super().__init__(stop.reason)
        self.search, self.stop = search, stop


class Search(Nlp):
    """The problem as a running solver sees it: an `Nlp` that keeps the best point, and knows when to stop.

    Attributes:
        best: The best point so far, with its `x`, `objective`, `constraints`, `violation` and `feasible`.
    """

    def __init__(
        self,
        nlp: Nlp,
        method: Callable[["Search"], Stop],
        rule: StoppingRule,
        callback: Callable[[Iteration], None] | None = None,
    ) -> None:
        self.nlp, self.method, self.rule, self.callback = nlp, method, rule, callback
        self.structure = nlp.structure
        self.history: list[Iteration] = []
        self.evaluations = 0
        self.costs: list[int] = []  # the evaluations up to each iteration
        self.best: Point | None = None
        self.restored = 0  # the iteration of the last restoration
        self.latest: Point | None = None
        self.best_derivatives: Derivatives | None = None
        room = TANGENT_ENTRIES / (self.structure.sparsity.nnz + 1)
        self.tangents: deque[Tangent] = deque(maxlen=int(np.clip(room, 1, TANGENTS)))  # the latest

    def run(self) -> Stop:
        """Evaluate the start, then let the solver search until it stops or is stopped."""
        self.report(self.point(self.structure.start))
        if np.array_equal(self.structure.lower, self.structure.upper):
            return Stop("optimal", "every control is fixed")
        try:
            stop = self.method(self)
            return stop if isinstance(stop, Stop) else Stop("stalled", "the solver has ended")
        except Halt as halt:
            if halt.search is not self:
                raise
            return halt.stop

    def point(self, x: Floats) -> Point:
        """Evaluate at x, moved inside the bounds."""
        x = self.structure.clip(x)
        for known in (self.latest, self.best):
            if known is not None and np.array_equal(known.x, x):
                self.latest = known
                return known
        try:
            point = self._record(x, self.nlp.values(x))
        except EvaluationError:
            self.evaluations += 1
            raise
        if point is None:
            raise EvaluationError("the objective or a constraint is not a finite number")
        return point

    def tried(self, x: Floats) -> Point | None:
        try:
            return self.point(x)
        except EvaluationError:
            return None

    def points(self, xs: Sequence[Floats]) -> list[Point | None]:
        xs = [self.structure.clip(x) for x in xs]
        return [self._record(x, values) for x, values in zip(xs, self.nlp.values_at(xs), strict=True)]

    def ray(self, start: Point, direction: Floats) -> Callable[[float], Point]:
        return lambda step: self.point(start.x + step * direction)

    def improved_on(self, before: Point | None) -> bool:
        """Whether the best point has become feasible since `before`, or better by over the tolerance."""
        if before is None or self.best is None or not before.feasible:
            return self.best is not None and self.best.feasible
        return before.objective - self.best.objective > self.rule.tolerance * abs(self.best.objective)

    def values(self, x: Floats) -> Values:
        point = self.point(x)
        return Values(point.objective, point.constraints)

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return [Values(p.objective, p.constraints) if p else None for p in self.points(points)]

    def derivatives(self, x: Floats) -> Derivatives:
        x = self.structure.clip(x)
        found = self.nlp.derivatives(x)
        _require_finite(found.gradient, found.jacobian.data)
        if self.best is not None and np.array_equal(x, self.best.x):
            self.best_derivatives = found
        new = not self.tangents or not np.array_equal(x, self.tangents[-1].point.x)
        if new and self.latest is not None and np.array_equal(x, self.latest.x):
            self.tangents.append(Tangent(self.latest, found))
        return found

    def tangent(self, point: Point) -> Tangent:
        known = self.best_derivatives if point is self.best else None
        return Tangent(point, known or self.derivatives(point.x))

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        gradients = self.nlp.weighted_gradients(self.structure.clip(x), weights)
        _require_finite(gradients)
        return gradients

    def acting(self, x: Floats) -> Floats:
        return self.nlp.acting(x)

    def barely_acting(self, x: Floats, depth: float) -> Floats:
        return self.nlp.barely_acting(x, depth)

    def flow_slopes(self, x: Floats) -> Floats | None:
        return self.nlp.flow_slopes(x)

    def variable_name(self, number: int) -> str:
        return self.nlp.variable_name(number)

    def resample(self) -> None:
        self.nlp.resample()

    def report(self, point: Point | None = None) -> None:
        """Count an iteration that ended at `point`, by default the last one evaluated."""
        current = point or self.latest
        assert current is not None and self.best is not None
        self.history.append(Iteration(len(self.history), current, self.best))
        self.costs.append(self.evaluations)
        if self.callback is not None:
            self.callback(self.history[-1])

    def iterate(self, point: Floats | Point | None = None) -> None:
        """Report an iteration, and end the run if it has stalled or used up its iterations.

        Args:
            point: The scaled variables at which the iteration ended. None is the last that were evaluated.
        """
        point = self.point(point) if isinstance(point, np.ndarray) else point or self.latest
        if point is not None and self._wants_restoring(point):
            self.restored = len(self.history)
            restore(self.structure, point, self.derivatives(point.x).jacobian, self.point)
            self.nlp.values(point.x)  # free; an outer search now knows again where the iterate is
        self.report(point)
        if reason := stalled(self.history, self.rule, self._patience()):
            raise Halt(self, Stop("stalled", reason))
        if len(self.history) > self.rule.max_iterations:
            reason = f"the limit of {self.rule.max_iterations} iterations is reached"
            raise Halt(self, Stop("exhausted", reason))

    def _patience(self) -> int:
        """Fewer iterations will do to tell a stall if their line searches were long ones."""
        patience = self.rule.patience
        if self.rule.uses_derivatives and self.structure.exact_derivatives and self.history[-1].best.feasible:
            for span in range(3, min(patience, len(self.costs))):
                if self.costs[-1] - self.costs[-1 - span] >= 2 * patience:
                    return span
        return patience

    def _wants_restoring(self, point: Point) -> bool:
        """Whether the iterates have for some time been better than the best, but slightly infeasible."""
        best, wait = self.best, self.rule.restores_after
        if best is None or point.feasible or not wait or len(self.history) < self.restored + wait:
            return False
        ahead = not best.feasible or point.objective < best.objective - self.rule.tolerance * abs(
            best.objective
        )
        return (
            ahead
            and point.violation < 0.05
            and not any(i.current.feasible for i in self.history[-wait + 1 :])
        )

    def _record(self, x: Floats, values: Values | None) -> Point | None:
        self.evaluations += 1
        if values is None or not (np.isfinite(values.objective) and np.isfinite(values.constraints).all()):
            return None
        violation = float(np.abs(self.structure.excess(values.constraints)).max(initial=0.0))
        feasible = violation <= self.rule.feasibility
        self.latest = Point(x, float(values.objective), np.array(values.constraints), violation, feasible)
        if self.best is None or self.latest.standing < self.best.standing:
            self.best, self.best_derivatives = self.latest, None
        return self.latest


def _require_finite(*arrays: Floats) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise EvaluationError("a derivative is not a finite number")


def stalled(history: Sequence[Iteration], rule: StoppingRule, patience: int) -> str | None:
    """The stall rule: the best point has stopped improving, and the iterates have settled.

    Barrier and penalty methods travel far without a new best point, so iterates that still move are
    given five times as long.
    """
    best = history[-1].best
    small = rule.tolerance * max(abs(best.objective), rule.tolerance)
    for span, may_move in ((patience, False), (5 * rule.patience, True)):
        if len(history) <= span:
            return None
        before = history[-1 - span].best
        recent = [iteration.current for iteration in history[-1 - span :]]
        closing_in = min(p.violation for p in recent[1:]) < 0.99 * recent[0].violation
        if best.feasible:
            if not before.feasible or before.objective - best.objective > small:
                return None
            moving = np.ptp([p.objective for p in recent]) > 10 * small
            if may_move or not (moving or (closing_in and not recent[-1].feasible)):
                return f"the objective improved by less than {rule.tolerance:g} in {span} iterations"
        elif best.violation < 0.99 * before.violation:
            return None
        elif may_move or not closing_in:
            return f"the violation fell by less than 1 % in {span} iterations"
    return None
