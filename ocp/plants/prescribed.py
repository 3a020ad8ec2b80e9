"""A plant that follows a given schedule, which need not fit the model's periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from simulator import Trajectory
from simulator.arrays import Floats


@dataclass(eq=False)
class Prescribed(DerivedPlant):
    """Its inputs have no effect. `values` is (optimized steps, columns)."""

    values: Floats
    differentiable = False

    def __post_init__(self) -> None:
        super().__post_init__()
        horizon = self.base.horizon
        changes = np.flatnonzero(np.diff(self.values, axis=0).any(axis=1)) + 1 + horizon.steps.start
        self.own: Any = self.base.in_periods(np.union1d(horizon.edges, changes).tolist())
        self.rows = self.values[np.array(self.own.horizon.edges[:-1]) - horizon.steps.start]
        self.fingerprint = fingerprint("prescribed", self.own.key(self.rows.T.ravel()))

    def run(self, inputs: Floats) -> Run:
        return self.own.run(self.rows.T.ravel())

    def timetable(self, inputs: Floats) -> tuple[Floats, Floats]:
        return self.field.schedule.edges[list(self.own.horizon.edges)], self.rows

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        return self.own.trajectory(self.rows.T.ravel(), outputs)

    def achieved(self, inputs: Floats, outputs: Floats) -> Floats:
        return self.own.achieved(self.rows.T.ravel(), outputs)

    def idleness(self, inputs: Floats, outputs: Floats) -> None:
        """There is nothing to choose."""

    def release(self) -> None:
        self.own.release()
