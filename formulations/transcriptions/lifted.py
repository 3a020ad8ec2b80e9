"""What multiple shooting and the full space share: states of the reservoir among the variables."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pyomo.environ as pyo

from formulations.transcriptions.plants import claim, plain_plants, simulate_past
from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import attach, greybox, with_plants
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.interface import Trajectory
from simulator.reservoir.field import Field, State
from simulator.running.forward import Simulated


@dataclass(eq=False)
class Lifted(Plant):
    """Inputs are those of single shooting, then a state at each node. Each state adds as many residuals."""

    name: ClassVar[str]

    base: SingleShooting

    def __post_init__(self) -> None:
        base = self.base
        self.field, self.state = base.field, base.state
        self.size = 2 * self.field.grid.cells + len(self.field.aquifers)  # of one state
        self.control_count = len(base.columns) * base.horizon.periods
        self.state_count = self.residual_count = len(self.nodes) * self.size
        self.output_count = base.output_count + self.residual_count
        self.fingerprint = fingerprint(self.name, base.fingerprint)

    @property
    @abstractmethod
    def nodes(self) -> Sequence[int]:
        """How the model's variables number the states."""

    @abstractmethod
    def check_size(self) -> None:
        """Raise InputError if the model is too large."""

    @abstractmethod
    def states_of(self, run: Simulated) -> Floats:
        """(nodes, state), of one run over the whole horizon."""

    @abstractmethod
    def between(self, controls: Floats, states: Floats) -> tuple[Floats, Floats, Any]:
        """Responses, residuals and a tape, for controls by report step and the states from the first on."""

    def run(self, inputs: Floats) -> Run:
        controls, states = np.split(inputs, [self.control_count])
        if np.isnan(states).all():
            outputs, run = self.base.run(controls)
            return Run(np.append(outputs, self.states_of(run)), run)
        past, first = self._past
        states = np.append(self.field.state_vector(first), states).reshape(-1, self.size)
        responses, residuals, tape = self.between(self.base.controls(controls), states)
        return Run(np.concatenate([past, responses, residuals], axis=None), tape)

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        return self.base.trajectory(inputs[: self.control_count], outputs[: self.base.output_count])

    def on(self, field: Field, state: State | None = None) -> Self:
        return replace(self, base=self.base.on(field, state))

    def tightened(self) -> Self:
        return replace(self, base=self.base.tightened())

    def sizes(self, outputs: Floats) -> Floats:
        return np.append(self.base.sizes(outputs[: self.base.output_count]), np.ones(self.residual_count))

    def wells(self) -> Ints:
        return np.append(self.base.wells(), np.full(self.residual_count, -1))

    def release(self) -> None:
        self.base.release()

    @cached_property
    def units(self) -> Floats:
        """How large the entries of a state are: the field's pressure, one, and its pore volume."""
        field = self.field
        sizes = np.abs(field.initial.pressure).mean(), 1.0, field.grid.pore_volume.sum()
        return np.repeat(sizes, [field.grid.cells, field.grid.cells, len(field.aquifers)])

    @cached_property
    def _past(self) -> tuple[Floats, State]:
        return simulate_past(self.base)


def lift(m: Any, kind: type[Lifted]) -> pyo.ConcreteModel:
    """A clone of the model with this plant, and with variables for its states."""
    base, *others = plain_plants(m, kind.name)
    if others:
        raise InputError(f"{kind.name} takes one realization, and the model has {len(others) + 1}")
    _refuse_economic_limits(base, kind.name)
    # What Newton's method leaves unconverged would be noise in the equalities, which have to close.
    tolerances = {
        name: min(getattr(base.numerics, name), 1e-7) for name in ("tolerance", "gradient_tolerance")
    }
    plant = kind(replace(base, numerics=replace(base.numerics, **tolerances)))
    plant.check_size()
    claim(m, "nodes", "cells", "pressure", "saturation", "influx")

    m, field = m.clone(), base.field
    m.nodes, m.cells = pyo.Set(initialize=plant.nodes), pyo.Set(initialize=range(field.grid.cells))
    m.pressure = pyo.Var(m.cells, m.nodes, doc=field.units.pressure)
    m.saturation = pyo.Var(m.cells, m.nodes, doc="of water")
    m.influx = pyo.Var(aquifers := range(len(field.aquifers)), m.nodes, doc=field.units.volume)
    parts = (m.pressure, m.cells), (m.saturation, m.cells), (m.influx, aquifers)
    states = [variable[i, node] for node in m.nodes for variable, members in parts for i in members]
    if m.component("scaling_factor") is None:
        m.scaling_factor = pyo.Suffix()
    first = field.state_vector(base.state or field.initial)
    for n, variable in enumerate(states):
        variable.set_value(float(first[n % plant.size]))
        m.scaling_factor[variable] = float(1 / plant.units[n % plant.size])
    box = greybox(m)
    attach(m, replace(box, realizations=with_plants(box.realizations, [plant]), other_inputs=states))
    return m


def _refuse_economic_limits(base: SingleShooting, name: str) -> None:
    schedule, closed = base.field.schedule, (base.state or base.field.initial).closed_since
    limited = ((schedule.min_oil_rate > 0) | (schedule.max_water_cut < 1)).any(axis=0)
    if limited.any() or (closed is not None and np.isfinite(closed).any()):
        raise InputError(
            f"{name} cannot follow economic limits (WECON), since a well's closure is no continuous state; "
            "remove them, or use single shooting"
        )
