"""Several runs of one solver from different starts, against local optima."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ocp.errors import EvaluationError
from ocp.solvers.base import Solver
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper


@dataclass(frozen=True)
class MultiStart(Wrapper):
    """A solver that is run from several starts, against local optima. The best point of all is returned.

    The first run is from the given start, and the others from random points within the bounds. They follow
    one another on one budget, so an early run may use it up.

    Args:
        solver: Any `Solver` object. Set `max_iterations`, `tolerance`, `patience` and `feasibility` on it;
            they apply to each of its runs.
        starts: The number of runs, the first included.
        seed: Of the random starts.
    """

    name = "multi-start"

    _: KW_ONLY
    starts: int = 5
    seed: int = 0

    def resumed(self) -> Solver:
        return self.solver.resumed()

    def run(self, search: Search) -> Stop:
        s, generator = search.structure, np.random.default_rng(self.seed)
        boxed = np.isfinite(s.lower) & np.isfinite(s.upper)
        winner, stop, skipped = 1, self.solver.within(search, search).run(), 0
        for number in range(2, self.starts + 1):
            start, best = s.start.astype(float), search.best
            start[boxed] = generator.uniform(s.lower[boxed], s.upper[boxed])
            try:
                start = search.acting(search.point(start).x)
                ended = self.solver.within(search, Derived(search, replace(s, start=start))).run()
            except EvaluationError:
                skipped += 1
                continue
            if search.best is not best:
                winner, stop = number, ended
        lost = f", of which {skipped} could not be evaluated" if skipped else ""
        return Stop(stop.ending, f"{stop.reason} (start {winner} is the best of {self.starts}{lost})")
