"""What a gradient estimator is given and must return, when it stands in for the adjoint.

The reduction differentiates the user's expressions and the risk measures exactly. What is left to
estimate is how some weighted sums of responses, here called functions, depend on the controls.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from simulator.arrays import Floats, Ints
from simulator.interface import Trajectory
from simulator.reservoir.field import Field


@dataclass(frozen=True, eq=False)
class Layout:
    """What the free controls are. Arrays have an entry for each, and each is scaled to [0, 1]."""

    channel: Ints  # the same for all periods of one rate, pressure or valve
    period: Ints
    day: Floats  # the middle of its period
    well: Ints  # its place in field.wells, or -1
    field: Field  # the first realization


class Samples(NamedTuple):
    """Function 0 belongs to the objective, to be minimized; the others to constraints on responses.

    Scaling, probabilities and risk weights are already in the values. A failed simulation gives NaN.
    """

    values: Floats  # (samples, functions)
    shares: Floats | None = None  # (samples, functions, wells): the part that each well's responses make


class Probe(ABC):
    """The realizations around one point. The wanted gradient is that of their plain mean."""

    x: Floats  # the free controls, in [0, 1]
    realizations: int  # 1 without an ensemble; it falls if a failed realization is dropped

    @abstractmethod
    def sample(self, realizations: Ints, points: Floats, *, shares: bool = False) -> Samples:
        """Simulate realizations[i] at points[i], side by side. Points must lie in [0, 1].

        Each realization at `x` itself is known already, and costs nothing. Raises BudgetSpent, before
        simulating any, if the budget does not cover them all.
        """

    @abstractmethod
    def trajectory(self, realization: int) -> Trajectory:
        """The simulator's own run at `x`, with its fluxes. This may cost a simulation."""


# Returns (functions, controls). It may keep state, such as a random generator or a covariance.
Estimator = Callable[[Probe], Floats]


class Gradient(Protocol):
    """Frozen options that a user passes as `solve(..., gradient=)`."""

    @property
    def exact(self) -> bool:
        """Whether a line search may trust the result, as it may with finite differences."""
        ...

    def estimator(self, layout: Layout) -> Estimator:
        """A fresh estimator for one solve; InputError if it cannot work.

        It must be a function of its seed and of the samples alone, so that a resumed run repeats it.
        """
        ...
