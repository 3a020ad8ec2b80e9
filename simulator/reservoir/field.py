"""Everything that describes one reservoir model, in its deck's units."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.fluids import Pvt
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import SaturationTable, Scaling
from simulator.reservoir.schedule import Schedule
from simulator.reservoir.source import Source
from simulator.reservoir.units import Units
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

    def oil_in_place(self, state: State | None = None) -> float:
        """The surface volume of oil in the reservoir, at the start or in `state`."""
        state, total = state or self.initial, 0.0
        for region, pvt in enumerate(self.pvt):
            own = self.pvt_region == region
            pressure, oil = state.pressure[own], 1 - state.water_saturation[own]
            pores = self.grid.pore_volume[own] * pvt.pore_expansion(pressure)
            total += float(np.sum(pores * oil * pvt.oil.shrinkage(pressure)))
        return total
