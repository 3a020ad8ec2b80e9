"""The plant: one realization of the reservoir, as a function from a vector of inputs to one of outputs.

This is all that the reduction knows of a simulator. Another transcription, such as multiple shooting or
switching times, is another plant, put into a model with `ocp.greybox.attach`.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.sharing import Shared
from ocp.plants.targets import Idleness
from simulator import Field, Numerics, State, Trajectory
from simulator.arrays import Floats, Ints


class Run(NamedTuple):
    outputs: Floats
    tape: Any  # whatever `pull_back` needs; it never leaves the process


class Plant(Shared, ABC):
    """A plant must pickle, must not change once made, and must give the same outputs bit for bit."""

    field: Field
    state: State | None = None  # at the start of the horizon, if the past is not simulated
    output_count: int
    fingerprint: bytes  # of everything that the outputs depend on, apart from the inputs
    numerics: Numerics = Numerics()
    differentiable: bool = True
    external: Any = None  # another simulator than the built-in one
    residual_count: int = 0  # that many trailing outputs are equations, which a solution makes zero
    state_count: int = 0  # that many trailing inputs are states; see `without_states`
    tape_bytes: float = 0.0  # roughly, to decide how many tapes may be kept

    def __init__(self) -> None:
        pass

    @property
    def value(self) -> Self:  # type: ignore[override]
        return self

    @abstractmethod
    def run(self, inputs: Floats) -> Run:
        """One simulation. Raises SimulationError."""

    @abstractmethod
    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        """seeds @ d outputs / d inputs[columns], for seeds of shape (vectors, outputs)."""

    @abstractmethod
    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        """Ones wherever `pull_back` can be nonzero for seeds with this pattern."""

    @abstractmethod
    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        """The schedule and the responses that these stand for, without simulating."""

    @abstractmethod
    def on(self, field: Field, state: State | None = None) -> "Plant":
        """The same plant on another field with the same wells and report steps."""

    def tightened(self) -> "Plant":
        """The same plant, solved to round-off so that finite differences can check its derivatives."""
        return self

    def stepped(self, longest: Floats) -> "Plant | None":
        """With time steps of at most these days, by report step. None if they are not ours to choose.

        It may be without this plant's states, and then takes the inputs before them.
        """
        return None

    def timetable(self, inputs: Floats) -> tuple[Floats, Floats] | None:
        """If controls change at other times than the model's periods: those n + 1 days, and (n, columns)."""
        return None

    def achieved(self, inputs: Floats, outputs: Floats) -> Floats | None:
        """What the wells made of each control, as (periods or rows of the timetable, columns).

        That is the mean rate or pressure while the well is open. It is NaN for a valve, where the well is
        never open, and for the pressure of a closed one. None if the plant has no wells' targets.
        """
        return None

    def idleness(self, inputs: Floats, outputs: Floats) -> Idleness | None:
        """Which controls have no gradient, by the model's periods. None if that cannot be told."""
        return None

    def without_states(self, inputs: Floats) -> Floats:
        """With NaN for the states. `run` then simulates them, and returns them in place of the residuals."""
        return np.append(inputs[: len(inputs) - self.state_count], np.full(self.state_count, np.nan))

    def key(self, inputs: Floats) -> bytes:
        """Runs with the same key are simulated only once."""
        return fingerprint(self.fingerprint, inputs + 0.0)

    def sizes(self, outputs: Floats) -> Floats:
        """How large each output may be expected to get, judging by one run. Used for scaling."""
        return np.abs(outputs)

    def wells(self) -> Ints:
        """The well that each output belongs to, or -1."""
        return np.full(self.output_count, -1)

    def release(self) -> None:
        """Give up working memory, as a worker asks on turning to another realization."""

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # clones of a model share their plants
