"""What a solver is: a frozen set of options, and a method that searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any, ClassVar, Self

from ocp.options import Options
from ocp.solvers.nlp import Nlp, Structure
from ocp.solvers.outcome import Iteration, Stop
from ocp.solvers.search import Search, StoppingRule
from simulator.errors import InputError


class Takes(Flag):
    """The constraints that a solver can keep, besides bounds."""

    BOUNDS = 0
    LINEAR = auto()  # linear ones of either kind
    INEQUALITIES = auto()
    EQUALITIES = auto()


@dataclass(frozen=True, kw_only=True)
class Solver(Options, ABC):
    """The options that all solvers share.

    A run has stalled when `patience` iterations improve the objective by less than the fraction
    `tolerance`. A point is feasible when no limit is exceeded by more than the fraction `feasibility`.
    """

    name: ClassVar[str]
    takes: ClassVar[Takes] = Takes.INEQUALITIES | Takes.EQUALITIES
    uses_derivatives: ClassVar[bool] = True
    seeks_stationary_point: ClassVar[bool] = True  # False if it may rightly stop where a gain is left
    restores_after: ClassVar[int] = 6  # infeasible iterations; 0 for never. See restoration.py.

    max_iterations: int = 1000
    tolerance: float = 1e-5
    patience: int = 10
    feasibility: float = 1e-4

    @property
    def label(self) -> str:
        return self.name

    @property
    def random(self) -> bool:
        """Whether the answer depends on a seed."""
        return hasattr(self, "seed")

    def with_options(self, **options: Any) -> Self:
        """A copy with some options changed. A wrapper hands on those that are not its own."""
        return replace(self, **options)

    def seeded(self, seed: int) -> Self:
        return self.with_options(seed=seed) if self.random else self

    def check(self, structure: Structure) -> None:
        """Raise InputError if this solver cannot take the problem. Needs no simulation."""
        equal = structure.constraint_lower == structure.constraint_upper
        for name, linear, equality in zip(structure.constraint_names, structure.linear, equal, strict=True):
            general = Takes.EQUALITIES if equality else Takes.INEQUALITIES
            if general not in self.takes and not (linear and Takes.LINEAR in self.takes):
                kind = f"{'linear' if linear else 'nonlinear'} {'equality' if equality else 'inequality'}"
                raise InputError(f"{self.name} cannot keep the {kind} {name}; use ipopt, sqp or auglag")

    def search(self, nlp: Nlp, callback: Callable[[Iteration], None] | None = None) -> Search:
        """A search by this solver, which has not begun."""
        rule = StoppingRule(*(getattr(self, name) for name in StoppingRule._fields))
        return Search(nlp, self.run, rule, callback)

    def within(self, outer: Search, nlp: Nlp) -> Search:
        """A search on a problem derived from the outer one's, whose iterations count as the outer one's."""
        return self.search(nlp, lambda iteration: outer.report() if iteration.number else None)

    @abstractmethod
    def run(self, search: Search) -> Stop:
        """Iterate from `search.structure.start`, calling `search.iterate()` after each step.

        Let every exception pass, except an EvaluationError at a trial point.
        """
