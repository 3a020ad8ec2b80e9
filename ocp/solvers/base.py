"""What a solver is: a frozen set of options, and a method that searches."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import Enum, Flag, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ocp.nlp import Structure
from ocp.solvers.options import Options
from simulator.errors import InputError

if TYPE_CHECKING:
    from ocp.solvers.search import Search


class Ending(Enum):
    """Why a solver stopped. The driver turns this into a status, having looked at the best point."""

    OPTIMAL = auto()  # its own test of optimality is met
    STALLED = auto()  # it makes no more progress
    EXHAUSTED = auto()  # it reached its limit of iterations
    BROKEN = auto()  # it cannot go on


class Takes(Flag):
    """The constraints that a solver can keep, besides bounds."""

    BOUNDS = 0
    LINEAR = auto()  # linear ones of either kind
    INEQUALITIES = auto()
    EQUALITIES = auto()


class Stop(NamedTuple):
    ending: Ending
    reason: str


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

    @abstractmethod
    def run(self, search: "Search") -> Stop:
        """Iterate from `search.structure.start`, calling `search.iterate()` after each step.

        Let every exception pass, except an EvaluationError at a trial point.
        """
