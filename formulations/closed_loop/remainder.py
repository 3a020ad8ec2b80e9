"""What is left of a problem once its first report steps have happened.

The model stays whole, so totals, discounting and limits on change mean what they did. Only its plants are
exchanged, for ones that know the past and simulate the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from ocp.plants.single_shooting import Horizon, SingleShooting
from ocp.problem.greybox import Realization, greybox
from simulator.arrays import Floats, Ints
from simulator.interface import Trajectory
from simulator.reservoir.field import Field, State


class Remainder(Plant):
    """The inputs and outputs of `whole`, with the responses of the `past` given, and the `state` after it."""

    state: State

    def __init__(self, whole: SingleShooting, past: Floats, state: State) -> None:
        self.whole, self.past, self.state, self.field = whole, past, state, whole.field
        edges = (len(past), *(edge for edge in whole.horizon.edges if edge > len(past)))
        self.ahead = replace(whole, horizon=Horizon(edges), state=state)
        places = np.arange(len(whole.columns) * whole.horizon.periods).reshape(-1, whole.horizon.periods)
        self.inputs_ahead = places[:, -self.ahead.horizon.periods :].ravel()
        self.output_count, self.tape_bytes = whole.output_count, self.ahead.tape_bytes
        self.fingerprint = fingerprint(self.ahead.fingerprint, past)

    def run(self, inputs: Floats) -> Run:
        run = self.ahead.run(inputs[self.inputs_ahead])
        run.outputs[: self.past.size] = self.past.ravel()
        return run

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        return self.ahead.pull_back(tape, seeds, np.searchsorted(self.inputs_ahead, columns))

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self.whole.reach(seeds, columns)

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        return self.whole.trajectory(inputs, outputs)

    def on(self, field: Field, state: State | None = None) -> Plant:
        return self.whole.on(field) if state is None else Remainder(self.whole.on(field), self.past, state)

    def tightened(self) -> "Remainder":
        return Remainder(self.whole.tightened(), self.past, self.state)

    def sizes(self, outputs: Floats) -> Floats:
        return self.whole.sizes(outputs)

    def wells(self) -> Ints:
        return self.whole.wells()

    def release(self) -> None:
        self.ahead.release()


def periods_begun(horizon: Horizon, step: int) -> int:
    """How many periods can no longer be changed, at the start of this report step."""
    return sum(first < step for first in horizon.edges[:-1])


def controls_of(m: Any) -> Floats:
    """The present values of the controls, (periods, channels)."""
    return np.array([[v.value for v in channel.variables] for channel in greybox(m).channels], float).T


def set_controls(m: Any, controls: Floats) -> None:
    for channel, values in zip(greybox(m).channels, controls.T.tolist(), strict=True):
        for variable, value in zip(channel.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def on_realizations(m: Any, realizations: Sequence[Realization]) -> Any:
    clone = m.clone()
    greybox(clone).realizations = tuple(realizations)
    return clone


def fix_the_past(m: Any, step: int) -> None:
    """Fix the periods that have begun, and lift the limits that nothing can affect any more."""
    box, begun = greybox(m), periods_begun(m.setting.horizon, step)
    for channel in box.channels:
        for variable in channel.variables[:begun]:
            variable.fix()
    # The rest of a period that has begun is beyond help too.
    settled = m.setting.horizon.edges[begun] * box.plant.output_count // m.setting.horizon.steps.stop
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
