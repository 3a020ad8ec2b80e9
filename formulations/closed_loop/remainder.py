"""What is left of a problem once its first report steps have happened.

The model stays whole, so totals, discounting and limits on change mean what they did. Only its plants are
exchanged, for ones that know the past and simulate the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import greybox
from simulator import Field, State
from simulator.arrays import Floats, Ints


@dataclass(eq=False)
class Remainder(DerivedPlant):
    """The inputs and outputs of `base`, with the responses of the `past` given, and the state `after` it."""

    past: Floats
    after: State

    def __post_init__(self) -> None:
        super().__post_init__()
        horizon, first, self.state = self.base.horizon, len(self.past), replace(self.after, past=self.past)
        self.ahead = self.base.in_periods((first, *(e for e in horizon.edges if e > first)), state=self.state)
        places = np.arange(self.base.input_count).reshape(-1, horizon.periods)
        self.inputs_ahead = places[:, -self.ahead.horizon.periods :].ravel()
        self.tape_bytes = self.ahead.tape_bytes
        self.fingerprint = fingerprint(self.ahead.fingerprint, self.past)

    def run(self, inputs: Floats) -> Run:
        return self.ahead.run(inputs[self.inputs_ahead])

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        return self.ahead.pull_back(tape, seeds, np.searchsorted(self.inputs_ahead, columns))

    def on(self, field: Field, state: State | None = None) -> "Remainder | SingleShooting":
        return self.base.on(field) if state is None else Remainder(self.base.on(field), self.past, state)

    def release(self) -> None:
        self.ahead.release()


def periods_begun(m: Any, step: int) -> int:
    """How many periods can no longer be changed, at the start of this report step."""
    return sum(first < step for first in m.greybox.horizon.edges[:-1])


def controls_of(m: Any) -> Floats:
    """The present values of the controls, (periods, channels)."""
    return np.array([[v.value for v in channel.variables] for channel in greybox(m).channels], float).T


def set_controls(m: Any, controls: Floats) -> None:
    for channel, values in zip(greybox(m).channels, controls.T.tolist(), strict=True):
        for variable, value in zip(channel.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def on_plants(m: Any, plants: Mapping[str, Any]) -> Any:
    """A clone of the model with these realizations, by name."""
    clone = m.clone()
    clone.greybox.attach(clone, plants)
    return clone


def fix_the_past(m: Any, step: int) -> None:
    """Fix the periods that have begun, and lift the limits that nothing can affect any more."""
    box, begun = greybox(m), periods_begun(m, step)
    for channel in box.channels:
        for variable in channel.variables[:begun]:
            variable.fix()
    # The rest of a period that has begun is beyond help too.
    settled = m.greybox.horizon.edges[begun] * box.plant.output_count // m.greybox.horizon.steps.stop
    past = set()
    for response, position in zip(box.outputs, box.positions.tolist(), strict=True):
        if position < settled:
            past.add(id(response))
            response.unfix()
            response.bounds = None, None
    responses = set(map(id, box.outputs))
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        variables = identify_variables(constraint.expr)
        if begun and all(id(v) in past if id(v) in responses else v.fixed for v in variables):
            constraint.deactivate()
