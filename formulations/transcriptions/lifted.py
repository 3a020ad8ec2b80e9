"""What multiple shooting and the full space share: states of the reservoir among the variables."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo

from formulations.transcriptions.plants import claim, plain_plants
from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from simulator import InputError
from simulator.arrays import Floats
from simulator.running.forward import Simulated


@dataclass(eq=False)
class Lifted(DerivedPlant):
    """Inputs are those of single shooting, then a state at each node. Each state adds as many residuals."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        base = self.base
        self.size = 2 * self.field.grid.cells + len(self.field.aquifers)  # of one state
        self.state_count = self.residual_count = len(self.nodes) * self.size
        self.output_count = base.output_count + self.residual_count
        self.fingerprint = fingerprint(self.name, base.fingerprint)

    @property
    @abstractmethod
    def nodes(self) -> Sequence[int]:
        """How the model's variables number the states."""

    @abstractmethod
    def fitted(self) -> "Lifted":
        """This plant, or one on longer time steps. Raises InputError if the model is too large even then."""

    @abstractmethod
    def states_of(self, run: Simulated) -> Floats:
        """(nodes, state), of one run over the whole horizon."""

    @abstractmethod
    def between(self, controls: Floats, states: Floats) -> tuple[Floats, Floats, Any]:
        """Responses, residuals and a tape, for controls by report step and the states from the first on."""

    def run(self, inputs: Floats) -> Run:
        controls, states = np.split(inputs, [self.base.input_count])
        if np.isnan(states).all():
            outputs, run = self.base.run(controls)
            return Run(np.append(outputs, self.states_of(run)), run)
        past, first = self.base.past
        states = np.append(self.field.state_vector(first), states).reshape(-1, self.size)
        responses, residuals, tape = self.between(self.base.controls(controls), states)
        return Run(np.concatenate([past, responses, residuals], axis=None), tape)

    @cached_property
    def units(self) -> Floats:
        """How large the entries of a state are: the field's pressure, one, and its pore volume."""
        field = self.field
        sizes = np.abs(field.initial.pressure).mean(), 1.0, field.grid.pore_volume.sum()
        return np.repeat(sizes, [field.grid.cells, field.grid.cells, len(field.aquifers)])


def lift(m: Any, kind: type[Lifted]) -> pyo.ConcreteModel:
    """A clone of the model with this plant, and with variables for its states."""
    base, *others = plain_plants(m, kind.name)
    if others:
        raise InputError(f"{kind.name} takes one realization, and the model has {len(others) + 1}")
    if base.field.gas:
        raise InputError(
            f"{kind.name} is for oil and water, since gas that appears or dissolves changes what a cell's "
            "state consists of; use single shooting"
        )
    _refuse_economic_limits(base, kind.name)
    # What Newton's method leaves unconverged would be noise in the equalities, which have to close.
    tolerances: dict[str, Any] = {
        name: min(getattr(base.numerics, name), 1e-7) for name in ("tolerance", "gradient_tolerance")
    }
    plant = kind(replace(base, numerics=replace(base.numerics, **tolerances))).fitted()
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
    m.greybox.attach(m, [plant], other_inputs=states)
    return m


def _refuse_economic_limits(base: Any, name: str) -> None:
    schedule, closed = base.field.schedule, (base.state or base.field.initial).closed_since
    limited = ((schedule.min_oil_rate > 0) | (schedule.max_water_cut < 1)).any(axis=0)
    if limited.any() or (closed is not None and np.isfinite(closed).any()):
        raise InputError(
            f"{name} cannot follow economic limits (WECON), since a well's closure is no continuous state; "
            "remove them, or use single shooting"
        )
