"""The request for a search on two levels, and where that pays."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

from ocp.gradients.estimation import Gradient
from ocp.plants.gauged import Gauged
from ocp.problem.greybox import GreyBox
from ocp.problem.oil_in_place import plain
from ocp.solvers.base import Solver
from ocp.solvers.outcome import Stop
from ocp.solvers.search import Search
from ocp.solvers.wrapper import Wrapper
from simulator import InputError
from simulator.coarsening.merging import Coarsening

PAYING_CELLS, PAYING_RATIO = 5000, 8  # on fewer cells a plain search is quick, and finds a little more


@dataclass(frozen=True)
class TwoLevel(Wrapper):
    """`solve` recognizes it, for it needs the reservoir and not just the `Nlp`."""

    name = "multilevel"

    _: KW_ONLY
    cells: int | None = None
    batch: int | None = None
    where_it_pays: bool = False

    def wrapped(self, wrap: Callable[[Solver], Solver]) -> Solver:
        return replace(self, solver=wrap(self.solver))

    def suits(self, box: GreyBox, gradient: Gradient | None) -> bool:
        """Raises InputError if it was asked for outright and cannot work."""
        plant, solver = box.plant, self.solver
        if self.where_it_pays:
            # Only the kinds of problem on which it is known to do no worse than a plain search.
            field = plant.field
            usual = solver.name in ("ipopt", "sqp") and gradient is None and not solver.further_starts()
            shooting = not (box.other_inputs or box.stated or isinstance(plain(plant), Gauged))
            large = field.grid.cells >= max(PAYING_CELLS, PAYING_RATIO * Coarsening.usual_cells(field))
            return usual and shooting and large and plant.external is None
        if plant.external is not None:
            raise InputError(
                "a coarse model needs the built-in simulator; an external one has no cells to merge"
            )
        if plant.state_count:
            raise InputError("a coarse model needs single shooting, since its cells have other states")
        return True

    def run(self, search: Search) -> Stop:
        raise InputError("a multilevel search must be the outermost; put other wrappers inside it")
