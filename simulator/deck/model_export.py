"""Writes an export up to SOLUTION: sizes, tables and aquifers, around the text on its cells."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simulator.arrays import Floats
from simulator.deck import gas_export
from simulator.deck.aquifers import INFINITE_AQUIFER
from simulator.deck.keywords import is_known
from simulator.deck.props import TOLCRIT
from simulator.deck.runspec import MONTHS
from simulator.deck.writing import Item, list_text, record_text, records_text, tables_text
from simulator.errors import InputError
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.end_points import without_rise
from simulator.reservoir.field import Field
from simulator.reservoir.fluids import Liquid
from simulator.reservoir.gas import dissolves
from simulator.reservoir.gas_tables import rows_at
from simulator.reservoir.grid import Grid

_FACES = {"I-": (0, -1), "I+": (0, 1), "J-": (1, -1), "J+": (1, 1), "K+": (2, 1), "K-": (2, -1)}

# An aquifer's behaviour fixes only products of its deck's items, so these are chosen freely.
_COMPRESSIBILITY, _POROSITY, _RADIUS = 1e-4, 0.25, 1000.0


def model_text(
    field: Field, cells: dict[str, str], well_sizes: str, table_ends: Sequence[float] = ()
) -> Iterator[str]:
    """`cells` is the text on the grid and its cells, by section. PVDO's tables had `table_ends`."""
    gas, (option, thresholds) = field.gas, gas_export.thresholds_text(field.thresholds)
    yield f"RUNSPEC\n\nTITLE\n  {_title(field.title)}\n\n{gas_export.phases_text(gas)}"
    yield f"{field.units.name}\nUNIFOUT\n\n{cells['RUNSPEC']}{option}\n"
    clock = [f"{field.start:%H:%M:%S}"] if f"{field.start:%H%M%S}" != "000000" else []
    yield records_text("START", [field.start.day, MONTHS[field.start.month - 1], field.start.year, *clock])
    saturation_rows = max(len(table.water_saturation) for table in field.tables + (gas.tables if gas else ()))
    pressure_rows = max(len(pvt.oil.inverse_b.knots) for pvt in field.pvt) + 1
    sizes: list[Item] = [pressure_rows]
    if gas:
        sizes = [most := max(pressure_rows, gas_export.most_rows(gas)), None, most]
    yield records_text("TABDIMS", [len(field.tables), len(field.pvt), saturation_rows, *sizes])
    yield well_sizes + _aquifer_sizes(field)
    cells |= {
        "PROPS": _props(field, table_ends) + cells.get("PROPS", ""),
        "SOLUTION": cells["SOLUTION"] + thresholds + _aquifers(field),
    }
    for section in ("GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION"):
        if cells.get(section):
            yield f"{section}\n\n{cells[section]}\n"


def _title(title: str) -> str:
    """One line that no reader can take for anything but text."""
    line = " ".join("".join(c if c.isprintable() and c not in "'\"/*" else " " for c in title).split())
    line = line.replace("--", "- -")[:72]
    return f"Model {line}".strip() if not line or is_known(line.upper()) else line


def _props(field: Field, table_ends: Sequence[float]) -> str:
    oils, waters = [pvt.oil for pvt in field.pvt], [pvt.water for pvt in field.pvt]
    if any(map(_is_tabulated, waters)) or len(set(map(_is_tabulated, oils))) > 1:
        raise InputError(
            "a deck needs water of constant compressibility, and oil tabulated in all regions or none"
        )
    tables = field.tables if field.scaling is None else map(without_rise, field.tables)
    curves = [np.column_stack(list(vars(table).values())) for table in tables]
    gas, gas_curves = field.gas, gas_export.gas_oil_rows(field.gas) if field.gas else []
    least = min(rows[:, 1:3][rows[:, 1:3] > 0].min(initial=1) for rows in curves + gas_curves)
    ends = [*table_ends, *[math.ceil(field.initial.pressure.max())] * len(oils)]
    densities = [[pvt.oil.surface_density, pvt.water.surface_density, 1] for pvt in field.pvt]
    for row, pvt in zip(densities, gas.pvt if gas else (), strict=False):
        row[::2] = pvt.oil_density, float(f"{pvt.gas_density / field.units.gas_unit:.15g}")
    if dissolves(gas):
        dead_oil = ""
    elif _is_tabulated(oils[0]):
        dead_oil = tables_text("PVDO", map(_rows, oils, ends))
    else:
        dead_oil = records_text("PVCDO", *map(_items, oils))
    return (
        records_text("DENSITY", *densities)
        + dead_oil
        + records_text("PVTW", *map(_items, waters))
        + records_text("ROCK", *([pvt.rock_pressure, pvt.rock_compressibility] for pvt in field.pvt))
        + tables_text("SWOF", curves)
        + (gas_export.gas_props_text(gas) if gas else "")
        + (records_text("TOLCRIT", [least / 2]) if least <= TOLCRIT else "")
        + (tables_text("AQUTAB", influence) if (influence := _influence_tables(field).values()) else "")
    )


