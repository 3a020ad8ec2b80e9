"""What a solver is: a frozen set of options, and a method that searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import ClassVar

from ocp.options import Named
from ocp.solvers.nlp import Nlp, Structure
from ocp.solvers.outcome import Iteration, Stop
from ocp.solvers.search import Search, StoppingRule
from simulator import InputError

MOST_MEMORY = 1000  # steps of a quasi-Newton model


@dataclass(frozen=True, kw_only=True)
class Solver(Named, ABC):
    """The base of all solvers, ours and yours.

    A subclass is a frozen dataclass whose fields are its options, and writes `run`. An `int` or `float`
    option must be positive, unless the class lists it in `may_be_zero`. With an option named `seed`,
    `formulations.compare` repeats it with several seeds.

    Args:
        max_iterations: The most iterations; the status is then "budget".
        tolerance: The run ends when `patience` iterations improve the objective by less than this fraction.
        patience: A number of iterations; see `tolerance`.
        feasibility: The fraction of its limit by which a constraint may be exceeded at a feasible point.

    Attributes:
        name: In tables and labels. By default that of the class.
        takes: The constraints that it can handle besides bounds, of "linear", "inequalities" and
            "equalities". By default all. A problem with others is refused.
        uses_derivatives: False if it never asks for any, which saves an ensemble its adjoints.
    """

    takes: ClassVar[Collection[str]] = (
        "inequalities",
        "equalities",
    )
    uses_derivatives: ClassVar[bool] = True
    uses_jacobian: ClassVar[bool] = True  # False if weighted gradients will do
    seeks_stationary_point: ClassVar[bool] = True  # False if it may rightly stop where a gain is left
    restores_after: ClassVar[int] = 6  # infeasible iterations; 0 for never. See restoration.py.

    max_iterations: int = 1000
    tolerance: float = 1e-5
    patience: int = 10
    feasibility: float = 1e-4

    def check(self, structure: Structure) -> None:
        equal = structure.constraint_lower == structure.constraint_upper
        for name, linear, equality in zip(structure.constraint_names, structure.linear, equal, strict=True):
            general = "equalities" if equality else "inequalities"
            if general not in self.takes and not (linear and "linear" in self.takes):
                kind = f"{'linear' if linear else 'nonlinear'} {'equality' if equality else 'inequality'}"
                raise InputError(f"{self.name} cannot keep the {kind} {name}; use ipopt, sqp or auglag")

    def resumed(self) -> "Solver":
        """The solver with which to go on from a point that this one has found."""
        return self

    def wrapped(self, wrap: Callable[["Solver"], "Solver"]) -> "Solver":
        """Inside a wrapper. One that must stay the outermost puts the wrapper inside itself instead."""
        return wrap(self)

    def given(self, coarse: Callable[[], Nlp | None]) -> "Solver":
        """With a way to the same problem on a coarse model, if there is one. Few solvers use it."""
        return self

    def further_starts(self) -> int | None:
        """The most that a solve may try after this solver's optimum. None leaves that to the solve."""
        return 0

    def search(self, nlp: Nlp, callback: Callable[[Iteration], None] | None = None) -> Search:
        """A search by this solver, which has not begun."""
        rule = StoppingRule(*(getattr(self, name) for name in StoppingRule._fields))
        return Search(nlp, self.run, rule, callback)

    def within(self, outer: Search, nlp: Nlp) -> Search:
        """A search on a problem derived from the outer one's, whose iterations count as the outer one's."""
        return self.search(nlp, lambda iteration: outer.report() if iteration.number else None)

    @abstractmethod
    def run(self, search: Search) -> Stop:
        """Minimize from `search.start`, and call `search.iterate()` after each step.

        The search keeps the best point, and ends the run by an exception when it stalls or its budget is
        spent. So the loop needs no end of its own, but must let every exception pass, except an
        `EvaluationError` at a trial point.

        Args:
            search: The scaled problem.

        Returns:
            Why the solver stopped, if it did so by itself.
        """
