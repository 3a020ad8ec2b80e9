"""Everything that describes one reservoir model, in its deck's units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from simulator.arrays import Floats, Ints, span
from simulator.numerics import Numerics
from simulator.reservoir import time_steps
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.fluids import Pvt
from simulator.reservoir.gas import Gas
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import OIL, SaturationTable, Scaling
from simulator.reservoir.schedule import Schedule
from simulator.reservoir.source import Source
from simulator.reservoir.units import Units
from simulator.reservoir.well_names import match_wells, no_such_well
from simulator.reservoir.wells import Well


@dataclass(frozen=True, eq=False)
class State:
    """The reservoir at one time: all that is needed to continue a simulation from there.

    Args:
        pressure: Of the oil, by active cell, in bar or psi.
        water_saturation: By active cell, as a fraction.
        influx: The cumulative influx from each aquifer, as a run's `state` gives it. None is zero.
        closed_since: By well connection, the day on which an economic limit closed it, or NaN. With None, no
            connection has been closed.
        past: The responses of all report steps that led here, (steps, outputs), as a run's `state` gives
            them. `ocp.model` counts them in its totals; with None, it simulates the field's own schedule.
        gas_saturation: By active cell, where the field has gas. None is zero.
        dissolved_gas: Rs by active cell, in m3/m3 or Mscf/stb. Oil beside free gas is saturated, unless DRSDT
            holds it back. None is saturated.
        vaporized_oil: Rv by active cell, in m3/m3 or stb/Mscf. None is saturated, as gas beside oil is.
        bhp: By well, as a run's `state` gives it. With gas, the weight of the fluid in a well depends on it.
            None, or 0 for a well, is the pressure of its cells.
        connection_rates: (connections, 3), likewise: the water, oil and gas that entered. None is nothing.
        well_tests: By well, how many of the tests that WTEST allows it has had. None is none.
    """

    pressure: Floats
    water_saturation: Floats
    influx: Floats | None = None
    closed_since: Floats | None = None
    past: Floats | None = None
    gas_saturation: Floats | None = None
    dissolved_gas: Floats | None = None
    vaporized_oil: Floats | None = None
    bhp: Floats | None = None
    connection_rates: Floats | None = None
    well_tests: Floats | None = None

    def past_of(self, steps: int, outputs: int) -> Floats | None:
        """The responses of so many report steps; None if they are not known."""
        if not steps:
            return np.empty((0, outputs))
        return self.past if self.past is not None and np.shape(self.past) == (steps, outputs) else None

    def __repr__(self) -> str:
        ranges = f"pressure {span(self.pressure)}, water saturation {span(self.water_saturation)}"
        return f"<State of {np.size(self.pressure):,} cells: {ranges}>"


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Between two regions, a phase flows only by what its drop in potential exceeds a threshold (THPRES)."""

    region: Ints  # by cell, from 0
    pressure: Floats  # (regions, regions), symmetric


@dataclass(frozen=True, eq=False)
class FaceChanges:
    """What multipliers in the schedule make of the grid's transmissibilities."""

    cells: Ints  # (pairs, 2), in either order; a pair that has no face is ignored
    multiplier: Floats  # (rows, pairs); the first row is ones
    # The same as a deck states it, for an export. A side is a cell + cells x (0 to 5, for X Y Z X- Y- Z-).
    sides: Ints | None = None
    side_multiplier: Floats | None = None  # (rows, sides)


@dataclass(frozen=True, eq=False)
class Field:
    """One reservoir model: grid, rock, fluids, initial state, wells and schedule.

    Get one from `read_deck` or `build_field`. It is never changed in place: `with_rock`, `add_wells` and the
    other edits return a new field. All its numbers are in its own `units`.

    Attributes:
        title: Its name.
        units: `METRIC` or `FIELD`.
        start: The date on which the first report step begins.
        grid: The active cells and their rock.
        initial: The `State` at the start.
        wells: The wells. Each has a `name`, and after `split_wells` its old name in `parent`.
        schedule: What the wells do in each report step. `schedule.days` holds the steps' lengths, in days.
    """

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
    gas: Gas | None = None
    thresholds: Thresholds | None = None
    face_changes: FaceChanges | None = None
    region: Ints | None = None  # by cell, FIPNUM; None is 1 throughout

    @property
    def well_names(self) -> list[str]:
        """The wells' names, in the order of the columns of a run's responses."""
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
        """The oil in the reservoir.

        Args:
            state: A state of this field, such as `run.state()`. None is the initial one.

        Returns:
            Its surface volume, in m3 or stb.
        """
        return float(self.in_place(state or self.initial)[1].sum())

    def in_place(self, state: State) -> Floats:
        """(3, cells): the surface volumes of water, oil and gas."""
        found, (free, rs, rv) = np.zeros((3, self.grid.cells)), self.gas_of(state)
        for region, pvt in enumerate(self.pvt):
            own = self.pvt_region == region
            p, water = state.pressure[own], state.water_saturation[own]
            if self.gas is None:
                oil, gas = (1 - water) * pvt.oil.inverse_b(p), np.zeros(len(p))
            else:
                oil = (1 - water - free[own]) * self.gas.pvt[region].oil_inverse_b(p, rs[own])
                gas = free[own] * self.gas.pvt[region].gas_inverse_b(p, rv[own])
            shares = np.array([water * pvt.water.inverse_b(p), oil + rv[own] * gas, gas + rs[own] * oil])
            found[:, own] = self.grid.pore_volume[own] * pvt.pore_expansion(p) * shares
        return found

    def gas_of(self, state: State) -> Floats:
        """(3, cells): the gas saturation, Rs and Rv, with what the state leaves out filled in."""
        found = np.zeros((3, self.grid.cells))
        for region, pvt in enumerate(self.gas.pvt if self.gas else ()):
            p = state.pressure[own := self.pvt_region == region]
            found[1:, own] = pvt.most_dissolved(p), pvt.most_vaporized(p)
        if self.gas is not None:
            found[0] = 0.0 if state.gas_saturation is None else state.gas_saturation
            for row, given in ((1, state.dissolved_gas), (2, state.vaporized_oil)):
                found[row] = found[row] if given is None else np.minimum(given, found[row])
        return found

    @property
    def liquid_per_gas(self) -> float:
        """The reservoir volume of a unit of gas at first: a weight to set its rates beside a liquid's."""
        if self.gas is None:
            return 0.0
        if not self.gas.pvt:  # only its wells were read; this is usual at 200 bar
            return 0.005 * self.units.gas_unit
        return 1 / self.gas.pvt[0].gas_inverse_b([self.initial.pressure.mean()], 0.0).item()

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

    def __repr__(self) -> str:
        return f"<Field {self.title!r}: {len(self.wells)} wells, {self.grid}, {self.schedule}>"

    def stepped_for(self, numerics: Numerics, first: int) -> "Field":
        return replace(self, schedule=time_steps.short_enough(self.schedule, numerics, first))

    def stepped(self, longest: Floats | float) -> "Field":
        return replace(self, schedule=time_steps.within(self.schedule, longest))

    def time_step_days(self, numerics: Numerics) -> Floats:
        return time_steps.time_step_days(self.schedule, numerics)
