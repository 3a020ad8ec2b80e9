"""What a solver is: a frozen set of options, and a method that searches."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar, NamedTuple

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
    takes_inequalities: ClassVar[bool] = True
    takes_equalities: ClassVar[bool] = True
    uses_derivatives: ClassVar[bool] = True

    max_iterations: int = 1000
    tolerance: float = 1e-5
    patience: int = 10
    feasibility: float = 1e-4

    @property
    def random(self) -> bool:
        """Whether the answer depends on a seed."""
        return hasattr(self, "seed")

    def check(self, structure: Structure) -> None:
        """Raise InputError if this solver cannot take the problem. Needs no simulation."""
        rows = zip(
            structure.constraint_names, structure.constraint_lower, structure.constraint_upper, strict=True
        )
        for name, lower, upper in rows:
            if not self.takes_inequalities:
                kind = "only bounds on the controls"
            elif lower == upper and not self.takes_equalities:
                kind = "no equalities"
            else:
                continue
            raise InputError(
                f"{self.name} takes {kind}, and the problem has the constraint {name}; "
                "use ipopt, sqp or auglag"
            )

    @abstractmethod
    def run(self, search: "Search") -> Stop:
        """Iterate from `search.structure.start`, calling `search.iterate()` after each step.

        Let every exception pass, except an EvaluationError at a trial point.
        """
