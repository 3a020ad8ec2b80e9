"""Let a coarse copy of the reservoir do the searching, and the user's own model decide."""

from dataclasses import dataclass
from typing import Any

from ocp.driving.solving import check, solve
from ocp.gradients.estimation import Gradient
from ocp.multilevel.options import TwoLevel
from ocp.options import Options
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.catalog import SOLVERS


@dataclass(frozen=True)
class Multilevel(Options):
    """Search on a coarse model, corrected by a few runs of yours. Make one, then call it as `ocp.solve`.

    Each round takes one simulation and one adjoint of your model, which alone decides what is accepted,
    feasible and reported. If the coarse model predicts badly it is refined, or the solver goes on without it.
    The mean of a large ensemble is first improved on a few realizations at a time. The search ends when the
    corrected model promises less than 30 times the solver's `tolerance`, by default 0.03 %.

    Args:
        cells: About how many the coarse model has, as for `simulator.coarsen`. None chooses. A field with
            fewer than twice as many is not coarsened.
        batch: How many realizations of an ensemble each early step takes. None is 2, if there are over 12.
        where_it_pays: Whether to search plainly on small fields and unusual problems, as a study does by
            default.
    """

    cells: int | None = None
    batch: int | None = None
    where_it_pays: bool = False

    def __call__(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None, **options: Any
    ) -> Result:
        """Optimize the model's active objective on two levels.

        Args:
            m: A model from `ocp.model`.
            solver: An `ocp.Solver`, or its name in a study. It searches the coarse model.
            gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the
                adjoint. Without the adjoint there is no correction: the solver goes on from the coarse
                optimum.
            **options: `session`, `max_simulations`, `label` and `load`, as for `ocp.solve`. The budget counts
                only the runs of your own model.

        Returns:
            An `ocp.Result` of your own model. Its `coarse_simulations` counts the other runs.

        Raises:
            InputError: The model has an external simulator or states among its variables, or `ocp.solve`
                refuses the problem.
        """
        return solve(m, self.around(solver), gradient, **options)

    def around(self, solver: Solver | str = "ipopt") -> Solver:
        """This method as a solver, for a `Pareto`, `Hierarchy`, `ClosedLoop` or `Refinement` to use.

        Args:
            solver: An `ocp.Solver`, or its name in a study.

        Returns:
            An `ocp.Solver`, which no other wrapper such as `ocp.MultiStart` can take.
        """
        chosen = SOLVERS.choose(solver)
        if isinstance(chosen, TwoLevel):
            return chosen
        return TwoLevel(chosen, cells=self.cells, batch=self.batch, where_it_pays=self.where_it_pays)

    def check(self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None) -> None:
        check(m, self.around(solver), gradient)
