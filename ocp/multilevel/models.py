"""The user's problem on cheaper reservoirs: coarse ones, a few of an ensemble's, or both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ocp.execution.session import Session
from ocp.plants.coarse import coarse_plant
from ocp.problem.greybox import Realization
from ocp.problem.oil_in_place import plain
from ocp.problem.risk import Mean
from ocp.reduction.reduced import ReducedNlp
from ocp.reduction.runner import Runner
from simulator.coarsening.merging import Coarsening

LEAST_RATIO = 2  # of cells; a copy with more is not worth having
FINER = 4  # times as many cells, for a copy that has predicted badly
SAMPLE = 12  # realizations, which stand for an ensemble within a round


class Models:
    """All have the variables and scales of `fine`."""

    def __init__(self, fine: ReducedNlp, cells: int | None, batch: int | None) -> None:
        self.fine, self.session = fine, fine.runner.session
        self.random = np.random.default_rng(0)
        algebra, field = fine.algebra, fine.plant.field
        means = all(isinstance(each.risk, Mean) for each in algebra.statistics)
        # A few realizations say nothing of the worst of them, and too little of a limit.
        sampled = means and algebra.is_linear(fine.members) and not algebra.simulated[1:].any()
        self.batch = (batch or 2) if sampled and fine.members > (batch or SAMPLE) else None
        self.cells = cells or Coarsening.usual_cells(field)
        self.is_coarse = LEAST_RATIO * self.cells <= field.grid.cells

    def refine(self) -> bool:
        """Go over to a finer copy, if that would still be much cheaper."""
        if not self.is_coarse or FINER**2 * self.cells > self.fine.plant.field.grid.cells:
            return False
        self.cells *= FINER
        return True

    @property
    def description(self) -> str:
        if not self.is_coarse:
            return "a few realizations at a time"
        return f"a coarse model of {self.coarse([0]).plant.field.grid.cells:,} cells"

    def coarse(self, members: Sequence[int] | None = None) -> ReducedNlp:
        return self.fine.on(coarse_runner(self.fine.runner, self.cells, members))

    def some(self, members: Sequence[int]) -> ReducedNlp:
        """The user's own realizations, which count against the budget."""
        runner = self.fine.runner
        return self.fine.on(_runner(runner, [runner.realizations[r] for r in members], self.session))

    def for_round(self) -> ReducedNlp:
        if self.batch is None:
            return self.coarse()
        return self.coarse(np.sort(self.random.permutation(self.fine.members)[:SAMPLE]).tolist())


def coarse_copy(fine: ReducedNlp) -> ReducedNlp | None:
    """With all the realizations; None if the problem cannot have one, or is small enough as it is."""
    if not fine.sweeps or fine.estimator or fine.plant.state_count:
        return None
    models = Models(fine, None, None)
    return models.coarse() if models.is_coarse else None


def coarse_runner(fine: Runner, cells: int | None = None, members: Sequence[int] | None = None) -> Runner:
    """For coarse copies of these realizations, by default all. The session keeps them for the next solve."""
    own, known = fine.realizations, fine.session.coarse_plants
    cells = cells or Coarsening.usual_cells(own[0].plant.field)
    keys = [(r.plant.fingerprint, cells) for r in own]
    for stale in known.keys() - keys:
        del known[stale]
    chosen = []
    for r in range(len(own)) if members is None else members:
        if keys[r] not in known:
            known[keys[r]] = coarse_plant(plain(own[r].plant), cells)
        chosen.append(own[r]._replace(plant=known[keys[r]]))
    return _runner(fine, chosen, fine.session.coarse)


def _runner(fine: Runner, realizations: Sequence[Realization], session: Session) -> Runner:
    """Only a run of the whole ensemble, on the user's own cells, may drop a realization."""
    return Runner(replace(fine.box, realizations=tuple(realizations), may_drop=0, left_out={}), session)
