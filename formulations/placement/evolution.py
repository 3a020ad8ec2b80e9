"""pymoo's genetic algorithm, a generation at a time, on whole numbers that the caller repairs and judges."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from simulator.arrays import Floats, Ints

_SPREAD = 3  # pymoo's eta. Its usual 15 or 20 would leave most whole numbers as they are.
_MATINGS = 20  # to find a generation's worth of new members

Decode = Callable[[Floats], tuple[Sequence[int], Hashable] | None]


class Evolution:
    """`decode` gives the repaired genes and what they stand for, or None. Nothing is proposed twice."""

    def __init__(
        self, first: Sequence[Sequence[int]], bounds: tuple[Ints, Ints], decode: Decode, size: int, seed: int
    ) -> None:
        count, self._novel = len(bounds[0]), _Novel(decode)
        self._algorithm = GA(
            pop_size=size,
            sampling=np.array(first, float),
            crossover=SBX(eta=_SPREAD),
            mutation=PM(eta=_SPREAD, prob_var=2 / max(int(np.sum(bounds[0] < bounds[1])), 4)),
            eliminate_duplicates=self._novel,
        )
        self._algorithm.mating.n_max_iterations = _MATINGS
        problem = Problem(n_var=count, n_ieq_constr=1, xl=bounds[0] - 0.499, xu=bounds[1] + 0.499)
        self._algorithm.setup(problem, seed=seed, termination=NoTermination())
        self._asked: Any = None

    def ask(self) -> list[Floats]:
        """The genes of the next generation; none if there is nothing new to try."""
        self._asked = self._algorithm.ask()
        members = [] if self._asked is None else [member.X for member in self._asked]
        self._novel.seen.update(found[1] for found in map(self._novel.decode, members) if found)
        return members

    def tell(self, violations: Sequence[float], values: Sequence[float]) -> None:
        """Lower is better, and the violation comes first."""
        self._asked.set("F", np.array(values)[:, None], "G", np.array(violations)[:, None])
        self._algorithm.tell(infills=self._asked)


class _Novel(DuplicateElimination):
    def __init__(self, decode: Decode) -> None:
        super().__init__()
        self.decode, self.seen = decode, set[Hashable]()

    def _do(self, members: Any, others: Any, is_duplicate: Any) -> Any:
        taken = {found[1] for other in (() if others is None else others) if (found := self.decode(other.X))}
        for n, member in enumerate(members):
            found = self.decode(member.X)
            is_duplicate[n] = found is None or found[1] in taken or found[1] in self.seen
            if found is not None:
                member.X = np.array(found[0], float)
                taken.add(found[1])
        return is_duplicate
