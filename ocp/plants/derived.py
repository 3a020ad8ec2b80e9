"""The base of plants that build on single shooting."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ocp.plants.plant import Plant
from ocp.plants.single_shooting import SingleShooting
from ocp.plants.targets import Idleness
from simulator import Field, State, Trajectory
from simulator.arrays import Floats, Ints


@dataclass(eq=False)
class DerivedPlant(Plant):
    """Its inputs and outputs begin with those of `base`, which does whatever a subclass does not change."""

    base: SingleShooting

    def __post_init__(self) -> None:
        self.field, self.state = self.base.field, self.base.state
        self.numerics = self.base.numerics
        self.output_count, self.tape_bytes = self.base.output_count, self.base.tape_bytes

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        return self.base.pull_back(tape, seeds, columns)

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self.base.reach(seeds, columns)

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        return self.base.trajectory(inputs[: self.base.input_count], outputs[: self.base.output_count])

    def achieved(self, inputs: Floats, outputs: Floats) -> Floats:
        days, _ = self.timetable(inputs) or (None, None)
        return self.base.targets(self.trajectory(inputs, outputs), days).achieved()

    def idleness(self, inputs: Floats, outputs: Floats) -> Idleness | None:
        return self.base.targets(self.trajectory(inputs, outputs)).idleness()

    def on(self, field: Field, state: State | None = None) -> Plant:
        return replace(self, base=self.base.on(field, state))

    def stepped(self, longest: Floats) -> Plant | None:
        base = self.base.stepped(longest)
        return base if base is None or self.state_count else replace(self, base=base)

    def tightened(self) -> Plant:
        return replace(self, base=self.base.tightened())

    def sizes(self, outputs: Floats) -> Floats:
        return self._padded(self.base.sizes(outputs[: self.base.output_count]), 1)

    def wells(self) -> Ints:
        return self._padded(self.base.wells(), -1)

    def release(self) -> None:
        self.base.release()

    def _padded(self, own: np.ndarray, value: int) -> np.ndarray:
        return np.pad(own, (0, self.output_count - len(own)), constant_values=value)
