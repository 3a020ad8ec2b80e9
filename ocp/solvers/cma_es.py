"""CMA-ES through the `cma` package: a search that needs no gradient."""

import warnings
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from ocp.options import at_most
from ocp.solvers.base import Solver
from ocp.solvers.nlp import Structure
from ocp.solvers.outcome import Point, Stop, standing
from ocp.solvers.qp import project
from ocp.solvers.search import Search
from simulator import InputError

MOST_VARIABLES = 5000  # their covariance is a dense matrix


@dataclass(frozen=True, kw_only=True)
class CmaEs(Solver):
    """An evolution strategy, which needs no gradient and suits tens of controls. Its name is "cma-es".

    An iteration is a generation, whose members are simulated side by side. Feasible members rank by their
    objective, ahead of the others, which rank by their violation. It takes inequalities but no equalities,
    and needs the `cma` extra.

    Args:
        step: The first standard deviation, as a fraction of a control's range.
        population: The members of a generation, from 3 to 10,000. None is 4 + 3 ln(n), for n free variables.
        seed: Of the random members.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "cma-es"
    takes = ("inequalities",)
    uses_derivatives = False
    restores_after = 0

    patience: int = 30
    step: float = 0.25
    population: int | None = at_most(10_000, default=None)
    seed: int = 0

    def check(self, structure: Structure) -> None:
        super().check(structure)
        if find_spec("cma") is None:
            raise InputError("cma-es needs the cma package: pip install 'waterflood-ocp[cma]'")
        if self.population is not None and self.population < 3:
            raise InputError(f"cma-es needs a population of at least 3, not {self.population}")
        if (free := int((structure.lower < structure.upper).sum())) > MOST_VARIABLES:
            raise InputError(
                f"cma-es takes at most {MOST_VARIABLES:,} variables, and the problem has {free:,}; "
                "use fewer periods, or a solver that follows a gradient"
            )

    def run(self, search: Search) -> Stop:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its plotting, which is not used
            import cma

        s, generator = search.structure, np.random.default_rng(self.seed)
        start = project(s, s.start)
        # cma needs room between the bounds, and two dimensions: a spare one changes nothing.
        free = np.flatnonzero(s.lower < s.upper)
        dimensions = np.resize(free, max(len(free), 2))
        options = {
            "bounds": [list(s.lower[dimensions]), list(s.upper[dimensions])],
            "randn": lambda *shape: generator.standard_normal(shape),
            "seed": np.nan,  # leaves NumPy's global generator alone
            "verbose": -9,
            "signals_filename": "",
            "maxiter": np.inf,
            "tolx": 1e-8,
            # It is told only ranks, so its tests on values mean nothing.
            **{"tolfun": 0, "tolfunhist": 0, "tolstagnation": 0},
            **({"popsize": self.population} if self.population else {}),
        }
        strategy = cma.CMAEvolutionStrategy(start[dimensions], self.step, options)
        while not strategy.stop():
            members = strategy.ask()
            xs = np.tile(start, (len(members), 1))
            xs[:, free] = np.array(members)[:, : len(free)]
            points = search.points(list(xs))
            order = sorted(range(len(points)), key=lambda member: _standing(points[member]))
            strategy.tell(members, np.argsort(order).astype(float).tolist())
            search.iterate(points[order[0]])
        return Stop("stalled", f"the population has settled ({', '.join(strategy.stop())})")


def _standing(point: Point | None) -> tuple:
    return point.standing if point else standing(np.inf, np.inf, False)
