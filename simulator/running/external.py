"""The base of any other simulator that is to be optimized."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.interface import (
    Input,
    Trajectory,
    output_columns,
    output_count,
    outputs_of,
    with_controls,
)
from simulator.reservoir.field import Field


class ExternalSimulator(ABC):
    """Another simulator as a black box, which `ocp.model` takes in place of a field.

    A subclass writes `simulate` and `identity`. It must be picklable, since workers are sent a copy. It has
    no adjoint, so solve with an estimated gradient such as `ocp.StoSAG()`, or with `ocp.CmaEs()`.

    Args:
        field: Gives the wells, the report steps and the schedule that controls are written into. For a deck
            with other physics, use `read_wells`.
        inputs: The columns of the controls that `run` takes. `ocp.model` sets them.
        steps: The report steps that the controls cover, from 0. None is all.
    """

    def __init__(self, field: Field, inputs: Sequence[Input] = (), steps: range | None = None) -> None:
        self.field, self.inputs = field, tuple(inputs)
        self.steps = range(field.schedule.steps) if steps is None else steps

    @property
    @abstractmethod
    def identity(self) -> str:
        """Text that tells this simulator apart: its version, and every setting that changes a result.

        Two simulators of one class with equal fields and equal identities share cached and journaled runs.
        """

    @abstractmethod
    def simulate(self, field: Field) -> Trajectory | dict[str, Floats]:
        """Simulate the whole schedule of a field. Raise `SimulationError` if that fails.

        Args:
            field: This simulator's field, with the controls written into its schedule.

        Returns:
            A run; or by name, every response that `output_columns` lists, as (report steps, wells) in the
            field's units. `average_pressure` has one value for each step.
        """

    def with_inputs(self, inputs: Sequence[Input], steps: range | None = None) -> Self:
        """The same simulator for other controls.

        Args:
            inputs: The columns of the controls.
            steps: The report steps that they cover, from 0. None is all.

        Returns:
            A copy.
        """
        other = copy(self)
        ExternalSimulator.__init__(other, self.field, inputs, steps)
        return other

    def run(self, controls: Floats | None = None) -> Trajectory:
        """Simulate under these controls.

        Args:
            controls: (steps, inputs), in the field's units. None only if there are no inputs.

        Returns:
            The responses of the wells.
        """
        shape = len(self.steps), len(self.inputs)
        controls = np.empty((shape[0], 0)) if controls is None else np.asarray(controls, float)
        if controls.shape != shape or np.isnan(controls).any():
            raise InputError(f"controls must be numbers in an array of (steps, inputs) = {shape}")
        field = with_controls(self.field, self.inputs, controls, self.steps.start)
        found, rows = self.simulate(field), np.zeros((field.schedule.steps, output_count(field)))
        for name in outputs_of(field):
            own = rows[:, output_columns(field, name)]
            if (isinstance(found, dict) and name not in found) or np.shape(found[name]) not in (
                own.shape,
                own.squeeze().shape,
            ):
                raise InputError(
                    f"{type(self).__name__}.simulate must return {name} with the shape {own.shape}"
                )
            own[:] = np.reshape(found[name], own.shape)
        return Trajectory(
            field, self.steps, rows[self.steps.start : self.steps.stop], rows[: self.steps.start]
        )

    def __repr__(self) -> str:
        controls = f"report steps {self.steps}, inputs: {len(self.inputs)}"
        return f"<{type(self).__name__} of {self.field.title!r}, {controls}>"
