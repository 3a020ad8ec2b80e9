"""A solver that first moves groups of variables together, and then lets them go."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ocp.solvers.base import Solver
from ocp.solvers.nlp import Nlp
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Substituted, Wrapper
from simulator.arrays import Floats, Ints


@dataclass(frozen=True)
class Staged(Wrapper):
    name = "refinement"

    _: KW_ONLY
    stages: tuple[tuple[int, ...], ...]  # for each coarse stage, the group of each variable
    iterations: int

    def resumed(self) -> Solver:
        return self.solver.resumed()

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


class _Tied(Substituted):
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

    def original(self, x: Floats) -> Floats:
        return self.spread @ x

    def slopes(self, x: Floats) -> csr_array:
        return self.spread
