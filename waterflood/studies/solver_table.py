"""[solver]: how the problem is solved."""

from typing import Any, Literal

from ocp import Gradient, LogTransform, Lumped, Multilevel, MultiStart, Solver, SquareTransform
from ocp.gradients.catalog import GRADIENTS
from ocp.solvers.catalog import SOLVERS
from waterflood.studies.table import Choice, Count, Seed, read_options

TRANSFORMS = {"log": LogTransform, "square": SquareTransform}


class SolverTable(Choice):
    """Any other key is an option of the named solver."""

    name: str = "ipopt"
    gradient: Choice | None = None
    max_simulations: Count | None = None
    seed: Seed = 0
    bounds: Literal["native", "log", "square"] = "native"
    lumping: bool | dict[str, Any] = False
    starts: Count = 1
    coarse: Literal["auto"] | bool = "auto"

    def solver(self) -> Solver:
        return self._wrapped(self.build(self.among(SOLVERS, "solver"), seed=self.seed))

    def amend(self, solver: Solver) -> Solver:
        """A script's solver, with what this table says beside a name."""
        solver = solver.with_options(**self.model_extra) if self.model_extra else solver
        return self._wrapped(solver.seeded(self.seed) if self.given("seed") else solver)

    def on_levels(self, solver: Solver) -> Solver:
        return Multilevel(where_it_pays=self.coarse == "auto").around(solver) if self.coarse else solver

    def _wrapped(self, solver: Solver) -> Solver:
        if self.bounds in TRANSFORMS:
            solver = TRANSFORMS[self.bounds](solver)
        if self.lumping is not False:
            options = {} if self.lumping is True else self.lumping
            solver = read_options(Lumped, options, self.place / "lumping", {"solver": solver})
        if self.starts > 1:
            solver = MultiStart(solver, starts=self.starts, seed=self.seed)
        return solver

    def estimate(self) -> Gradient | None:
        """The source of gradients; None for the adjoint."""
        if self.gradient is None:
            return None
        kind = self.gradient.among({"adjoint": None, **GRADIENTS}, "gradient")
        if kind is None:
            for key in self.gradient.model_extra or ():
                raise (self.gradient.place / key).error("the adjoint has no options; see [numerics]")
            return None
        return self.gradient.build(kind, seed=self.seed)
