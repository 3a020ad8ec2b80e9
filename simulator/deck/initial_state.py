"""The SOLUTION section: an equilibrium or a state given cell by cell, and the thresholds between regions."""

import warnings
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.checks import FRACTION, NOT_NEGATIVE, POSITIVE, SATURATION
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.props import columns, regional
from simulator.deck.records import Record
from simulator.deck.runspec import table_count
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning
from simulator.reservoir.equilibrium import Equilibrium, StaticModel, equilibrate, with_gas_state
from simulator.reservoir.field import Field, State, Thresholds
from simulator.reservoir.gas_cap import TRACE, AgainstDepth, GasZone
from simulator.reservoir.thresholds import initial_differences


def with_initial_state(deck: Deck, model: StaticModel, arrays: CellArrays) -> StaticModel:
    if (equil := deck.find("EQUIL")) is None:
        return _with_stated_state(model, arrays)
    cells = model.grid.positions
    equilibria = [_equilibrium(record) for record in equil.records]
    water = arrays.checked("SWATINIT", cells, SATURATION) if "SWATINIT" in arrays else None
    region = arrays.region_of("EQLNUM", cells, len(equilibria))
    zones = {n: _gas_zone(deck, model, n) for n in np.unique(region).tolist()} if model.gas else {}
    model = equilibrate(model, equilibria, region, water, zones)
    if not np.isfinite(model.initial.pressure + model.initial.water_saturation).all():
        raise equil.error("the pressure grows without bound; see the depths, DENSITY and the PVT data")
    return model


def _with_stated_state(model: StaticModel, arrays: CellArrays) -> StaticModel:
    cells = model.grid.positions
    if "PRESSURE" not in arrays or not ("SWAT" in arrays or "SOIL" in arrays):
        raise InputError("the SOLUTION section needs EQUIL, or PRESSURE and SWAT")

    def given(name: str) -> Floats | None:
        allowed = FRACTION if name[0] == "S" else NOT_NEGATIVE
        return arrays.checked(name, cells, allowed) if name in arrays else None

    pressure, water = arrays.checked("PRESSURE", cells, POSITIVE), given("SWAT")
    free = given("SGAS") if model.gas else None
    if water is None:
        water = 1 - arrays.checked("SOIL", cells, FRACTION) - (0 if free is None else free)
        arrays.check("SOIL", 1 - water, cells, replace(SATURATION, words="at most 1 with SGAS"))
    if model.gas is None:
        return replace(model, initial=State(pressure, water))
    if free is None:
        free = np.maximum(1 - water - oil, 0) if (oil := given("SOIL")) is not None else np.zeros(len(cells))
    arrays.check("SGAS", water + free, cells, replace(SATURATION, words="at most 1 with SWAT"))
    water = np.maximum(water, 0)
    free = np.minimum(free, 1 - water)
    ratios = np.zeros((2, len(cells)))
    for number, pvt in enumerate(model.gas.pvt):
        own = model.pvt_region == number
        for ratio, names, most, matters in (
            (ratios[0], ("RS", "PBUB"), pvt.most_dissolved, pvt.dissolves & (free <= TRACE)),
            (
                ratios[1],
                ("RV", "PDEW"),
                pvt.most_vaporized,
                pvt.vaporizes & (free > 1 - TRACE - water) & (free > 0),
            ),
        ):
            if (values := given(names[0])) is not None:
                ratio[own] = values[own]
            elif (values := given(names[1])) is not None:
                ratio[own] = most(values[own])
            elif matters[own].any():
                raise InputError(f"without EQUIL, the SOLUTION section needs {' or '.join(names)}")
    return with_gas_state(replace(model, initial=State(pressure, water)), free, *ratios)


def _equilibrium(record: Record) -> Equilibrium:
    record.at_most(13)
    return Equilibrium(
        pressure=record.positive(2),
        depth=record.number(1, 0.0),
        contact=record.number(3, 0.0),
        contact_capillary_pressure=record.number(4, 0.0),
        slices=max(2 * abs(record.integer(9, -5, -100, 100)), 1),
    )


def _gas_zone(deck: Deck, model: StaticModel, region: int) -> GasZone:
    equil = deck.find("EQUIL")
    assert equil is not None and model.gas is not None
    record = equil.records[region]
    contact, capillary = record.number(5, 0.0), record.number(6, 0.0)

    def against_depth(item: int, names: tuple[str, str], matters: bool, pressure: float) -> AgainstDepth:
        if not matters:
            return AgainstDepth.saturated_at(pressure)
        if record.integer(item, 0) <= 0:
            if record.number(1, 0.0) != contact:
                unless = f"unless item {item} asks for {' or '.join(names)}"
                raise record.error(f"the datum must be at the gas-oil contact, {unless}")
            return AgainstDepth.saturated_at(pressure)
        if (keyword := deck.find(names[0]) or deck.find(names[1])) is None:
            raise record.error(f"item {item} asks for {' or '.join(names)}, which is missing")
        depth, values = depth_table(regional(keyword, len(equil.records))[region])
        return AgainstDepth(depth, values, keyword.name == names[1])

    pvt, pressure = model.gas.pvt, record.number(2)
    dissolved = against_depth(7, ("RSVD", "PBVD"), any(own.dissolves for own in pvt), pressure)
    vaporized = against_depth(8, ("RVVD", "PDVD"), any(own.vaporizes for own in pvt), pressure + capillary)
    return GasZone(contact, capillary, dissolved, vaporized)


def depth_table(record: Record) -> Floats:
    """The two columns of RSVD or the like. One row will do."""
    table = record.numbers()[:, None] if len(record.items) == 2 else columns(record, 2)
    if not (np.isfinite(table[0]) & (table[1] >= 0)).all():
        raise record.error("the values must be given, and must not be negative")
    return table


def read_thresholds(deck: Deck, field: Field, arrays: CellArrays) -> Thresholds | None:
    """THPRES, for a field that is complete up to its initial state. None if all are zero."""
    records = [r for keyword in deck.keywords if keyword.name == "THPRES" for r in keyword.records]
    if all(record.number(3, 1.0) == 0 for record in records):
        return None
    if "THPRES" not in (word.upper() for word in deck.record("EQLOPTS").items if word):
        cause = "this has no effect without the option THPRES in EQLOPTS"
        warnings.warn(str(records[0].error(cause)), InputWarning, 2)
        return None
    count = table_count(deck, "EQLDIMS", 1)
    region = arrays.region_of("EQLNUM", field.grid.positions, count)
    pressure, at_rest = np.zeros((count, count)), initial_differences(field, region, count)
    for record in records:
        record.at_most(3)
        first, second = (record.integer(item, None, 1, count) - 1 for item in (1, 2))
        pressure[first, second] = pressure[second, first] = record.within(
            3, 0, np.inf, at_rest[first, second]
        )
    np.fill_diagonal(pressure, 0.0)
    return Thresholds(region, pressure) if pressure.any() else None
