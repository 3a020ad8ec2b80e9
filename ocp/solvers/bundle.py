"""A proximal bundle method, which polishes a point and tells whether it is stationary even on a kink.

Where a well passes from one limit to another the functions have kinks, and optima tend to lie on them. One
gradient promises a gain there that no step delivers. So each step here minimizes the upper envelope of
several tangent planes, and a step that fails adds the plane from the far side of the kink (Kiwiel 1990).
"""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ocp.errors import EvaluationError
from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Multipliers, Point
from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Hessian, Metric
from ocp.solvers.restoration import restore
from ocp.solvers.search import Search, Tangent
from simulator.arrays import Floats

PLANES = 20
FIRST_MOVE, SHORTEST = 0.1, 1e-5  # of a control's range
BINDING = 1e-3  # a scaled limit or bound that is this near has a price


class Stride(NamedTuple):
    direction: Floats
    fall: float  # of the objective, as the planes predict it
    multipliers: Multipliers


class Bundle:
    """Tangent planes from around a point."""

    def __init__(self, structure: Structure, own: Tangent, others: Iterable[Tangent] = ()) -> None:
        self.structure, self.own, self.others = structure, own, deque(others, maxlen=PLANES)
        self.metric: Metric | None = None  # in which steps are measured, if not as they are

    def measured(self, step: Floats) -> Floats:
        return step if self.metric is None else self.metric.root @ step

    def move(self, stiffness: float, *, priced: bool = False) -> Stride | None:
        """The best step under a cost of `stiffness * |step|^2 / 2`.

        If `priced`, the limits that bind count as just met, and the others are left out.
        """
        s, (point, (gradient, jacobian)) = self.structure, self.own
        values = point.constraints - s.excess(point.constraints) if priced else point.constraints
        region, n = Region.linearized(s, point.x, values, jacobian), len(gradient)
        if point.feasible:  # what is tolerated need not be mended
            region = region._replace(
                row_lower=np.minimum(region.row_lower, 0), row_upper=np.maximum(region.row_upper, 0)
            )
        if priced:
            region = Region(
                jacobian, *(_binding(b, side) for b, side in zip(region[1:], (-1, 1) * 2, strict=True))
            )
        blocks, lows, highs = [_handy(jacobian)], [region.row_lower], [region.row_upper]
        owners, slopes, gaps = (
            [np.arange(len(values))],
            np.zeros((len(self.others), n)),
            np.zeros(len(self.others)),
        )
        for k, (there, (other_gradient, other_jacobian)) in enumerate(self.others):
            back = point.x - there.x
            # A plane is lowered until it passes below the point, and the more the farther away it was taken.
            doubt = 0.1 * stiffness * float(np.square(self.measured(back)).sum())
            slopes[k] = other_gradient - gradient
            gaps[k] = max(abs(point.objective - there.objective - float(other_gradient @ back)), doubt)
            slack = np.minimum(there.constraints - s.constraint_lower, s.constraint_upper - there.constraints)
            rows = np.flatnonzero((slack < BINDING) & ~s.linear & (s.constraint_lower < s.constraint_upper))
            if len(rows):
                blocks.append(_handy(other_jacobian)[rows])
                error = np.abs((point.constraints - there.constraints)[rows] - blocks[-1] @ back)
                error = np.maximum(error, doubt)
                lows.append(region.row_lower[rows] - error)
                highs.append(region.row_upper[rows] + error)
                owners.append(rows)

        # One more variable is the height of the envelope over the point's own plane. Its unit is so large
        # that the stiffness costs it nearly nothing.
        unit = 30 * max(float(np.linalg.norm(np.vstack([gradient, slopes]), axis=1).max()), 1e-6)
        planes = np.c_[slopes, np.full(len(slopes), -unit)] / unit
        lifted = Region(
            _stacked(blocks, planes),
            np.concatenate([*lows, np.full(len(gaps), -np.inf)]),
            np.concatenate([*highs, gaps / unit]),
            np.append(region.lower, 0.0),
            np.append(region.upper, np.inf),
        )
        hessian = Hessian.identity(n + 1, stiffness)
        if self.metric is not None:
            hessian = Hessian.dense(stiffness * block_diag(self.metric.root @ self.metric.root, 1.0))
        step = solve_qp(hessian, np.append(gradient, unit), lifted, 100 * unit)
        if step is None:
            return None
        direction, found = step.direction[:n], step.multipliers
        rise = np.max(slopes @ direction - gaps, initial=0.0)
        by_row = np.bincount(np.concatenate(owners), found.constraints[: -len(gaps) or None], len(values))
        return Stride(
            direction,
            -float(gradient @ direction + rise),
            Multipliers(by_row.astype(float), found.bounds[:n]),
        )

    def go_to(self, tangent: Tangent) -> None:
        self.others.append(self.own)
        self.own = tangent

    @property
    def stiffness(self) -> float:
        """At which the steepest control would move by its whole range."""
        gradient = self.own.derivatives.gradient
        return max(
            float(np.abs(gradient if self.metric is None else self.metric.inverse @ gradient).max()), 1e-3
        )


