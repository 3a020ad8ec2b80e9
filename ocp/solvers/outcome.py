"""What every solver reports, during a run and at its end."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, get_args

from ocp.errors import BudgetSpent, EvaluationError
from simulator import InputError, SimulationError
from simulator.arrays import Floats
from simulator.errors import unknown


class Status(StrEnum):
    """How a solve ended. It compares equal to its name in lower case.

    Attributes:
        CONVERGED: The point is feasible, and no worthwhile improvement is left nearby.
        BUDGET: It is feasible, but simulations or iterations ran out first.
        INFEASIBLE: No point that was tried satisfies the constraints.
        INTERRUPTED: Ctrl-C or a SIGTERM stopped it.
        FAILED: An error ended it, or the solver got stuck short of an optimum.
    """

    CONVERGED = "converged"
    BUDGET = "budget"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class Ending(NamedTuple):
    status: Status
    message: str
    error: BaseException | None = None  # the exception, if one was the cause

    @classmethod
    def of(cls, error: BaseException) -> "Ending":
        if isinstance(error, KeyboardInterrupt):
            return cls(Status.INTERRUPTED, "stopped by the user", error)
        if isinstance(error, BudgetSpent):
            return cls(Status.BUDGET, str(error) or "the budget of simulations is spent")
        explains_itself = isinstance(error, SimulationError | EvaluationError | InputError)
        return cls(
            Status.FAILED, str(error) if explains_itself else f"{type(error).__name__}: {error}", error
        )


def standing(objective: float, violation: float, feasible: bool) -> tuple[bool, float, float]:
    """Sorts from the best: feasible points by their objective, then the others by their violation."""
    return not feasible, 0.0 if feasible else violation, objective


@dataclass(frozen=True, eq=False)
class Point:
    """An evaluated point, in the scaled units of the Nlp."""

    x: Floats
    objective: float
    constraints: Floats
    violation: float  # the most by which a constraint is exceeded
    feasible: bool

    @property
    def standing(self) -> tuple[bool, float, float]:
        return standing(self.objective, self.violation, self.feasible)


class Iteration(NamedTuple):
    number: int  # 0 is the start
    current: Point
    best: Point


Why = Literal["optimal", "stalled", "exhausted", "broken"]


@dataclass(frozen=True)
class Stop:
    """Why a solver stopped. The result's status follows from this and from the best point.

    Args:
        ending: "optimal" if its own test of optimality is met, "stalled" if it makes no more progress,
            "exhausted" if it reached a limit of its own, or "broken" if it cannot go on.
        reason: The result's message.
    """

    ending: Why
    reason: str

    def __post_init__(self) -> None:
        if self.ending not in get_args(Why):
            raise unknown("ending", str(self.ending), list(get_args(Why)))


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
