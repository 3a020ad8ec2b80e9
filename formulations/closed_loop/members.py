"""The members of an ensemble as arrays, and how they are moved on in time."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ocp import Session
from ocp.execution.jobs import Job
from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from simulator import Field, SimulationError, Simulator, State, with_rock
from simulator.arrays import Floats, Ints
from simulator.interface import with_controls

OPEN = -1.0  # in `closed_since`, for the NaN that a journal does not take
OF_GAS = (
    "gas_saturation",
    "dissolved_gas",
    "vaporized_oil",
    "bhp",
)  # as both `Members` and `State` name them


class Members(NamedTuple):
    """A row for each member, and a last one for the central model."""

    source: Ints  # the prior realization that gives it everything else, such as faults and wells
    log_permeability: Floats  # along x, by active cell
    porosity: Floats
    pressure: Floats
    saturation: Floats
    influx: Floats
    closed_since: Floats
    # These four have no columns unless the field has gas.
    gas_saturation: Floats
    dissolved_gas: Floats
    vaporized_oil: Floats
    bhp: Floats
    responses: Floats  # (rows, report steps so far, outputs), each as it was last simulated

    @property
    def step(self) -> int:
        """The report step that is to come."""
        return self.responses.shape[1]

    def rows(self, chosen: list[int]) -> "Members":
        return Members._make(each[chosen] for each in self)

    def state(self, row: int) -> State:
        return _state(*(each[row] for each in self[3:-1]))


class Forecaster(DerivedPlant):
    """One prior realization as a session runs it: any rock, from any state, over any report steps.

    All of that is input, so that a worker is sent the realization only once.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        field, self.fingerprint = self.field, fingerprint("forecaster", self.base.fingerprint)
        self.state_sizes = [len(each) for each in _arrays(field, field.initial)]

    def run(self, inputs: Floats) -> Run:
        plant, cells = self.base, self.field.grid.cells
        steps, log_permeability, porosity, *state, controls = np.split(
            inputs, np.cumsum([2, cells, cells, *self.state_sizes])
        )
        field = changed_rock(plant.field, log_permeability, porosity)
        if len(controls):
            rows = controls.reshape(-1, len(plant.columns))
            field = with_controls(field, plant.columns, rows, plant.horizon.steps.start)
        run = Simulator(field, (), range(*steps.astype(int)), plant.numerics).run(state=_state(*state))
        return Run(np.concatenate([*_arrays(field, run.state()), run.responses.ravel()]), None)


class Prior:
    """The realizations before any data. Up to `may_drop` of them may fail, and are then left out."""

    def __init__(self, m: Any) -> None:
        self.box = m.greybox
        self.names = [realization.name for realization in self.box.realizations]
        self.plants: list[Any] = self.box.plants
        self.field: Field = self.plants[0].field
        self.dropped: dict[str, str] = {}
        self._forecasters = [Forecaster(plant) for plant in self.plants]

    @cached_property
    def members(self) -> Members:
        """The central model starts as their mean."""
        fields = [plant.field for plant in self.plants]
        rock = np.array([(_log_permeability(f), f.grid.porosity) for f in fields]).swapaxes(0, 1)
        log_permeability, porosity = (np.vstack([each, each.mean(axis=0)]) for each in rock)
        source = np.append(np.arange(len(fields)), 0)
        return Members(source, log_permeability, porosity, *self._at_time_zero(source))

    def field_of(self, members: Members, row: int) -> Field:
        field = self.plants[members.source[row]].field
        return changed_rock(field, members.log_permeability[row], members.porosity[row])

    def rewound(self, members: Members) -> Members:
        """The same rock, at time zero."""
        return Members(*members[:3], *self._at_time_zero(members.source))

    def afresh(self, members: Members) -> Members:
        """These members as they were before any data."""
        return self.members.rows([*members.source[:-1], -1])

    def forecast(self, members: Members, stop: int, controls: Floats, session: Session) -> Members:
        """Simulate up to step `stop`. `controls` has a row for every report step."""
        if stop == members.step:
            return members
        applied = controls[self.plants[0].horizon.steps.start : stop].ravel()
        jobs = []
        for row, source in enumerate(members.source):
            own = (each[row] for each in members[1:-1])
            jobs.append(Job(self._forecasters[source], np.concatenate([[members.step, stop], *own, applied])))
        answers = session.run(jobs)
        for row, answer in enumerate(answers):
            if answer.failure is not None:
                self._drop(members, row, answer.failure)
        kept = [row for row, answer in enumerate(answers) if answer.failure is None]
        members = members.rows(kept)
        outputs = np.array([answers[row].outputs for row in kept])
        *state, responses = np.split(outputs, np.cumsum(self._forecasters[0].state_sizes), axis=1)
        responses = responses.reshape(len(kept), stop - members.step, -1)
        return Members._make([*members[:3], *state, np.concatenate([members.responses, responses], axis=1)])

    def _drop(self, members: Members, row: int, cause: str) -> None:
        if row == len(members.source) - 1:
            raise SimulationError(f"the central model failed: {cause}")
        name = self.names[members.source[row]]
        gone = set(self.names) - {self.names[source] for source in members.source[:-1]}
        self.box.allow_dropping({name: cause}, {*gone, *self.dropped}, keep=2)
        self.dropped[name] = cause

    def _at_time_zero(self, source: Ints) -> list[Floats]:
        fields = [self.plants[r].field for r in source]
        states = zip(*(_arrays(field, field.initial) for field in fields), strict=True)
        return [*map(np.array, states), np.empty((len(fields), 0, self.plants[0].width))]


def changed_rock(field: Field, log_permeability: Floats, porosity: Floats) -> Field:
    """Each cell keeps its anisotropy, and one that is sealed stays so."""
    factor = np.exp(log_permeability - _log_permeability(field))
    return with_rock(field, field.grid.permeability * factor[:, None], np.maximum(porosity, 1e-9))


def _log_permeability(field: Field) -> Floats:
    along_x = field.grid.permeability[:, 0]
    return np.log(np.where(along_x > 0, along_x, 1.0))


def _state(pressure: Floats, saturation: Floats, influx: Floats, closed_since: Floats, *gas: Floats) -> State:
    closed = np.where(closed_since == OPEN, np.nan, closed_since)
    of_gas = {name: own for name, own in zip(OF_GAS, gas, strict=True) if len(own)}
    return State(pressure, saturation, influx, closed, **of_gas)


def _arrays(field: Field, state: State) -> list[Floats]:
    influx = np.zeros(len(field.aquifers)) if state.influx is None else state.influx
    closed = np.full(field.schedule.multiplier.shape[1], OPEN)
    if state.closed_since is not None:
        closed = np.nan_to_num(state.closed_since, nan=OPEN)
    gas: list[Floats] = [np.empty(0)] * len(OF_GAS)
    if field.gas:
        gas = [*field.gas_of(state), np.zeros(len(field.wells)) if state.bhp is None else state.bhp]
    return [state.pressure, state.water_saturation, influx, closed, *gas]
