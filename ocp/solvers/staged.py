"""A solver that first moves groups of variables together, and then lets them go."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ocp.solvers.nlp import Derivatives, Nlp, Values
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper
from simulator.arrays import Floats, Ints


@dataclass(frozen=True)
class Staged(Wrapper):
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
            if stop.ending == "broken" or stage.best is None:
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
