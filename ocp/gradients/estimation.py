"""What a gradient estimator is given and must return, when it stands in for the adjoint.

The reduction differentiates the user's expressions and the risk measures exactly. What is left to
estimate is how some weighted sums of responses, here called functions, depend on the controls.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ocp.options import Named
from simulator import Field, Trajectory
from simulator.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ControlLayout:
    """What the free controls are, as a gradient estimator is told. Arrays have an entry for each.

    Attributes:
        channel: A number that is the same for all periods of one rate, pressure or valve.
        period: Its period, from 0.
        day: The middle of its period, in days from the field's start.
        well: Its place in `field.well_names`, or -1.
        field: The first realization.
    """

    channel: Ints
    period: Ints
    day: Floats
    well: Ints
    field: Field
    kind: Ints  # a number that like controls share, such as the rates of all producers


class Samples(NamedTuple):
    values: Floats  # (samples, functions)
    shares: Floats | None = None  # (samples, functions, wells): the part that each well's responses make


class Probe(ABC):
    """The realizations around one point, as a gradient estimator sees them.

    Function 0 is the objective, to be minimized, and the others are constraints on responses. Scaling,
    probabilities and risk weights are already in their values, so the wanted gradient is that of the plain
    mean over the realizations.

    Attributes:
        x: The free controls, each scaled to [0, 1].
        realizations: How many there are: 1 without an ensemble. It falls if a failed one is dropped.
    """

    x: Floats
    realizations: int

    @abstractmethod
    def sample(self, realizations: Ints, points: Floats, *, shares: bool = False) -> Samples:
        """Simulate side by side. `x` itself is known already, and costs nothing.

        Args:
            realizations: The one to simulate at each point, from 0.
            points: (samples, controls), within [0, 1].
            shares: Whether to split the values by well too.

        Returns:
            `values` (samples, functions), NaN where a simulation failed; and if they were asked for, `shares`
            (samples, functions, wells).

        Raises:
            BudgetSpent: Before simulating any, if the budget does not cover them all. Let it pass.
        """

    @abstractmethod
    def trajectory(self, realization: int) -> Trajectory:
        """The simulator's own run at `x`, with its fluxes. This may cost a simulation."""


# Returns (functions, controls). It may keep state, such as a random generator or a covariance.
Estimator = Callable[[Probe], Floats]


@dataclass(frozen=True, kw_only=True)
class Gradient(Named, ABC):
    """The base of gradient estimators, which `solve(..., gradient=)` uses instead of the adjoint.

    A subclass is a frozen dataclass whose fields are its options, and writes `estimator`. An `int` or `float`
    option must be positive, unless the class lists it in `may_be_zero`. With an option named `seed`,
    `formulations.compare` repeats it with several seeds.

    Attributes:
        name: In tables and labels. By default that of the class.
        exact: Whether a line search may trust the estimate, as it may with finite differences. False by
            default.
    """

    exact: ClassVar[bool] = False

    @abstractmethod
    def estimator(self, layout: ControlLayout) -> Estimator:
        """Begin a solve. Raise `InputError` if the estimator cannot work on this problem.

        Args:
            layout: What the free controls are.

        Returns:
            A function that takes a `Probe` and returns the derivatives (functions, controls) of the mean of
            its realizations. It must depend only on the options and on the samples, so that a resumed run
            repeats it.
        """
