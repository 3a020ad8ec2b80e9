"""Everything that describes one reservoir model, in its deck's units."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.fluids import Pvt
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import OIL, SaturationTable, Scaling
from simulator.reservoir.schedule import Schedule
from simulator.reservoir.source import Source
from simulator.reservoir.units import Units
from simulator.reservoir.well_names import match_wells, no_such_well
from simulator.reservoir.wells import Well


@dataclass(frozen=True, eq=False)
class State:
    """All that the future depends on at the end of a report step."""

    pressure: Floats  # of the oil, by cell
    water_saturation: Floats
    influx: Floats | None = None  # cumulative, by aquifer; None is zero
    closed_since: Floats | None = None  # by connection: the day an economic limit closed it, or NaN


@dataclass(frozen=True, eq=False)
class Field:
    title: str
    units: Units
    start: datetime
    grid: Grid
    pvt: tuple[Pvt, ...]
    pvt_region: Ints  # by cell, from 0
    tables: tuple[SaturationTable, ...]
    table_region: Ints  # by cell, from 0
    initial: State
    wells: tuple[Well, ...]
    schedule: Schedule
    scaling: Scaling | None = None
    aquifers: tuple[Aquifer, ...] = ()
    source: Source | None = None  # None if the field was built in Python

    @property
    def well_names(self) -> list[str]:
        return [well.name for well in self.wells]

    def well(self, name: str) -> Well:
        return self.wells[self.well_names.index(name)]

    def wells_matching(self, patterns: str | Iterable[str]) -> list[str]:
        """Raises InputError unless each pattern fits. A split well's name stands for all of its parts."""
        parents = [well.parent or well.name for well in self.wells]
        matched = set(match_wells(list(dict.fromkeys(self.well_names + parents)), patterns))
        return [w.name for w, parent in zip(self.wells, parents, strict=True) if {w.name, parent} & matched]

    def no_such_well(self, name: str) -> str:
        return no_such_well(self.well_names, name)

    def oil_in_place(self, state: State | None = None) -> float:
        """The surface volume of oil in the reservoir, at the start or in `state`."""
        state, total = state or self.initial, 0.0
        for region, pvt in enumerate(self.pvt):
            own = self.pvt_region == region
            pressure, oil = state.pressure[own], 1 - state.water_saturation[own]
            pores = self.grid.pore_volume[own] * pvt.pore_expansion(pressure)
            total += float(np.sum(pores * oil * pvt.oil.inverse_b(pressure)))
        return total

    def state_vector(self, state: State) -> Floats:
        """The cells' pressures, then their saturations, then the aquifers' influx."""
        influx = np.zeros(len(self.aquifers)) if state.influx is None else state.influx
        return np.concatenate([state.pressure, state.water_saturation, influx])

    def mobile_range(self) -> tuple[Floats, Floats]:
        """By cell, the connate water saturation, and that at which oil stops flowing."""
        if self.scaling is not None:
            points = self.scaling.cell_saturation[:, OIL]
            return points[:, 0], points[:, -1]
        ends = np.array([t.water_saturation[[0, int(t.oil_permeability.argmin())]] for t in self.tables])
        return ends[self.table_region, 0], ends[self.table_region, 1]
