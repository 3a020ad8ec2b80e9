"""Coarse to fine: optimize over a few long control periods first, then split them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ocp.driving.solving import check, solve
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import as_solver
from ocp.solvers.nlp import Derivatives, Nlp, Values
from ocp.solvers.outcome import Ending, Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper
from simulator.arrays import Floats, Ints
from simulator.checks import whole
from simulator.errors import InputError


@dataclass(frozen=True)
class Refinement:
    """Called as `ocp.solve` is. Neighbouring periods of the model are tied together, and then let go.

    So the user's constraints hold at every stage, and the last stage is the model itself. `periods` are the
    numbers of periods before that, by default 1, 4, 16... Each of those stages gets at most `iterations`.
    """

    periods: Sequence[int] | None = None
    iterations: int = 15

    def __call__(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None, **options: Any
    ) -> Result:
        return solve(m, self._staged(m, solver), gradient, **options)

    def check(self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None) -> None:
        check(m, self._staged(m, solver), gradient)

    def _staged(self, m: Any, solver: Solver | str) -> Solver:
        channels = greybox(m).channels
        finest = max((len(channel.variables) for channel in channels), default=1)
        counts = [4**n for n in range(10) if 2 * 4**n <= finest] if self.periods is None else self.periods
        if not isinstance(counts, Sequence):
            raise InputError(f"the periods of a refinement are a list such as [2, 8], not {counts!r}")
        counts = [whole("a refinement's number of periods", count, 1, finest) for count in counts]
        if counts != sorted(set(counts)):
            raise InputError(f"the periods of a refinement must increase, and {counts} do not")

        places = {
            id(v): (c, p / len(ch.variables))
            for c, ch in enumerate(channels)
            for p, v in enumerate(ch.variables)
        }
        variables = read_program(m).variables

        def groups(count: int) -> tuple[int, ...]:
            numbers: dict[object, int] = {}
            keys = [
                (place[0], int(place[1] * count + 1e-9)) if (place := places.get(id(v))) else id(v)
                for v in variables
            ]
            return tuple(numbers.setdefault(key, len(numbers)) for key in keys)

        return _Staged(
            as_solver(solver),
            stages=tuple(groups(count) for count in counts if count < finest),
            iterations=whole("iterations", self.iterations, 1),
        )


@dataclass(frozen=True)
class _Staged(Wrapper):
    name = "refinement"

    _: KW_ONLY
    stages: tuple[tuple[int, ...], ...]  # for each coarse stage, the group of each variable
    iterations: int

    def run(self, search: Search) -> Stop:
        start = search.structure.start
        rough = self.solver.with_options(max_iterations=self.iterations, tolerance=1e-3, patience=3)
        for groups in self.stages:
            tied = _Tied(search, np.array(groups), start)
            stage = rough.within(search, tied)
            stop = stage.run()
            if stop.ending is Ending.BROKEN or stage.best is None:
                continue  # tied controls may be too few for the equalities
            start = tied.spread @ stage.best.x
        if search.best is not None and search.best.feasible:
            start = search.best.x
        return self.solver.within(search, Derived(search, replace(search.structure, start=start))).run()


class _Tied(Derived):
    """The variables of a group share one value, which is the same fraction of each one's range."""

    def __init__(self, nlp: Nlp, groups: Ints, start: Floats) -> None:
        s = nlp.structure
        self.spread = csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
        lower, upper = np.full(groups.max() + 1, -np.inf), np.full(groups.max() + 1, np.inf)
        np.maximum.at(lower, groups, s.lower)
        np.minimum.at(upper, groups, s.upper)
        upper = np.maximum(lower, upper)
        mean = np.clip(np.bincount(groups, start) / np.bincount(groups), lower, upper)
        # A sum of coefficients may cancel; the pattern of a nonlinear row must not.
        signed = np.repeat(s.linear, np.diff(s.sparsity.indptr))
        pattern = csr_array(
            (np.where(signed, s.sparsity.data, 1.0), s.sparsity.indices, s.sparsity.indptr), s.sparsity.shape
        )
        sparsity = csr_array(pattern @ self.spread)
        super().__init__(nlp, replace(s, lower=lower, upper=upper, start=mean, sparsity=sparsity))

    def values(self, x: Floats) -> Values:
        return self.nlp.values(self.spread @ x)

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return self.nlp.values_at([self.spread @ x for x in points])

    def derivatives(self, x: Floats) -> Derivatives:
        gradient, jacobian = self.nlp.derivatives(self.spread @ x)
        return Derivatives(gradient @ self.spread, csr_array(jacobian @ self.spread))

    def weighted_gradient(self, x: Floats, objective: float, constraints: Floats) -> Floats:
        return self.nlp.weighted_gradient(self.spread @ x, objective, constraints) @ self.spread
