"""End-point scaling of the gas-oil curves. They scale as the oil-water ones do, with gas for water."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.reservoir.end_points import end_points_of, scale_end_points, table_end_points, without_rise
from simulator.reservoir.gas import Gas
from simulator.reservoir.saturation import CAPILLARY, OIL, SaturationTable

_FOR_GAS = {"SWL": "SGL", "SWLPC": "SGLPC", "SWCR": "SGCR", "SWU": "SGU"}
_FOR_GAS |= {"KRW": "KRG", "KRWR": "KRGR", "KRO": "KRO", "KRORW": "KRORG"}


def default_gas_end_points(
    tables: Sequence[SaturationTable], water: Sequence[SaturationTable], region: Ints
) -> dict[str, Floats]:
    """Those of each cell's gas-oil table, which holds at the connate water of its `water` table."""
    points = []
    for table, beside in zip(tables, water, strict=True):
        own = table_end_points(table)
        points.append({name: own[like] for like, name in _FOR_GAS.items()})
        points[-1] |= {
            "SOGCR": own["SOWCR"] - beside.water_saturation[0],
            "PCG": -table.capillary_pressure[-1],
        }
    return {name: np.array([own[name] for own in points])[region] for name in points[0]}


def scaled_gas(
    gas: Gas, water: Sequence[SaturationTable], region: Ints, given: Mapping[str, Floats], three_point: bool
) -> Gas:
    """The gas with its curves stretched to the `given` end points by cell. SWL and KRO are among them."""
    tabled = default_gas_end_points(gas.tables, water, region)
    if not given.keys() & {"SWL", *tabled}:
        return gas
    connate = given.get("SWL", gas.connate_water)
    points = {like: given[name] for like, name in _FOR_GAS.items() if name in given}
    points["SOWCR"] = given.get("SOGCR", tabled["SOGCR"]) + connate
    words = _FOR_GAS | {"SOWCR": "(SOGCR + SWL)"}
    tables, scaling = scale_end_points(gas.tables, region, points, three_point, words=words)
    if "PCG" in given:
        ratio = np.divide(given["PCG"], tabled["PCG"], out=np.ones(len(region)), where=tabled["PCG"] != 0)
        scaling.cell_value[:, CAPILLARY] *= ratio[:, None]
    return replace(gas, tables=tables, connate_water=connate, scaling=scaling)


def gas_end_points_of(
    gas: Gas, water: Sequence[SaturationTable], region: Ints
) -> tuple[dict[str, Floats], bool]:
    """The inverse of `scaled_gas`, without SWL: those that differ from the tables', and `three_point`."""
    if (scaling := gas.scaling) is None:
        return {}, False
    found, three_point = end_points_of(scaling, gas.tables, region)
    points = {name: found[like] for like, name in _FOR_GAS.items() if like in found}
    tabled = default_gas_end_points([without_rise(table) for table in gas.tables], water, region)
    for name, own in (
        ("SOGCR", (1 - scaling.cell_saturation[:, OIL, 2] - gas.connate_water).round(14) + 0.0),
        ("PCG", tabled["PCG"] * (scaling.cell_value / scaling.table_value)[:, CAPILLARY, 1]),
    ):
        if not np.allclose(own, tabled[name], 1e-12, 1e-13):
            points[name] = own
    return points, three_point


def connate_gas(gas: Gas | None, region: Ints) -> tuple[Floats, Floats] | None:
    """By cell, its own SGL and its table's, which move the ends of the oil-water curves."""
    if gas is None:
        return None
    tabled = np.array([table.water_saturation[0] for table in gas.tables])[region]
    return (tabled if gas.scaling is None else gas.scaling.cell_saturation[:, OIL, 0]), tabled
