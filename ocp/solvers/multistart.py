"""Several runs of one solver from different starts, against local optima."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ocp.errors import EvaluationError
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Derived, Wrapper


@dataclass(frozen=True)
class MultiStart(Wrapper):
    """Runs from the given start, then from random ones within the bounds. They share one budget."""

    name = "multi-start"

    _: KW_ONLY
    starts: int = 5
    seed: int = 0

    def run(self, search: Search) -> Stop:
        s, generator = search.structure, np.random.default_rng(self.seed)
        boxed = np.isfinite(s.lower) & np.isfinite(s.upper)
        winner, stop, skipped = 1, self.solver.within(search, search).run(), 0
        for number in range(2, self.starts + 1):
            start, best = s.start.astype(float), search.best
            start[boxed] = generator.uniform(s.lower[boxed], s.upper[boxed])
            try:
                ended = self.solver.within(search, Derived(search, replace(s, start=start))).run()
            except EvaluationError:
                skipped += 1
                continue
            if search.best is not best:
                winner, stop = number, ended
        lost = f", of which {skipped} could not be evaluated" if skipped else ""
        return Stop(stop.ending, f"{stop.reason} (start {winner} is the best of {self.starts}{lost})")