def _is_tabulated(liquid: Liquid) -> bool:
    pieces = np.concatenate([liquid.inverse_b.coefficients, liquid.inverse_b_mu.coefficients])
    return len(pieces) > 2 or bool(pieces[:, 1].any() and not pieces[:, 2].any())


def _items(liquid: Liquid) -> list[Item]:
    (inverse_b, slope, _), (inverse_b_mu, rise, _) = (
        liquid.inverse_b.coefficients[0],
        liquid.inverse_b_mu.coefficients[0],
    )
    values = [
        1 / inverse_b,
        slope / inverse_b,
        inverse_b / inverse_b_mu,
        round(slope / inverse_b - rise / inverse_b_mu, 18),
    ]
    return [liquid.inverse_b.knots[0], *(float(f"{value:.14g}") for value in values)]


def _rows(liquid: Liquid, end: float) -> Floats:
    """Any point of the last piece will do for the last row. It is at `end`, if that is one."""
    knots = liquid.inverse_b.knots
    return rows_at(liquid, np.append(knots, end if end > knots[-1] else 1.01 * knots[-1] + 1))


def _influence_tables(field: Field) -> dict[Aquifer, Floats]:
    tables = {aquifer: aquifer.influence for aquifer in field.aquifers if aquifer.influence is not None}
    return {
        aquifer: table for aquifer, table in tables.items() if not np.array_equal(table, INFINITE_AQUIFER)
    }


def _aquifer_sizes(field: Field) -> str:
    if not field.aquifers:
        return ""
    tables = [INFINITE_AQUIFER, *_influence_tables(field).values()]
    connections = sum(len(aquifer.cells) for aquifer in field.aquifers)
    return records_text(
        "AQUDIMS", [None, None, len(tables), max(map(len, tables)), len(field.aquifers), connections]
    )


def _aquifers(field: Field) -> str:
    tables = _influence_tables(field)
    tanks, radial, connections = [], [], []
    for number, aquifer in enumerate(field.aquifers, 1):
        waters = [pvt.water for pvt in field.pvt]
        densities = np.array([water.surface_density * water.inverse_b(aquifer.pressure) for water in waters])
        region = int(np.abs(densities - aquifer.density).argmin())
        first = number, aquifer.datum_depth, aquifer.pressure
        if aquifer.influence is None:
            index = aquifer.capacity / aquifer.time_constant
            tanks.append(
                record_text(*first, aquifer.capacity / _COMPRESSIBILITY, _COMPRESSIBILITY, index, region + 1)
            )
        else:
            storage = _POROSITY * _COMPRESSIBILITY * _RADIUS**2 * field.units.volume_per_cube
            viscosity = waters[region].inverse_b(aquifer.pressure) / waters[region].inverse_b_mu(
                aquifer.pressure
            )
            permeability = float(viscosity * storage / (field.units.darcy * aquifer.time_constant))
            rock = (
                permeability,
                _POROSITY,
                _COMPRESSIBILITY,
                _RADIUS,
                aquifer.capacity / (2 * math.pi * storage),
            )
            table = list(tables).index(aquifer) + 2 if aquifer in tables else 1
            radial.append(record_text(*first, *rock, 360, region + 1, table))
        for (i, j, k), share in zip(field.grid.ijk[aquifer.cells] + 1, aquifer.shares, strict=True):
            face = _outer_face(field.grid, (i - 1, j - 1, k - 1))
            connections.append(
                record_text(number, i, i, j, j, k, k, face or "K+", share, 1, "NO" if face else "YES")
            )
    return list_text("AQUFETP", tanks) + list_text("AQUCT", radial) + list_text("AQUANCON", connections)


def _outer_face(grid: Grid, ijk: tuple[int, int, int]) -> str | None:
    for face, (axis, side) in _FACES.items():
        beyond = list(ijk)
        beyond[axis] += side
        if not 0 <= beyond[axis] < grid.shape[axis] or grid.index[tuple(beyond)] < 0:
            return face
    return None
