"""What every solver reports, during a run and at its end."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from simulator.arrays import Floats


class Status(StrEnum):
    CONVERGED = "converged"  # feasible, and no worthwhile improvement is left nearby
    BUDGET = "budget"  # feasible, but simulations or iterations ran out first
    INFEASIBLE = "infeasible"  # no point that was tried keeps the limits
    INTERRUPTED = "interrupted"
    FAILED = "failed"  # an error, or the solver got stuck short of an optimum


@dataclass(frozen=True, eq=False)
class Point:
    """An evaluated point, in the scaled units of the Nlp."""

    x: Floats
    objective: float
    constraints: Floats
    violation: float  # the most by which a constraint is exceeded
    feasible: bool

    def beats(self, other: "Point | None") -> bool:
        """Feasible points compare by objective, and beat infeasible ones, which compare by violation."""
        if other is None:
            return True
        if self.feasible and other.feasible:
            return self.objective < other.objective
        return self.violation < other.violation


class Iteration(NamedTuple):
    number: int  # 0 is the start
    current: Point
    best: Point


class Ending(Enum):
    """Why a solver stopped. The driver turns this into a status, having looked at the best point."""

    OPTIMAL = auto()  # its own test of optimality is met
    STALLED = auto()  # it makes no more progress
    EXHAUSTED = auto()  # it reached its limit of iterations
    BROKEN = auto()  # it cannot go on


class Stop(NamedTuple):
    ending: Ending
    reason: str


class Multipliers(NamedTuple):
    """With these, gradient + jacobian.T @ constraints + bounds = 0 at an optimum.

    A multiplier is positive at an upper limit and negative at a lower one. Raising a limit by one
    scaled unit changes the minimum by minus its multiplier.
    """

    constraints: Floats
    bounds: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    reason: str
    best: Point | None  # the best feasible point, else the least infeasible; None if nothing was evaluated
    initial: Point | None
    iterations: int
    multipliers: Multipliers | None = None  # at `best`; None if it is infeasible or has no derivatives
    error: BaseException | None = None  # the first exception, if one ended the run
