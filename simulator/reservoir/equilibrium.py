"""The initial state in which gravity and capillary forces balance (EQUIL, SWATINIT)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import number, whole
from simulator.errors import InputWarning
from simulator.reservoir.field import Field, State
from simulator.reservoir.fluids import Liquid, Pvt
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import CAPILLARY, OIL, SaturationTable, Scaling

_NODES = 513  # of a pressure profile


@dataclass(frozen=True)
class Equilibrium:
    """An initial state of oil at rest above water, as in EQUIL.

    There is a transition zone if the saturation table has capillary pressure.

    Args:
        pressure: At `depth`, in bar or psi: the oil's, or the water's if `depth` is below the contact.
        depth: The datum, in m or ft. None is the top of the reservoir.
        contact: The depth of the oil-water contact. With None there is none, and all water is connate.
        contact_capillary_pressure: Oil pressure minus water pressure at the contact, in bar or psi.
        slices: Each cell takes the average of this many level slices, up to 200. 1 takes its centre.
    """

    pressure: float
    depth: float | None = None
    contact: float | None = None
    contact_capillary_pressure: float = 0.0
    slices: int = 1

    def __post_init__(self) -> None:
        for name in ("pressure", "depth", "contact", "contact_capillary_pressure"):
            if getattr(self, name) is not None:
                number(f"the equilibrium's {name}", getattr(self, name))
        whole("the equilibrium's slices", self.slices, 1, 200)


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


Model = TypeVar("Model", Field, StaticModel)


class _Capillary(NamedTuple):
    """The capillary pressure curves of some cells: one table, stretched along both axes."""

    table: SaturationTable
    ends: Floats  # (cells, 2): the lowest and highest water saturation
    height: Floats  # the factor on the table's pressure
    connate: Floats  # the lowest saturation of the cell, where the curve starts unless SWLPC says otherwise

    @classmethod
    def of(cls, table: SaturationTable, scaling: Scaling | None, cells: Ints) -> "_Capillary":
        if scaling is None:
            ends = np.tile(table.water_saturation[[0, -1]], (len(cells), 1))
            return cls(table, ends, np.ones(len(cells)), ends[:, 0])
        own, tabled = scaling.cell_value[cells, CAPILLARY, 1], scaling.table_value[cells, CAPILLARY, 1]
        points = scaling.cell_saturation[cells]
        return cls(table, points[:, CAPILLARY, ::2], own / tabled, points[:, OIL, 0])

    @property
    def _fractions(self) -> Floats:
        saturation = self.table.water_saturation
        return (saturation - saturation[0]) / (saturation[-1] - saturation[0])

    def pressure(self, saturation: Floats) -> Floats:
        low, high = self.ends.T
        fraction = (saturation - low) / np.maximum(high - low, 1e-12)
        return self.height * np.interp(fraction, self._fractions, self.table.capillary_pressure)

    def saturation(self, pressure: Floats) -> Floats:
        tabled = pressure / np.where(self.height > 0, self.height, 1.0)
        fraction = np.interp(-tabled, -self.table.capillary_pressure, self._fractions)
        on_curve = self.ends[:, 0] + fraction * (self.ends[:, 1] - self.ends[:, 0])
        return np.where(fraction > 0, np.maximum(on_curve, self.connate), self.connate)


def equilibrate(
    field: Model,
    equilibria: Sequence[Equilibrium],
    region: Ints | None = None,
    water_saturation: Floats | None = None,
) -> Model:
    """The field with its initial state in equilibrium, each cell by that of its `region` (from 0).

    A given `water_saturation` is honoured above the contact, by scaling each cell's capillary pressure
    until that saturation is at rest. The field must then have a `scaling`.
    """
    grid = field.grid
    region = np.zeros(grid.cells, int) if region is None else region
    pressure, saturation, stretch = np.zeros(grid.cells), np.zeros(grid.cells), np.ones(grid.cells)
    for index, equilibrium in enumerate(equilibria):
        members = np.flatnonzero(region == index)
        if not len(members):
            continue
        column = _PressureProfile.of(field, equilibrium, members)
        for table in np.unique(field.table_region[members]):
            cells = members[field.table_region[members] == table]
            curve = _Capillary.of(field.tables[table], field.scaling, cells)
            wanted = None if water_saturation is None else water_saturation[cells]
            if wanted is not None and np.ptp(curve.table.capillary_pressure) == 0:
                message = (
                    f"SWATINIT has no effect in saturation region {table + 1}: it has no capillary pressure"
                )
                warnings.warn(message, InputWarning, stacklevel=2)
            for offset in (np.arange(equilibrium.slices) + 0.5) / equilibrium.slices - 0.5:
                depth = grid.depth[cells] + offset * grid.size[cells, 2]
                p, s, stretch[cells] = column.at_rest(depth, curve, wanted, stretch[cells])
                pressure[cells] += p / equilibrium.slices
                saturation[cells] += s / equilibrium.slices
    scaling = field.scaling
    if water_saturation is not None:
        assert scaling is not None
        values = scaling.cell_value.copy()
        values[:, CAPILLARY] *= stretch[:, None]
        scaling = replace(scaling, cell_value=values)
    return replace(field, initial=State(pressure, saturation), scaling=scaling)


def water_pressure(field: Field) -> Floats:
    """The initial pressure of the water, by cell: that of the oil less the capillary pressure."""
    pressure, saturation = field.initial.pressure.copy(), field.initial.water_saturation
    for region, table in enumerate(field.tables):
        cells = np.flatnonzero(field.table_region == region)
        pressure[cells] -= _Capillary.of(table, field.scaling, cells).pressure(saturation[cells])
    return pressure


class _PressureProfile(NamedTuple):
    """The hydrostatic pressure of each phase against depth."""

    depth: Floats
    oil: Floats
    water: Floats
    contact: float

    @classmethod
    def of(cls, field: Field | StaticModel, given: Equilibrium, cells: Ints) -> "_PressureProfile":
        grid, pvt, gravity = field.grid, field.pvt[field.pvt_region[cells[0]]], field.grid.units.gravity
        top = float(np.min(grid.depth[cells] - grid.size[cells, 2] / 2))
        base = float(np.max(grid.depth[cells] + grid.size[cells, 2] / 2))
        datum = top if given.depth is None else given.depth
        depth = np.linspace(top, base, _NODES)
        if (contact := given.contact) is None:  # no capillary pressure could lift water this far
            oil = _hydrostatic(pvt.oil, gravity, datum, given.pressure, depth)
            return cls(depth, oil, oil - 1e9, np.inf)
        in_water = datum > contact
        first, second = (pvt.water, pvt.oil) if in_water else (pvt.oil, pvt.water)
        from_datum = _hydrostatic(first, gravity, datum, given.pressure, np.append(depth, contact))
        step = given.contact_capillary_pressure if in_water else -given.contact_capillary_pressure
        other = _hydrostatic(second, gravity, contact, from_datum[-1] + step, depth)
        oil, water = (other, from_datum[:-1]) if in_water else (from_datum[:-1], other)
        return cls(depth, oil, water, contact)

    def at_rest(
        self, depth: Floats, curve: _Capillary, wanted: Floats | None, stretch: Floats
    ) -> tuple[Floats, ...]:
        """Oil pressure, water saturation, and the factor on capillary pressure that `wanted` calls for.

        Where it calls for none, as below the contact, the factor stays `stretch`: that of the slice above.
        """
        oil, water = np.interp(depth, self.depth, self.oil), np.interp(depth, self.depth, self.water)
        low, high, gap = curve.connate, curve.ends[:, 1], oil - water
        tabled = curve.table.capillary_pressure
        sharp = (tabled[0] == tabled[-1]) | (curve.height == 0)
        if sharp.all():
            saturation = low
        elif wanted is None:
            saturation = curve.saturation(gap)
        else:
            saturation = np.where(gap < 0, high, np.maximum(wanted, low))
            unscaled = curve.pressure(saturation)
            stretch = np.divide(
                gap, unscaled, out=stretch.copy(), where=~sharp & (gap >= 0) & (unscaled > 1e-5)
            )
        saturation = np.where(sharp, np.where(depth < self.contact, low, high), saturation)
        # Where there is no mobile oil, the water sets the pressure.
        flooded = saturation > high - 1e-6
        return np.where(flooded, water + stretch * curve.height * tabled[-1], oil), saturation, stretch


def _hydrostatic(liquid: Liquid, gravity: float, start: float, pressure: float, depth: Floats) -> Floats:
    """dp/dz = g rho(p) from `start` to each depth, by classical Runge-Kutta steps."""
    steps, weight = 4, gravity * liquid.surface_density
    p, h = np.full(len(depth), float(pressure)), weight * (depth - start) / steps
    for _ in range(steps):
        k1 = liquid.inverse_b(p)
        k2 = liquid.inverse_b(p + h * k1 / 2)
        k3 = liquid.inverse_b(p + h * k2 / 2)
        p = p + h * (k1 + 2 * k2 + 2 * k3 + liquid.inverse_b(p + h * k3)) / 6
    return p
