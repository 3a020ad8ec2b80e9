"""The threshold pressures that hold an initial state at rest: the default of THPRES."""

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.reservoir.curves import curve_values
from simulator.reservoir.field import Field
from simulator.reservoir.gas_cap import TRACE
from simulator.reservoir.saturation import CAPILLARY, OIL, WATER


def initial_differences(field: Field, region: Ints, count: int) -> Floats:
    """(count, count): between two regions, the largest drop in potential of a phase that can flow down it."""
    grid, found = field.grid, np.zeros((count, count))
    first, second = grid.faces[region[grid.faces[:, 0]] != region[grid.faces[:, 1]]].T
    head = grid.units.gravity * (grid.depth[first] - grid.depth[second])
    for pressure, density, mobile in _phases(field):
        drop = pressure[first] - pressure[second] - head * (density[first] + density[second]) / 2
        np.maximum.at(
            found, (region[first], region[second]), abs(drop) * mobile[np.where(drop > 0, first, second)]
        )
    return np.maximum(found, found.T)


def _phases(field: Field) -> list[tuple[Floats, Floats, Flags]]:
    """By cell, each phase's pressure and density, and whether it is mobile."""
    gas, pressure, water = field.gas, field.initial.pressure, field.initial.water_saturation
    free, rs, rv = field.gas_of(field.initial)

    def of_water(curve: int, saturation: Floats) -> Floats:
        return curve_values(field.tables, field.table_region, field.scaling, curve, saturation)

    def of_gas(curve: int, saturation: Floats) -> Floats:
        assert gas is not None
        return curve_values(gas.tables, field.table_region, gas.scaling, curve, saturation)

    pressures = [pressure - of_water(CAPILLARY, water), pressure]
    mobile = [of_water(WATER, water) > 0, of_water(OIL, water + free) > 0]
    if gas is not None:
        pressures.append(pressure - of_gas(CAPILLARY, free))
        mobile.append(of_gas(WATER, free) > 0)
        if gas.oil_model == "default":
            extra = np.maximum(water - gas.connate_water, 0)
            mobile[1] = (TRACE + extra) * mobile[1] + free * (of_gas(OIL, free + extra) > 0) > 2 * TRACE * (
                free > 0
            )
        else:
            mobile[1] = (of_water(OIL, water) > 0) & (of_gas(OIL, free) > 0) & (water + free < 1 - TRACE)
    densities = np.zeros((len(pressures), field.grid.cells))
    for number, pvt in enumerate(field.pvt):
        own = field.pvt_region == number
        densities[0, own] = pvt.water.density(pressures[0][own])
        if gas is None:
            densities[1, own] = pvt.oil.density(pressure[own])
        else:
            densities[1, own] = gas.pvt[number].oil_weight(pressure[own], rs[own])
            densities[2, own] = gas.pvt[number].gas_weight(pressures[2][own], rv[own])
    return list(zip(pressures, densities, mobile, strict=True))
