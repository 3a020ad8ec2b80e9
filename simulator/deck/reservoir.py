"""All that a deck says about its cells: the grid, regions, end points and the initial state."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import FINITE, FRACTION, NOT_NEGATIVE, POSITIVE, Range, grid_shape
from simulator.deck import cell_keywords as names
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.grid_section import read_grid
from simulator.deck.records import Keyword, Record
from simulator.errors import InputError, InputWarning
from simulator.reservoir.end_points import scale_end_points, table_end_points
from simulator.reservoir.equilibrium import Equilibrium, StaticModel, equilibrate
from simulator.reservoir.field import State
from simulator.reservoir.fluids import Pvt
from simulator.reservoir.grid import Grid
from simulator.reservoir.saturation import SaturationTable, Scaling
from simulator.reservoir.units import Units

_SATURATION = Range("between 0 and 1", -1e-6, 1 + 1e-6)  # with room for a file's rounding


@np.errstate(all="ignore")  # absurd numbers are refused by name once they are used
def read_reservoir(
    keywords: Sequence[Keyword],
    units: Units,
    pvt: tuple[Pvt, ...],
    tables: tuple[SaturationTable, ...],
) -> tuple[StaticModel, CellArrays]:
    """From a deck's keywords before SUMMARY, in order, and its fluids and tables by region."""
    latest = {keyword.name: keyword for keyword in keywords}
    arrays = _blank_arrays(latest)
    grid = read_grid(keywords, arrays, units)
    if not np.isfinite(grid.links.transmissibility(grid.permeability)).all():
        raise arrays.error(
            "PERMX", "a transmissibility overflows; see the permeabilities and their multipliers"
        )
    # Regions come first, as end points default to those of each cell's table.
    for name in names.END_POINTS:
        arrays.defaults[name] = partial(_tabled, name, arrays, tables)
    for section in ("REGIONS", "PROPS", "SOLUTION"):
        arrays.read(keyword for keyword in keywords if keyword.section == section)
    pvt_region = region_of("PVTNUM", arrays, grid, len(pvt))
    table_region = region_of("SATNUM", arrays, grid, len(tables))
    tables, scaling = _scaling(latest, arrays, grid, tables, table_region)
    if "EQUIL" not in latest:
        initial = _stated_state(arrays, grid)
        return StaticModel(grid, pvt, pvt_region, tables, table_region, scaling, initial), arrays
    unknown = State(np.empty(0), np.empty(0))
    reservoir = StaticModel(grid, pvt, pvt_region, tables, table_region, scaling, unknown)
    equilibria = [_equilibrium(record) for record in latest["EQUIL"].records]
    water = arrays.checked("SWATINIT", grid.positions, _SATURATION) if "SWATINIT" in arrays else None
    reservoir = equilibrate(reservoir, equilibria, region_of("EQLNUM", arrays, grid, len(equilibria)), water)
    if not np.isfinite(reservoir.initial.pressure + reservoir.initial.water_saturation).all():
        raise latest["EQUIL"].error(
            "the pressure grows without bound; see the depths, DENSITY and the PVT data"
        )
    return reservoir, arrays


def _blank_arrays(latest: Mapping[str, Keyword]) -> CellArrays:
    if not (keyword := latest.get("DIMENS") or latest.get("SPECGRID")):
        raise InputError("the deck gives no DIMENS")
    nx, ny, nz = (keyword.record.integer(item, None, 1) for item in (1, 2, 3))
    try:
        shape = grid_shape((nx, ny, nz))
    except InputError as error:
        raise keyword.error(error.cause) from None
    by_multnum = "GRIDOPTS" in latest and latest["GRIDOPTS"].record.integer(2, 0) > 0
    return CellArrays(shape, default_regions="M" if by_multnum else "F")


def _tabled(name: str, arrays: CellArrays, tables: Sequence[SaturationTable]) -> Floats:
    region = np.clip(np.nan_to_num(arrays.flat("SATNUM")), 1, len(tables)).astype(int) - 1
    return np.array([table_end_points(table)[name] for table in tables])[region]


def region_of(name: str, arrays: CellArrays, grid: Grid, count: int) -> Ints:
    """Each active cell's region, from 0."""
    if name not in arrays:
        return np.zeros(grid.cells, np.intp)
    allowed = Range(f"from 1 to {count}, the number of regions with data", 1, count)
    numbers = arrays.checked(name, grid.positions, allowed)
    arrays.check(name, numbers % 1, grid.positions, Range("whole, but has a fraction", 0, 0))
    return numbers.astype(np.intp) - 1


def _scaling(
    latest: Mapping[str, Keyword],
    arrays: CellArrays,
    grid: Grid,
    tables: tuple[SaturationTable, ...],
    region: Ints,
) -> tuple[tuple[SaturationTable, ...], Scaling | None]:
    present = [name for name in names.END_POINTS if name in arrays]
    if present and "ENDSCALE" not in latest:
        cause = f"{present[0]} needs ENDSCALE in the RUNSPEC section; the curves are scaled all the same"
        warnings.warn(str(arrays.error(present[0], cause)), InputWarning, stacklevel=2)
    if not present and "SWATINIT" not in arrays:
        return tables, None
    allowed = {"S": _SATURATION, "K": NOT_NEGATIVE, "P": FINITE}
    given = {name: arrays.checked(name, grid.positions, allowed[name[0]]) for name in present}
    three_point = (
        "SCALECRS" in latest and latest["SCALECRS"].record.choice(1, ("YES", "NO", "Y", "N"), "NO")[0] == "Y"
    )
    return scale_end_points(tables, region, given, three_point)


def _stated_state(arrays: CellArrays, grid: Grid) -> State:
    if "PRESSURE" not in arrays or not ("SWAT" in arrays or "SOIL" in arrays):
        raise InputError("the SOLUTION section needs EQUIL, or PRESSURE and SWAT")
    pressure = arrays.checked("PRESSURE", grid.positions, POSITIVE)
    if "SWAT" in arrays:
        return State(pressure, arrays.checked("SWAT", grid.positions, FRACTION))
    return State(pressure, 1 - arrays.checked("SOIL", grid.positions, FRACTION))


def _equilibrium(record: Record) -> Equilibrium:
    record.at_most(13)
    return Equilibrium(
        pressure=record.positive(2),
        depth=record.number(1, 0.0),
        contact=record.number(3, 0.0),
        contact_capillary_pressure=record.number(4, 0.0),
        slices=max(2 * abs(record.integer(9, -5, -100, 100)), 1),
    )
