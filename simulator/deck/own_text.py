"""A deck's own description of its cells, for an export, where every release of Flow reads it as we do.

Only the forms listed here count as such. A deck that needs any other is written out cell by cell.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.deck import cell_keywords as names
from simulator.deck.cell_arrays import CellArrays, read_box, read_face, target_of
from simulator.deck.cell_export import state_text
from simulator.deck.initial_state import depth_table
from simulator.deck.keywords import SUPPORTED
from simulator.deck.props import filled
from simulator.deck.records import COMMENT, Keyword, Record
from simulator.deck.runspec import table_count
from simulator.deck.syntax import Deck
from simulator.deck.transmissibility import fault_name
from simulator.deck.writing import Item, list_text, record_text, records_text, tables_text
from simulator.reservoir.equilibrium import water_pressure
from simulator.reservoir.field import Field
from simulator.reservoir.gas import dissolves, vaporizes
from simulator.reservoir.grid import Grid

_GEOMETRY = ("COORD", "ZCORN", "DX", "DY", "DZ", "DXV", "DYV", "DZV", "TOPS", "DEPTHZ")
_WHOLE_NUMBERS = ("ACTNUM", "SATNUM", "PVTNUM", "EQLNUM", "FIPNUM")
_FRACTIONS: tuple[str, ...] = ("SWL", "SWCR", "SWU", "SOWCR", "KRW", "KRWR", "KRO", "KRORW", "SWATINIT")
_FRACTIONS += ("SGL", "SGCR", "SGU", "SOGCR", "KRG", "KRGR", "KRORG")
_MULTIPLIERS = ("MULTPV", *names.FACE_MULTIPLIERS)
_ARRAYS = {
    "GRID": (*_GEOMETRY, "ACTNUM", "PORO", "NTG", *names.PERMEABILITIES, *_MULTIPLIERS),
    "EDIT": ("PORV", "DEPTH", *names.TRANSMISSIBILITIES),
    "PROPS": _FRACTIONS,
    "REGIONS": _WHOLE_NUMBERS[1:],
    "SOLUTION": ("PRESSURE", "SWAT"),
}
# Flow copies in SI units, and not between whole numbers and others.
_ALIKE = (names.PERMEABILITIES, _WHOLE_NUMBERS, ("PORO", "NTG", "SWAT", *_FRACTIONS, *_MULTIPLIERS))
_OPERATIONS = ("EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "COPY")
_UNUSED = {*names.IDLE, "MULTNUM", "FLUXNUM", "OPERNUM", "ROCKNUM"}
_CELL_KEYWORDS = names.ARRAYS | names.RECORD_LISTS | names.SINGLE_RECORDS | names.FLAGS
# These change nothing, or the export states their effect in its own words.
_RESTATED = ("SPECGRID", "GRIDOPTS", "ENDSCALE", "SCALECRS", "NEWTRAN", "OLDTRAN", "AQUANCON", "PINCH")


class _Unusual(Exception):
    """The deck has a form that is not listed."""


def _require(condition: object) -> None:
    if not condition:
        raise _Unusual


def own_sections(deck: Deck, field: Field) -> dict[str, str] | None:
    """Like `cell_sections`, with the deck's comments. `deck` is the supported part of the field's."""
    parts: dict[str, list[str]] = {section: [] for section in _ARRAYS}
    given: Counter[str] = Counter()
    # The state of a field with gas is stated anew, since Flow reads few of its forms and caps no Rs.
    restated = field.gas is not None and not deck.find("EQUIL")
    unused = _UNUSED | {*names.GAS_STATE, *(() if field.gas else names.GAS_END_POINTS)}
    unused |= {"PRESSURE", "SWAT", "SOIL"} if restated else set()
    try:
        _check_model(deck, field)
        for keyword in deck.keywords:
            if keyword.section in parts:
                parts[keyword.section] += [keyword.comments, _text(keyword, deck, field, given, unused)]
            elif keyword.section in ("", "RUNSPEC"):
                _require(not _text(keyword, deck, field, given, unused))
        _require(all(given[name] <= 1 for name in _GEOMETRY))  # Flow takes the last, whatever its box
        regions = _check_values(deck, field.grid, unused)
    except _Unusual:
        return None
    runspec = records_text("DIMENS", field.grid.shape) + records_text("REGDIMS", [regions])
    runspec += records_text("EQLDIMS", [table_count(deck, "EQLDIMS", 1)])
    if faults := sum(len(keyword.records) for keyword in deck.keywords if keyword.name == "FAULTS"):
        runspec += records_text("FAULTDIM", [faults])
    if any(given[name] for name in names.FACE_MULTIPLIERS[3:]) or faults or field.face_changes:
        runspec += records_text("GRIDOPTS", ["YES"])
    if field.scaling is not None:
        runspec += "ENDSCALE\n/\n\n"
        three_point = deck.record("SCALECRS").word(1, "NO").startswith("Y")
        parts["PROPS"].insert(0, records_text("SCALECRS", ["YES" if three_point else "NO"]))
    if restated:
        parts["SOLUTION"].append(state_text(field))
    parts["GRID"].insert(0, "INIT\n\n")
    return {"RUNSPEC": runspec} | {section: "".join(texts) for section, texts in parts.items()}


def _check_model(deck: Deck, field: Field) -> None:
    """Releases differ in what they make of these, or none of them does as the format says."""
    grid = field.grid
    _require(len(field.pvt) == table_count(deck, "TABDIMS", 2))
    _require(deck.record("ROCKOPTS").word(2, "") != "STORE")
    if deck.find("PINCH") or deck.find("MINPV"):
        columns = np.diff(grid.index >= 0, axis=2, prepend=False, append=False)
        _require(columns.sum(axis=2).max() <= 2)  # no inactive cell lies between active ones
    for scaling in filter(None, (field.scaling, field.gas.scaling if field.gas else None)):
        heights = scaling.cell_value[:, :2]
        _require((heights[..., 0] != heights[..., 1]).all())  # a curve is held level where Flow's jumps
    if deck.find("SWATINIT") and (equil := deck.find("EQUIL")):
        above = grid.depth - grid.size[:, 2] / 2 < max(record.number(3, 0.0) for record in equil.records)
        capillary = np.array([np.ptp(table.capillary_pressure) > 0 for table in field.tables])
        unscaled = field.initial.pressure - water_pressure(field) <= 1e-5
        _require(not (above & unscaled & capillary[field.table_region]).any())


def _check_values(deck: Deck, grid: Grid, unused: set[str]) -> int:
    """That no rock is left to be filled from the layer above. Returns the highest number in FIPNUM."""
    arrays = CellArrays(grid.shape)
    for section in ("GRID", "REGIONS"):
        arrays.read(_in_use(k, unused) for k in deck.section(section) if k.name not in unused)
    _require(all(np.isfinite(arrays.flat(n)[grid.positions]).all() for n in ("PORO", *names.PERMEABILITIES)))
    regions = arrays.flat("FIPNUM")[grid.positions]
    _require(1 <= regions.min() <= regions.max() <= grid.cells)
    return int(regions.max())


def _in_use(keyword: Keyword, unused: set[str]) -> Keyword:
    """An operation without its records on arrays that are left out, and with each box spelled out."""
    if keyword.name not in (*names.BOX_OPERATIONS, *names.REGION_OPERATIONS):
        return keyword
    records, box = [], ()
    for record in keyword.records:
        if keyword.name in _OPERATIONS:
            box = record.items[2:] if any(record.items[2:]) else box  # type: ignore[assignment]
            record = replace(record, items=(*record.items[:2], *box))
        records += [record] if target_of(record) not in unused and target_of(record) in SUPPORTED else []
    return keyword.with_records(records)


def _text(keyword: Keyword, deck: Deck, field: Field, given: Counter[str], unused: set[str]) -> str:
    name, section, equil, grid = keyword.name, keyword.section, deck.find("EQUIL"), field.grid
    if keyword is equil:
        _require(section == "SOLUTION")
        records = filled(keyword.records[: table_count(deck, "EQLDIMS", 1)])
        if field.gas is None:
            return records_text(name, *map(_equilibrium, records))
        return _gas_equilibria(deck, records, field)
    if name not in _CELL_KEYWORDS or name in unused or name in _RESTATED:
        return ""
    if name in names.ARRAYS:
        _require(name in _ARRAYS.get(section, ()))
        _note(name, bool(equil), given)
        return _array(keyword)
    if name == "ENDBOX":
        return "ENDBOX\n\n"
    if name == "BOX":
        return records_text(name, _box(keyword.record, 1, grid))
    if name in (*names.BOX_OPERATIONS, *names.REGION_OPERATIONS):
        records = list(_in_use(keyword, unused).records)
        _require(name in _OPERATIONS or not records)
        return list_text(name, (_operation(record, section, grid, bool(equil), given) for record in records))
    if name == "GRIDUNIT":
        _require(keyword.record.word(1, "METRES") == ("METRES" if grid.units.metres == 1 else "FEET"))
        return ""
    if name == "MINPV":
        _require(section == "GRID" and keyword.record.given(1))
        return records_text(name, [keyword.record.number(1)]) if keyword is deck.find(name) else ""
    _require((section, name) in (("GRID", "FAULTS"), ("GRID", "MULTFLT"), ("GRID", "NNC")))
    return list_text(name, (record_text(*items) for items in _connections(keyword, grid, given)))


def _note(array: str, by_equilibrium: bool, given: Counter[str]) -> None:
    _require(array not in (_ARRAYS["SOLUTION"] if by_equilibrium else ("SWATINIT",)))
    given[array] += 1


def _array(keyword: Keyword) -> str:
    body = keyword.body.strip("\n")
    data = COMMENT.sub("", body) if "--" in body else body
    _require(not re.search(r"\*(?![\d.+-])", data))  # defaults
    if re.search(r"[^\d.eE+*/ \t\n-]", data):
        lines = data.translate(str.maketrans(",dD", " ee")).splitlines()
        body = data = "\n".join(" ".join(line.split()) for line in lines)
    _require(keyword.name not in _WHOLE_NUMBERS or not re.search(r"[.eE]", data))
    return f"{keyword.name}\n{body}\n\n"


def _box(record: Record, first: int, grid: Grid) -> list[Item]:
    return [end for side in read_box(record, first, grid.shape) for end in (side.start + 1, side.stop)]


def _operation(record: Record, section: str, grid: Grid, by_equilibrium: bool, given: Counter[str]) -> str:
    target, first = target_of(record), record.word(1)
    _require(target in _ARRAYS.get(section, ()) and target not in (*_GEOMETRY, "DEPTH"))
    if record.keyword == "COPY":
        _require(given[first] and any(first in group and target in group for group in _ALIKE))
    elif record.keyword != "EQUALS":
        implicit = section == "EDIT" or (record.keyword == "MULTIPLY" and target in _MULTIPLIERS)
        _require(given[target] or implicit)
    _note(target, by_equilibrium, given)
    second = target if record.keyword == "COPY" else record.number(2)
    return record_text(first, second, *(_box(record, 3, grid) if any(record.items[2:]) else ()))


def _connections(keyword: Keyword, grid: Grid, given: Counter[str]) -> Iterator[list[Item]]:
    for record in keyword.records:
        if keyword.name == "NNC":
            yield [record.number(item, 0.0) for item in range(1, 8)]
            continue
        name = fault_name(record)
        _require(name.isascii() and name.isprintable() and not set(name) & set("*?['"))
        if keyword.name == "MULTFLT":
            _require(given[f"fault {name}"])
            yield [name, record.number(2, 1.0)]
        else:
            box, (axis, negative) = _box(record, 2, grid), read_face(record, 8)
            _require(box[2 * axis] == box[2 * axis + 1])
            given[f"fault {name}"] += 1
            yield [name, *box, "XYZ"[axis] + "-" * negative]


def _equilibrium(record: Record) -> list[Item]:
    """Without the items on gas. The contact that Flow then assumes, at depth zero, must be above the rest."""
    datum, contact, slices = record.number(1, 0.0), record.number(3, 0.0), record.integer(9, -5)
    _require(min(datum, contact) >= 0 and -20 <= slices <= 0)
    return [datum, record.number(2), contact, record.number(4, 0.0), None, None, None, None, slices]


def _gas_equilibria(deck: Deck, records: list[Record], field: Field) -> str:
    """EQUIL, and its tables against depth. These span all depths: beyond them Flow oversaturates a phase."""
    items, text = [_equilibrium(record) for record in records], ""
    for own, record in zip(items, records, strict=True):
        own[4:6] = record.number(5, 0.0), record.number(6, 0.0)
    for item, tables, matters in ((7, ("RSVD", "PBVD"), dissolves), (8, ("RVVD", "PDVD"), vaporizes)):
        asked = [matters(field.gas) and record.integer(item, 0) > 0 for record in records]
        for own, flag in zip(items, asked, strict=True):
            own[item - 1] = int(flag)
        if any(asked):
            keyword = deck.find(tables[0]) or deck.find(tables[1])
            given = filled(keyword.records[: len(records)]) if keyword else []
            if not keyword or len(given) < len(records) or not all(record.items for record in given):
                raise _Unusual
            text += tables_text(keyword.name, (_spanning(depth_table(record).T) for record in given))
    return records_text("EQUIL", *items) + text


def _spanning(rows: Floats) -> Floats:
    far = 1e5 + np.abs(rows[:, 0]).max().round(-4)
    return np.vstack([[-far, rows[0, 1]], rows, [far, rows[-1, 1]]])
