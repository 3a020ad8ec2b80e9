"""A rough descent from another start, which is given up as soon as it will not overtake the best point."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ocp.errors import EvaluationError
from ocp.solvers.nlp import Derivatives, Nlp
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Iteration, Point, Stop
from ocp.solvers.presolve import Presolved
from ocp.solvers.search import Halt, Search
from ocp.solvers.sqp import Sqp
from ocp.solvers.wrapper import Substituted
from simulator.arrays import Floats

EVALUATIONS = 40  # of one descent, at most
NEARLY = 0.01  # a violation that a few more steps would remove
AGREE = 5e-3  # two optima that differ by less than this fraction count as one
FREE = 1e4  # the size at which a variable's moves cost nothing
SPAN, HOPE = 3, 8  # the gap must be within this many times the gain of so many iterations


class Start(NamedTuple):
    """In scaled variables."""

    candidates: Sequence[Floats]  # of which the best is taken
    sizes: Floats  # the part of each variable's range that matters
    owed: int = 0  # how many further ones are to be tried, even if this one confirms the best point
    long_shot: bool = False  # if it ends lower, that is no sign of many optima
    nearby: bool = False  # nor is it any confirmation if it leads back


def scout(search: Search, start: Start, feasibility: float) -> Point | None:
    """Where the descent ended; None if that is not even nearly feasible."""
    assert search.best is not None
    goal, tried = search.best.objective, list(filter(None, map(search.tried, start.candidates)))
    if not tried:
        return None
    x = min(tried, key=lambda point: point.standing).x
    trail: list[Point] = []

    def watch(iteration: Iteration) -> None:
        if iteration.current.violation < NEARLY:
            trail.append(iteration.current)
        if inner.evaluations >= EVALUATIONS or _is_hopeless(trail, goal):
            raise Halt(inner, Stop("stalled", "it will not get much further"))

    with suppress(EvaluationError, Halt):
        problem = Presolved(_Stretched(search, start.sizes), search.acting(x) / start.sizes, by_flows=True)
        problem.make_room(feasibility)
        inner = Sqp(step=0.2, feasibility=feasibility).search(problem, watch)
        inner.run()
    return search.point(trail[-1].x * start.sizes) if trail else None


def loosened(search: Search, point: Point, worthwhile: float) -> Start | None:
    """The point, with sizes for the unbounded variables that equalities tie to the others.

    One that is scaled too small makes every step look long, and a slope look like an optimum. None if there
    is no such variable, or no gain.
    """
    s = search.structure
    equalities = (s.constraint_lower == s.constraint_upper).astype(float)
    tied = np.isinf(s.upper - s.lower) & (equalities @ abs(s.sparsity) > 0)
    if not tied.any() or tied.all():
        return None
    free = _Stretched(search, np.where(tied, FREE, 1.0))
    x = point.x / free.sizes
    measured = optimality(
        free.structure, replace(point, x=x), free.stretched(search.tangent(point).derivatives)
    )
    if measured is None or measured.gain <= worthwhile:
        return None
    moves = np.abs(measured.step * free.sizes)
    sizes = np.where(tied, np.maximum(moves / max(moves[~tied].max(), 1e-9), 1), 1.0)
    return Start([point.x], sizes) if sizes.max() > 10 else None


def _is_hopeless(trail: list[Point], goal: float) -> bool:
    if len(trail) <= SPAN:
        return False
    change = np.ptp([point.objective for point in trail[-1 - SPAN :]])
    return bool(change < max((trail[-1].objective - goal) / HOPE, 3e-4 * abs(trail[-1].objective)))


class _Stretched(Substituted):
    """Each variable in units of its size. Scaled controls have a lower bound of zero."""

    def __init__(self, nlp: Nlp, sizes: Floats) -> None:
        s = nlp.structure
        self.sizes, self.diagonal = sizes, sparse.diags_array(sizes, format="csr")
        bounds = {name: getattr(s, name) / sizes for name in ("lower", "upper", "start")}
        super().__init__(nlp, replace(s, **bounds, sparsity=s.sparsity @ self.diagonal))

    def stretched(self, derivatives: Derivatives) -> Derivatives:
        return Derivatives(derivatives.gradient * self.sizes, derivatives.jacobian @ self.diagonal)

    def flow_slopes(self, x: Floats) -> Floats | None:
        slopes = self.nlp.flow_slopes(self.original(x))
        return None if slopes is None else slopes * self.sizes

    def original(self, x: Floats) -> Floats:
        return self.sizes * x

    def slopes(self, x: Floats) -> sparse.csr_array:
        return self.diagonal
