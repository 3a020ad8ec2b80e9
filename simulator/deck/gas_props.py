"""The tables of the PROPS section that a gas phase needs."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from simulator.arrays import Floats
from simulator.deck import props
from simulator.deck.records import Keyword, Record
from simulator.deck.runspec import table_count
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning
from simulator.reservoir import gas_tables
from simulator.reservoir.gas import Branches, Hydrocarbons
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.units import Units

GAS_TABLES = ("SGOF", "SLGOF", "SGFN")
_Made = TypeVar("_Made")


def read_hydrocarbons(deck: Deck, units: Units) -> tuple[Hydrocarbons, ...]:
    """The oil and gas of each PVT region."""
    count = table_count(deck, "TABDIMS", 2)
    if constant := deck.find("RSCONST") or deck.find("RSCONSTT"):
        raise constant.error("this is for dead oil without a gas phase; give PVTO and DISGAS instead")
    surface = [
        props.densities(r, units) for r in props.regional(props.one_of(deck, "DENSITY", "GRAVITY"), count)
    ]
    oil, gas = props.one_of(deck, "PVTO", "PVDO", "PVCDO"), props.one_of(deck, "PVDG", "PVTG")
    for switch, table, keyword in (("DISGAS", "PVTO", oil), ("VAPOIL", "PVTG", gas)):
        if keyword.name == table and not deck.find(switch):
            raise keyword.error(f"this needs {switch} in the RUNSPEC section")
        if keyword.name != table and deck.find(switch):
            warnings.warn(str(keyword.error(f"{switch} has no effect without {table}")), InputWarning, 2)
    oils, gases = (
        _nested(k, count) if k.name in ("PVTO", "PVTG") else [[r] for r in props.regional(k, count)]
        for k in (oil, gas)
    )
    regions = []
    for (oil_density, _, gas_density), of_oil, of_gas in zip(surface, oils, gases, strict=True):
        gas_density *= units.gas_unit
        phases = _oil(of_oil, oil_density, units), _gas(of_gas, gas_density)
        regions.append(Hydrocarbons(*phases, oil_density, gas_density))
    return tuple(regions)


def _oil(records: Sequence[Record], density: float, units: Units) -> Branches:
    if records[0].keyword != "PVTO":
        return gas_tables.dead_oil(props.dead_oil(records[0], density, units))
    ratios = np.array([record.number(1) for record in records])
    return _at(records[0], gas_tables.live_oil, ratios, [_rows(record, 1) for record in records], density)


def _gas(records: Sequence[Record], density: float) -> Branches:
    if records[0].keyword == "PVDG":
        return _at(records[0], gas_tables.dry_gas, props.columns(records[0], 3).T, density)
    pressures = np.array([record.number(1) for record in records])
    return _at(records[0], gas_tables.wet_gas, pressures, [_rows(record, -1) for record in records], density)


def _at(record: Record, make: Callable[..., _Made], *arguments: object) -> _Made:
    try:
        return make(*arguments)
    except InputError as error:
        raise record.error(error.cause) from None


def _nested(keyword: Keyword, count: int) -> list[list[Record]]:
    """The records of each region's table, which an empty one ends. An empty table repeats the one before."""
    tables: list[list[Record]] = [[]]
    for record in keyword.records:
        if record.items:
            tables[-1].append(record)
        else:
            tables[-1] = tables[-1] or (tables[-2] if len(tables) > 1 else [])
            tables.append([])
    tables = tables if tables[-1] else tables[:-1]
    if len(tables) < count or not tables[0]:
        raise keyword.error(
            f"TABDIMS declares {count} regions, but there are {sum(map(bool, tables))} tables"
        )
    if extra := next((table for table in tables[count:] if table is not tables[count - 1]), None):
        cause = f"only {count} regions are declared, so the tables from here on are not used"
        warnings.warn(str(extra[0].error(cause)), InputWarning, 2)
    return tables[:count]


def _rows(record: Record, direction: int) -> Floats:
    """The rows after a record's first item. Their first column rises, or with -1 falls."""
    if len(record.items) % 3 != 1 or len(record.items) < 4:
        raise record.error(f"{len(record.items)} values are not one, and then rows of 3; is a slash missing?")
    if len(record.items) == 4:
        return np.array([[record.number(item) for item in (2, 3, 4)]])
    if direction < 0 and not (np.diff(record.numbers()[1::3]) < 0).all():
        raise record.error("Rv must be given, and must fall from row to row")
    rows = np.array(record.items[1:], object).reshape(-1, 3)[::direction]
    return props.columns(replace(record, items=tuple(rows.ravel())), 3).T[::direction]


def read_gas_tables(deck: Deck, water: Sequence[SaturationTable]) -> tuple[SaturationTable, ...]:
    """The gas-oil table of each saturation region, beside its oil-water one."""
    keyword, least = props.one_of(deck, *GAS_TABLES), props.immobile_up_to(deck)
    records = props.regional(keyword, len(water))
    if keyword.name == "SGFN":
        oils = props.regional(props.one_of(deck, "SOF3"), len(water))
        room = [1 - table.water_saturation[0] for table in water]
        tables = [props.joined(*own, least) for own in zip(records, oils, room, strict=True)]
    else:
        tables = [props.curves(record, 4, least) for record in records]
    if keyword.name == "SLGOF":
        tables = [np.vstack([(1 - table[0]).round(12), table[1:]])[:, ::-1] for table in tables]
    return tuple(_at(r, gas_tables.gas_oil_table, table) for r, table in zip(records, tables, strict=True))


def oil_model(deck: Deck) -> Literal["default", "stone1", "stone2"]:
    asked = [keyword.name for keyword in deck.keywords if keyword.name in ("STONE", "STONE1", "STONE2")]
    return "default" if not asked else "stone1" if asked[-1] == "STONE1" else "stone2"
