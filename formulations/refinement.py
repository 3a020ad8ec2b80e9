"""Coarse to fine: optimize over a few long control periods first, then split them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ocp import Gradient, Result, Solver, check, solve
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.staged import Staged
from simulator import InputError
from simulator.checks import whole


@dataclass(frozen=True)
class Refinement:
    """Optimize from coarse control periods to fine. Make one, then call it as you would `ocp.solve`.

    Neighbouring periods of the model are tied together and then freed in stages. So all constraints hold at
    every stage, and the last stage is the model itself.

    Args:
        periods: The numbers of periods of the stages before the last, increasing, such as [2, 8]. None is 1,
            4, 16... up to half of the model's own number.
        iterations: The most that each of those stages takes.
    """

    periods: Sequence[int] | None = None
    iterations: int = 15

    def __call__(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None, **options: Any
    ) -> Result:
        """Optimize the model's active objective, stage by stage.

        Args:
            m: A model from `ocp.model`, with the finest periods.
            solver: An `ocp.Solver`, or its name in a study.
            gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the
                adjoint.
            **options: `session`, `max_simulations`, `label` and `load`, as for `ocp.solve`. The budget is for
                all stages together.

        Returns:
            An `ocp.Result` on the model's own periods, with the counts of all stages.

        Raises:
            InputError: The numbers of periods do not increase or exceed the model's, or `ocp.solve` refuses
                the problem.
        """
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

        stages = tuple(groups(count) for count in counts if count < finest)
        iterations = whole("iterations", self.iterations, 1)
        return SOLVERS.choose(solver).wrapped(lambda own: Staged(own, stages=stages, iterations=iterations))
