"""The initial state in which gravity and capillary forces balance (EQUIL, SWATINIT)."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Flags, Floats, Ints
from simulator.checks import NOT_NEGATIVE, number, whole
from simulator.errors import InputError, InputWarning
from simulator.reservoir.curves import Capillary
from simulator.reservoir.field import Field, State
from simulator.reservoir.fluids import Pvt
from simulator.reservoir.gas import Gas
from simulator.reservoir.gas_cap import TRACE, AgainstDepth, GasZone, without_oil
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import CAPILLARY, SaturationTable, Scaling

_NODES = 513  # of a pressure profile

Density = Callable[[Floats, Floats], Floats]  # of depth and pressure


@dataclass(frozen=True)
class Equilibrium:
    """An initial state of oil at rest above water, and perhaps below gas, as in EQUIL.

    There is a transition zone if the saturation table has capillary pressure.

    Args:
        pressure: At `depth`, in bar or psi: that of the phase that the contacts put there.
        depth: The datum, in m or ft. None is the top of the reservoir.
        contact: The depth of the oil-water contact. With None there is none, and all water is connate.
        contact_capillary_pressure: Oil pressure minus water pressure at the contact, in bar or psi.
        slices: Each cell takes the average of this many level slices, up to 200. 1 takes its centre.
        gas_contact: The depth of the gas-oil contact, in a field with gas. With None there is no gas cap.
        bubble_point: Of the oil, in bar or psi, in a field with gas. Where the pressure is lower, the oil is
            saturated. None is the pressure at the gas contact, or without one `pressure`.
    """

    pressure: float
    depth: float | None = None
    contact: float | None = None
    contact_capillary_pressure: float = 0.0
    slices: int = 1
    gas_contact: float | None = None
    bubble_point: float | None = None

    def __post_init__(self) -> None:
        for name in ("pressure", "depth", "contact", "contact_capillary_pressure", "gas_contact"):
            if getattr(self, name) is not None:
                number(f"the equilibrium's {name}", getattr(self, name))
        whole("the equilibrium's slices", self.slices, 1, 200)
        if self.bubble_point is not None:
            number("the equilibrium's bubble_point", self.bubble_point, NOT_NEGATIVE)
        if self.contact is not None and self.gas_contact is not None and self.gas_contact > self.contact:
            raise InputError("the equilibrium's gas_contact must not lie below its contact with water")


@dataclass(frozen=True, eq=False)
class StaticModel:
    """A field before it has wells."""

    grid: Grid
    pvt: tuple[Pvt, ...]
    pvt_region: Ints
    tables: tuple[SaturationTable, ...]
    table_region: Ints
    scaling: Scaling | None
    initial: State
    gas: Gas | None = None


Model = TypeVar("Model", Field, StaticModel)


def equilibrate(
    field: Model,
    equilibria: Sequence[Equilibrium],
    region: Ints | None = None,
    water_saturation: Floats | None = None,
    zones: Mapping[int, GasZone] | None = None,
) -> Model:
    """The field with its initial state in equilibrium, each cell by that of its `region` (from 0).

    A given `water_saturation` is honoured above the contact, by scaling each cell's capillary pressure
    until that saturation is at rest. The field must then have a `scaling`. The `zones` of gas, by region,
    take the place of what the equilibria say about it.
    """
    grid, gas = field.grid, field.gas
    region = np.zeros(grid.cells, int) if region is None else region
    state, ratios, stretch = np.zeros((3, grid.cells)), np.zeros((2, grid.cells)), np.ones(grid.cells)
    for index, equilibrium in enumerate(equilibria):
        members = np.flatnonzero(region == index)
        if not len(members):
            continue
        zone = zones[index] if zones else _gas_zone(field, equilibrium, members)
        column = _PressureProfile.of(field, equilibrium, members, zone)
        for table in np.unique(field.table_region[members]):
            cells = members[field.table_region[members] == table]
            curve, gas_curve = Capillary.of(field.tables[table], field.scaling, cells), None
            if gas is not None:
                curve = curve._replace(connate=gas.connate_water[cells])
                gas_curve = Capillary.of(gas.tables[table], gas.scaling, cells)
            wanted = None if water_saturation is None else water_saturation[cells]
            if wanted is not None and np.ptp(curve.table.capillary_pressure) == 0:
                message = (
                    f"SWATINIT has no effect in saturation region {table + 1}: it has no capillary pressure"
                )
                warnings.warn(message, InputWarning, stacklevel=2)
            for offset in (np.arange(equilibrium.slices) + 0.5) / equilibrium.slices - 0.5:
                depth = grid.depth[cells] + offset * grid.size[cells, 2]
                *own, stretch[cells] = column.at_rest(depth, curve, gas_curve, wanted, stretch[cells])
                state[:, cells] += np.array(own) / equilibrium.slices
        if gas is not None and zone is not None:
            at = gas.pvt[field.pvt_region[members[0]]], grid.depth[members], state[0, members]
            ratios[:, members] = zone.rs(*at), zone.rv(*at)
    scaling = field.scaling
    if water_saturation is not None:
        assert scaling is not None
        values = scaling.cell_value.copy()
        values[:, CAPILLARY] *= stretch[:, None]
        scaling = replace(scaling, cell_value=values)
    field = replace(field, initial=State(state[0], state[1]), scaling=scaling)
    return field if gas is None else with_gas_state(field, state[2], *ratios)


def with_gas_state(field: Model, free: Floats, rs: Floats, rv: Floats) -> Model:
    """With this gas in the initial state. Oil and gas are saturated, unless one is there alone."""
    assert field.gas is not None
    state, pvt = field.initial, list(field.pvt)
    oil = 1 - state.water_saturation - free
    free = np.where(free > TRACE, np.where(oil > TRACE, free, 1 - state.water_saturation), 0.0)
    ratios, alone = np.array([rs, rv]), np.array([(free == 0) & (oil > TRACE), (free > 0) & (oil <= TRACE)])
    for region, own in enumerate(field.gas.pvt):
        cells = field.pvt_region == region
        most = np.array(
            [own.most_dissolved(state.pressure[cells]), own.most_vaporized(state.pressure[cells])]
        )
        ratios[:, cells] = np.where(alone[:, cells], np.minimum(ratios[:, cells], most), most)
        if (held := (field.grid.pore_volume * oil)[cells]).sum() > 0:
            pvt[region] = replace(pvt[region], oil=own.oil_at(np.average(ratios[0, cells], weights=held)))
    state = replace(state, gas_saturation=free, dissolved_gas=ratios[0], vaporized_oil=ratios[1])
    return replace(field, initial=state, pvt=tuple(pvt))


def water_pressure(field: Field) -> Floats:
    """The initial pressure of the water, by cell: that of the oil less the capillary pressure."""
    pressure, saturation = field.initial.pressure.copy(), field.initial.water_saturation
    for region, table in enumerate(field.tables):
        cells = np.flatnonzero(field.table_region == region)
        pressure[cells] -= Capillary.of(table, field.scaling, cells).pressure(saturation[cells])
    return pressure


def _gas_zone(field: Field | StaticModel, given: Equilibrium, cells: Ints) -> GasZone | None:
    if field.gas is None:
        return None

    def zone(pressure: float) -> GasZone:
        bubble_point = pressure if given.bubble_point is None else given.bubble_point
        return GasZone(given.gas_contact, 0.0, *map(AgainstDepth.saturated_at, (bubble_point, pressure)))

    found = zone(given.pressure)
    if given.gas_contact is not None:
        for _ in range(4):  # the pressure at the contact depends a little on the gas that it dissolves
            found = zone(_PressureProfile.of(field, given, cells, found).at_gas_contact)
    return found


class _PressureProfile(NamedTuple):
    """The hydrostatic pressure of each phase against depth."""

    depth: Floats
    oil: Floats
    water: Floats
    gas: Floats
    contact: float
    gas_contact: float
    at_gas_contact: float  # the oil's pressure

    @classmethod
    def of(
        cls, field: Field | StaticModel, given: Equilibrium, cells: Ints, zone: GasZone | None
    ) -> "_PressureProfile":
        grid, region = field.grid, field.pvt_region[cells[0]]
        top = float(np.min(grid.depth[cells] - grid.size[cells, 2] / 2))
        base = float(np.max(grid.depth[cells] + grid.size[cells, 2] / 2))
        datum, depth = top if given.depth is None else given.depth, np.linspace(top, base, _NODES)
        contact = np.inf if given.contact is None else given.contact
        gas_contact = -np.inf if zone is None or zone.contact is None else zone.contact
        densities: dict[str, Density] = {
            "oil": lambda z, p: field.pvt[region].oil.density(p),
            "water": lambda z, p: field.pvt[region].water.density(p),
        }
        # By phase, its contact with the oil, and by how much its pressure is above the oil's there.
        contacts = {"water": (contact, -given.contact_capillary_pressure)}
        if zone is not None and field.gas is not None:
            own = field.gas.pvt[region]
            densities["oil"] = lambda z, p: own.oil_weight(p, zone.rs(own, z, p))
            densities["gas"] = lambda z, p: np.maximum(own.gas_weight(p, zone.rv(own, z, p)), 0)
            contacts["gas"] = (gas_contact, zone.capillary_pressure)

        def column(phase: str, start: tuple[float, float], to: ArrayLike) -> Floats:
            steps = 4 if zone is None else 16  # live oil's density has kinks
            return _hydrostatic(densities[phase], grid.units.gravity, *start, np.atleast_1d(to), steps)

        first = "water" if datum > contact else "gas" if datum < gas_contact else "oil"
        starts = {first: (datum, given.pressure)}
        if first != "oil":
            level, step = contacts[first]
            starts["oil"] = (level, column(first, starts[first], level)[0] - step)
        for phase, (level, step) in contacts.items():
            if phase != first and np.isfinite(level):
                starts[phase] = (level, column("oil", starts["oil"], level)[0] + step)
        oil = column("oil", starts["oil"], depth)
        # Without a contact, a phase's pressure is so low that no capillary pressure could bring it in.
        water, gas = (column(p, starts[p], depth) if p in starts else oil - 1e9 for p in ("water", "gas"))
        at_contact = column("oil", starts["oil"], gas_contact)[0] if "gas" in starts else np.nan
        return cls(depth, oil, water, gas, contact, gas_contact, at_contact)

    def at_rest(
        self,
        depth: Floats,
        curve: Capillary,
        gas_curve: Capillary | None,
        wanted: Floats | None,
        stretch: Floats,
    ) -> tuple[Floats, ...]:
        """Oil pressure, the two saturations, and the factor on capillary pressure that `wanted` calls for.

        Where it calls for none, as below the contact, the factor stays `stretch`: that of the slice above.
        """
        oil, water, gas = (np.interp(depth, self.depth, own) for own in (self.oil, self.water, self.gas))
        low, high, gap, sharp = curve.connate, curve.ends[:, 1], oil - water, curve.is_sharp

        def stretched(saturation: Floats, gap: Floats, cells: Flags) -> Floats:
            unscaled = curve.pressure(saturation)
            return np.divide(gap, unscaled, out=stretch.copy(), where=cells & (gap >= 0) & (unscaled > 1e-5))

        if sharp.all():
            saturation = low
        elif wanted is None:
            saturation = curve.saturation(gap)
        else:
            saturation = np.where(gap < 0, high, np.maximum(wanted, low))
            stretch = stretched(saturation, gap, ~sharp)
        saturation = np.where(sharp, np.where(depth < self.contact, low, high), saturation)
        free = np.zeros(len(depth))
        if gas_curve is not None:
            by_depth = np.where(depth < self.gas_contact, gas_curve.ends[:, 1], gas_curve.connate)
            free = np.where(gas_curve.is_sharp, by_depth, gas_curve.saturation(oil - gas))
            # Where the two transition zones overlap, gas meets water and there is no oil.
            if (overlap := saturation + free > 1).any():
                if wanted is not None:
                    stretch = stretched(saturation, gas - water, overlap & ~sharp)
                met = without_oil(curve._replace(height=curve.height * stretch), gas_curve, gas - water)
                saturation, free = np.where(overlap, met, saturation), np.where(overlap, 1 - met, free)
                oil = np.where(overlap, gas + gas_curve.pressure(free), oil)
        # Where there is no mobile oil, the water or the gas sets the pressure.
        lowest = stretch * curve.height * curve.table.capillary_pressure[-1]
        oil = np.where(saturation > high - 1e-6, water + lowest, oil)
        if gas_curve is not None:
            oil = np.where(free > gas_curve.ends[:, 1] - 1e-6, gas + gas_curve.pressure(free), oil)
        return oil, saturation, free, stretch


def _hydrostatic(
    density: Density, gravity: float, start: float, pressure: float, depth: Floats, steps: int
) -> Floats:
    """dp/dz = g rho(z, p) from `start` to each depth, by classical Runge-Kutta steps."""
    p, dz = np.full(len(depth), float(pressure)), (depth - start) / steps
    for step in range(steps):
        z, h = start + step * dz, gravity * dz
        k1 = density(z, p)
        k2 = density(z + dz / 2, p + h * k1 / 2)
        k3 = density(z + dz / 2, p + h * k2 / 2)
        p = p + h * (k1 + 2 * k2 + 2 * k3 + density(z + dz, p + h * k3)) / 6
    return p