def _handy(matrix: sparse.csr_array) -> Any:
    """Small matrices are far quicker to cut and stack when they are dense."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= 10_000 else matrix


def _stacked(blocks: list[Any], planes: Floats) -> Any:
    """The blocks, with a column of zeros added, over the planes."""
    if not sparse.issparse(blocks[0]):
        return np.vstack([np.pad(np.vstack(blocks), ((0, 0), (0, 1))), planes])
    limits = sparse.vstack(blocks, format="csr")
    limits.resize(limits.shape[0], planes.shape[1])
    return sparse.vstack([limits, sparse.csr_array(planes)], format="csr")


def _binding(room: Floats, side: int) -> Floats:
    return np.where(np.abs(room) <= BINDING, 0.0, side * np.inf)


class Polish:
    """Descends from the search's best point until the planes leave no gain of `worthwhile`."""

    def __init__(self, search: Search, worthwhile: float, *, by_flows: bool = False) -> None:
        assert search.best is not None
        self.search, self.s, self.worthwhile = search, search.structure, worthwhile
        self.bundle = Bundle(self.s, search.tangent(search.best), search.tangents)
        self.bundle.metric = Metric.of(search.flow_slopes(search.best.x)) if by_flows else None
        self.weights = np.zeros(len(self.s.linear))
        self.contradicted = (
            False  # the shortest step went uphill just as smoothly as it should have gone down
        )

    def run(self) -> None:
        search, bundle = self.search, self.bundle
        stiffness = usual = bundle.stiffness / FIRST_MOVE
        trail: list[Point] = []
        while (move := bundle.move(stiffness)) is not None:
            point = bundle.own.point
            self.weights = np.maximum(1.5 * np.abs(move.multipliers.constraints), self.weights * 0.8)
            promise = self._promise(move)
            small = self.worthwhile * max(abs(point.objective), 1e-3)
            trail.append(point)
            if np.abs(bundle.measured(move.direction)).max() < SHORTEST or self._crawling(trail, small):
                break
            if promise * min(stiffness / usual, 100) ** 0.5 < small / 3 and point.feasible:
                break
            try:
                trial = search.point(point.x + move.direction)
                tangent = search.tangent(trial)
            except EvaluationError:
                stiffness *= 4
                continue
            gain = self._merit(point) - self._merit(trial)
            self.contradicted = self._contradicts(tangent, gain)
            if gain > 0.05 * promise:
                bundle.go_to(tangent)
                bundle.metric = bundle.metric and Metric.of(search.flow_slopes(trial.x))
                search.report(trial)
                stiffness /= 3 if gain > 0.5 * promise else 1
            else:
                bundle.others.append(tangent)
                again = bundle.move(stiffness)
                # If the new plane changes little, the fault is a jump or a bend the other way.
                stiffness *= 4 if again is None or self._promise(again) > 0.9 * promise else 1.2
            if len(search.history) > search.rule.max_iterations:
                break
        point, derivatives = bundle.own
        if not point.feasible and point.violation < 0.05:
            restore(self.s, point, derivatives.jacobian, search.point)

    def _merit(self, point: Point) -> float:
        return point.objective + self._penalty(point.constraints)

    def _penalty(self, constraints: Floats) -> float:
        beyond = np.abs(self.s.excess(constraints)) - self.search.rule.feasibility / 2
        return float(self.weights @ np.maximum(beyond, 0))

    def _promise(self, move: Stride) -> float:
        point, (_, jacobian) = self.bundle.own
        mended = self._penalty(point.constraints) - self._penalty(
            point.constraints + jacobian @ move.direction
        )
        return move.fall + mended

    def _crawling(self, trail: list[Point], small: float) -> bool:
        if len(trail) <= (wait := PLANES):
            return False
        before, now = trail[-1 - wait], trail[-1]
        if not now.feasible and now.violation > 0.05:
            return now.violation > 0.99 * before.violation
        return self._merit(before) - self._merit(now) < small

    def _contradicts(self, there: Tangent, gain: float) -> bool:
        """A kink shows in the gradient on its far side, and a jump does not shrink with the step."""
        step = there.point.x - self.bundle.own.point.x
        slopes = [float(own.derivatives.gradient @ step) for own in (self.bundle.own, there)]
        rise = there.point.objective - self.bundle.own.point.objective
        return gain < 0 and slopes[1] < slopes[0] / 2 < 0 <= rise < -5 * slopes[0]
