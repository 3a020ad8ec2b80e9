"""All that a deck says about its cells: the grid, fluids, regions, end points and the initial state."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import FINITE, NOT_NEGATIVE, SATURATION, grid_shape
from simulator.deck import cell_keywords as names
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.gas_props import GAS_TABLES, oil_model, read_gas_tables, read_hydrocarbons
from simulator.deck.grid_section import read_grid
from simulator.deck.idle_gas import has_gas
from simulator.deck.initial_state import with_initial_state
from simulator.deck.props import read_pvt, read_saturation_tables
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning
from simulator.reservoir.end_points import default_end_points, scale_end_points
from simulator.reservoir.equilibrium import StaticModel
from simulator.reservoir.field import State
from simulator.reservoir.gas import Gas
from simulator.reservoir.gas_end_points import connate_gas, default_gas_end_points, scaled_gas
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.units import Units


@np.errstate(all="ignore")  # absurd numbers are refused by name once they are used
def read_reservoir(deck: Deck, units: Units, controls_gas: bool = False) -> tuple[StaticModel, CellArrays]:
    """From a deck up to SUMMARY. `controls_gas` says that its schedule needs a gas phase."""
    arrays, tables = _blank_arrays(deck), read_saturation_tables(deck)
    grid = read_grid(deck.keywords, arrays, units)
    if not np.isfinite(grid.links.transmissibility(grid.permeability)).all():
        raise arrays.error(
            "PERMX", "a transmissibility overflows; see the permeabilities and their multipliers"
        )
    # Regions come first, as end points default to those of each cell's table.
    may_have_gas = deck.find("GAS") and any(map(deck.find, GAS_TABLES))
    for name in names.END_POINTS + (names.GAS_END_POINTS if may_have_gas else ()):
        arrays.defaults[name] = partial(_tabled, name, deck, arrays, tables)
    for section in ("REGIONS", "PROPS", "SOLUTION"):
        arrays.read(deck.section(section))
    table_region, gas = arrays.region_of("SATNUM", grid.positions, len(tables)), None
    if controls_gas or has_gas(deck, grid, arrays):
        connate = np.array([table.water_saturation[0] for table in tables])[table_region]
        gas = Gas(
            read_hydrocarbons(deck, units), read_gas_tables(deck, tables), connate, None, oil_model(deck)
        )
    pvt = read_pvt(deck, units, [own.oil_at(own.oil.nodes[-1]) for own in gas.pvt] if gas else ())
    pvt_region, unknown = (
        arrays.region_of("PVTNUM", grid.positions, len(pvt)),
        State(np.empty(0), np.empty(0)),
    )
    model = StaticModel(grid, pvt, pvt_region, tables, table_region, None, unknown, gas)
    return with_initial_state(deck, _scaled(deck, model, arrays), arrays), arrays


def _blank_arrays(deck: Deck) -> CellArrays:
    if not (keyword := deck.find("DIMENS") or deck.find("SPECGRID")):
        raise InputError("the deck gives no DIMENS")
    nx, ny, nz = (keyword.record.integer(item, None, 1) for item in (1, 2, 3))
    try:
        shape = grid_shape((nx, ny, nz))
    except InputError as error:
        raise keyword.error(error.cause) from None
    return CellArrays(shape, default_regions="M" if deck.record("GRIDOPTS").integer(2, 0) > 0 else "F")


def _tabled(name: str, deck: Deck, arrays: CellArrays, tables: Sequence[SaturationTable]) -> Floats:
    region: Ints = np.clip(np.nan_to_num(arrays.flat("SATNUM")), 1, len(tables)).astype(int) - 1
    if name in names.END_POINTS:
        return default_end_points(tables, region)[name]
    return default_gas_end_points(read_gas_tables(deck, tables), tables, region)[name]


def _scaled(deck: Deck, model: StaticModel, arrays: CellArrays) -> StaticModel:
    gas, region = model.gas, model.table_region
    present = [name for name in names.END_POINTS + (names.GAS_END_POINTS if gas else ()) if name in arrays]
    if present and not deck.find("ENDSCALE"):
        cause = f"{present[0]} needs ENDSCALE in the RUNSPEC section; the curves are scaled all the same"
        warnings.warn(str(arrays.error(present[0], cause)), InputWarning, stacklevel=2)
    if not present and "SWATINIT" not in arrays:
        return model
    allowed = {"S": SATURATION, "K": NOT_NEGATIVE, "P": FINITE}
    given = {name: arrays.checked(name, model.grid.positions, allowed[name[0]]) for name in present}
    three_point = deck.record("SCALECRS").choice(1, ("YES", "NO", "Y", "N"), "NO")[0] == "Y"
    gas = gas and scaled_gas(gas, model.tables, region, given, three_point)
    given = {name: values for name, values in given.items() if name in names.END_POINTS}
    tables, scaling = scale_end_points(
        model.tables, region, given, three_point, connate_gas=connate_gas(gas, region)
    )
    return replace(model, tables=tables, scaling=scaling, gas=gas)
