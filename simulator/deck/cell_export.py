"""The text of a field's grid and per-cell data, such that a reader arrives at the same numbers."""

from itertools import groupby

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.deck.cell_keywords import FACE_MULTIPLIERS, PERMEABILITIES
from simulator.deck.writing import list_text, record_text, records_text
from simulator.geometry.blocks import Blocks
from simulator.geometry.corner_point import CornerPoints
from simulator.geometry.shapes import Geometry
from simulator.reservoir.end_points import end_points_of
from simulator.reservoir.field import Field
from simulator.reservoir.gas import dissolves, vaporizes
from simulator.reservoir.gas_end_points import connate_gas, gas_end_points_of
from simulator.reservoir.grid import Grid, Rock

_PER_LINE = 5


def cell_sections(field: Field) -> dict[str, str]:
    """By section, without its header. The initial state is written out, not as EQUIL."""
    grid = field.grid
    rock = Rock(grid.permeability, grid.porosity, grid.net_to_gross)
    plain = Grid.of(grid.geometry, grid.positions, rock, grid.units)
    multipliers, connections, edits = _faces(grid, plain)
    text = {
        "RUNSPEC": records_text("DIMENS", grid.shape),
        "GRID": "INIT\n\n" + _geometry(grid.geometry) + _rock(grid) + multipliers + connections,
        "EDIT": edits,
        "PROPS": "",
        "REGIONS": "",
        "SOLUTION": state_text(field),
    }
    for name, own, derived in (
        ("PORV", grid.pore_volume, plain.pore_volume),
        ("DEPTH", grid.depth, plain.depth),
    ):
        if _differ(own, derived).any():
            text["EDIT"] += cells_text(name, grid, own)
    for name, region in (("SATNUM", field.table_region), ("PVTNUM", field.pvt_region)):
        if region.any():
            text["REGIONS"] += cells_text(name, grid, region + 1, 1)
    if field.thresholds is not None:
        text["RUNSPEC"] += records_text("EQLDIMS", [len(field.thresholds.pressure)])
        text["REGIONS"] += cells_text("EQLNUM", grid, field.thresholds.region + 1, 1)
    if field.face_changes is not None:
        text["RUNSPEC"] += records_text("GRIDOPTS", ["YES"])
    if field.scaling is not None:
        by_region = field.tables, field.table_region
        points, three_point = end_points_of(field.scaling, *by_region, connate_gas(field.gas, by_region[1]))
        if field.gas is not None:
            more, bent = gas_end_points_of(field.gas, *by_region)
            points, three_point = more | points, three_point or bent
        text["RUNSPEC"] += "ENDSCALE\n/\n\n"
        text["PROPS"] = records_text("SCALECRS", ["YES" if three_point else "NO"])
        for name, values in points.items():
            # Recent releases of Flow stop at the keywords PCW and PCG, but scale by arrays of those names.
            copied = name in ("PCW", "PCG")
            text["PROPS"] += cells_text("I" * copied + name, grid, values)
            text["PROPS"] += list_text("COPY", [record_text(f"I{name}", name)] * copied)
    return text


def state_text(field: Field) -> str:
    """The initial state, cell by cell."""
    water, (free, rs, rv) = np.clip(field.initial.water_saturation, 0, 1), field.gas_of(field.initial)
    arrays = {"PRESSURE": field.initial.pressure, "SWAT": water}
    arrays |= {"SGAS": np.clip(free, 0, 1 - water)} if field.gas else {}
    arrays |= ({"RS": rs} if dissolves(field.gas) else {}) | ({"RV": rv} if vaporizes(field.gas) else {})
    return "".join(cells_text(name, field.grid, values) for name, values in arrays.items())


def _array(name: str, values: Floats) -> str:
    words = []
    for value, run in groupby(values.ravel().tolist()):
        count, word = sum(1 for _ in run), repr(value).removesuffix(".0")
        words.append(f"{count}*{word}" if count > 1 else word)
    lines = (" ".join(words[first : first + _PER_LINE]) for first in range(0, len(words), _PER_LINE))
    return name + "\n  " + "\n  ".join(lines) + " /\n\n"


def cells_text(name: str, grid: Grid, values: Floats | Ints, inactive: float = 0.0) -> str:
    return _array(name, grid.to_box(values, inactive).ravel(order="F"))


def _geometry(geometry: Geometry) -> str:
    if isinstance(geometry, CornerPoints):
        return _array("COORD", geometry.coord) + _array("ZCORN", geometry.zcorn)
    assert isinstance(geometry, Blocks)
    (nx, ny, _), (dx, dy, dz) = geometry.shape, geometry.widths
    sizes = _array("DXV", dx) + _array("DYV", dy) + _array("DZ", dz.repeat(nx * ny))
    return sizes + _array("TOPS", np.full(nx * ny, geometry.top))


def _rock(grid: Grid) -> str:
    text = cells_text("ACTNUM", grid, np.ones(grid.cells)) if grid.cells < np.prod(grid.shape) else ""
    text += "".join(
        cells_text(name, grid, k) for name, k in zip(PERMEABILITIES, grid.permeability.T, strict=True)
    )
    text += cells_text("PORO", grid, grid.porosity)
    return text + (cells_text("NTG", grid, grid.net_to_gross, 1) if (grid.net_to_gross != 1).any() else "")


def _faces(grid: Grid, plain: Grid) -> tuple[str, str, str]:
    """MULTX and the like, NNC and EDITNNC: what turns the plain grid's transmissibilities into these."""
    links, where = plain.links.including(grid.faces)
    wanted, derived = np.zeros(len(links.axis)), links.transmissibility(grid.permeability)
    wanted[where] = grid.transmissibility
    regular, multipliers = grid.adjacent(links.cells) & (derived > 0), ""
    for axis, name in enumerate(FACE_MULTIPLIERS[:3]):
        along = links.axis == axis
        if (changed := along & regular & _differ(wanted, derived)).any():
            factor = np.ones(grid.cells)
            factor[links.cells[changed, 0]] = wanted[changed] / derived[changed]
            derived[along] *= factor[links.cells[along, 0]]  # a face's multiplier acts across faults too
            multipliers += cells_text(name, grid, factor, 1)
    left = _differ(wanted, derived)
    added, edited = left & (derived == 0), left & (derived > 0)
    return (
        multipliers,
        _pairs("NNC", grid, links.cells[added], wanted[added]),
        _pairs("EDITNNC", grid, links.cells[edited], wanted[edited] / derived[edited]),
    )


def _pairs(name: str, grid: Grid, pairs: Ints, values: Floats) -> str:
    places = (grid.ijk[pairs] + 1).reshape(-1, 6)
    return list_text(name, (record_text(*place, value) for place, value in zip(places, values, strict=True)))


def _differ(first: Floats, second: Floats) -> Flags:
    return ~np.isclose(first, second, rtol=1e-10, atol=0)
