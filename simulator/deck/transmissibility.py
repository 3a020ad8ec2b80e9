"""What a deck does to the transmissibilities that its geometry and rock give."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import NOT_NEGATIVE
from simulator.deck.cell_arrays import CellArrays, read_box, read_face
from simulator.deck.cell_keywords import FACE_MULTIPLIERS, TRANSMISSIBILITIES
from simulator.deck.pinch_outs import PinchOuts
from simulator.deck.records import Keyword, Record
from simulator.errors import InputWarning
from simulator.geometry.shapes import Contacts
from simulator.reservoir.grid import Grid, Links

_NEGLIGIBLE = 1e-6  # a non-neighbour connection below this is dropped
_NAME_LENGTH = 8


def records_of(keywords: Sequence[Keyword], name: str) -> Iterator[Record]:
    return (record for keyword in keywords if keyword.name == name for record in keyword.records)


def face_multipliers(
    keywords: Sequence[Keyword],
    arrays: CellArrays,
    by_cell: Mapping[str, Floats],
    contacts: Contacts,
    pinch: PinchOuts | None,
) -> Floats:
    """For each contact, the product of MULTX and the like, and of the faults' multipliers."""
    by_cell = dict(by_cell)
    faults = _fault_multipliers(keywords)
    for record in records_of(keywords, "FAULTS"):
        record.at_most(8)
        box, (axis, negative) = read_box(record, 2, arrays.shape), read_face(record, 8)
        if (factor := faults.get(fault_name(record), 1.0)) != 1:
            name = FACE_MULTIPLIERS[axis + 3 * negative]
            if name not in by_cell:
                by_cell[name] = np.ones(np.prod(arrays.shape))
            by_cell[name].reshape(arrays.shape, order="F")[box] *= factor
    result = np.ones(len(contacts.axis))
    for name, values in by_cell.items():
        side, axis = divmod(FACE_MULTIPLIERS.index(name), 3)
        along = contacts.axis == axis
        cells = contacts.cells[along, side]
        factors = arrays.check(name, values[cells], cells, NOT_NEGATIVE)
        if axis != 2 or not pinch:
            result[along] *= factors
    if pinch:
        vertical = contacts.axis == 2
        result[vertical] *= pinch.multipliers(contacts.cells[vertical], arrays.flat("PERMZ"), by_cell)
    return result


def edited_links(keywords: Sequence[Keyword], arrays: CellArrays, grid: Grid) -> Links:
    """The grid's links after MULTREGT, TRANX and the like, and the keywords for non-neighbours."""
    links = grid.links
    if regional := list(records_of(keywords, "MULTREGT")):
        links = replace(links, multiplier=links.multiplier * _between_regions(regional, arrays, grid, links))
    if arrays.waiting:
        links = _with_edits(links, arrays, grid)
    pairs, values = _listed(keywords, "NNC", grid)
    if len(pairs):
        links, where = links.including(pairs)
        if regional:
            values *= _between_regions(regional, arrays, grid, links)[where]
        np.add.at(links.fixed, where, values)
    for name in ("EDITNNC", "EDITNNCR"):
        pairs, values = _listed(keywords, name, grid)
        apart = ~grid.adjacent(pairs)
        if apart.any():
            links, where = links.including(pairs[apart])
            if name == "EDITNNC":
                np.multiply.at(links.multiplier, where, values[apart])
                np.multiply.at(links.fixed, where, values[apart])
            else:
                links.multiplier[where], links.fixed[where] = 0.0, values[apart]
    if not (apart := ~grid.adjacent(links.cells)).any():
        return links
    if not any(keyword.name == "NONNC" for keyword in keywords):
        apart &= links.transmissibility(grid.permeability) < _NEGLIGIBLE
    return replace(links, multiplier=links.multiplier * ~apart, fixed=links.fixed * ~apart)


def fault_name(record: Record) -> str:
    return record.text(1)[:_NAME_LENGTH]


def faults_named(multflt: Record, faults: Iterable[str]) -> list[str]:
    multflt.at_most(3)
    if not (matches := [name for name in faults if fnmatchcase(name, fault_name(multflt))]):
        raise multflt.error(f"FAULTS defines no fault {multflt.text(1)!r}")
    return matches


def _fault_multipliers(keywords: Sequence[Keyword]) -> dict[str, float]:
    """Within a section the last value holds. That of EDIT multiplies that of GRID."""
    first: dict[str, Record] = {}
    for name, record in {record.text(1): record for record in records_of(keywords, "FAULTS")}.items():
        if (other := first.setdefault(fault_name(record), record)) is not record:
            cause = f"{other.text(1)!r} and {name!r} are one fault, as only {_NAME_LENGTH} characters count"
            warnings.warn(str(record.error(cause)), InputWarning, stacklevel=2)
    product = dict.fromkeys(first, 1.0)
    for section in ("GRID", "EDIT"):
        last: dict[str, float] = {}
        for record in records_of([keyword for keyword in keywords if keyword.section == section], "MULTFLT"):
            last |= dict.fromkeys(faults_named(record, product), record.within(2, 0, np.inf, 1.0))
        product |= {name: product[name] * factor for name, factor in last.items()}
    return product


def _between_regions(records: list[Record], arrays: CellArrays, grid: Grid, links: Links) -> Floats:
    """MULTREGT. For a pair of regions, the last record that names it holds."""
    adjacent, factors, kind = grid.adjacent(links.cells), {}, arrays.default_regions
    if kind == "F" and "MULTNUM" in arrays and "FLUXNUM" in arrays and not records[0].given(6):
        cause = "item 6 defaults to FLUXNUM here, without GRIDOPTS item 2, but to MULTNUM in recent OPM Flow"
        warnings.warn(str(records[0].error(cause)), InputWarning, stacklevel=2)
    for record in records:
        record.at_most(6)
        kind = record.word(6, kind)[:1]
        if kind not in factors:
            numbers = arrays.regions(record, 6, kind).ravel(order="F")[grid.positions][links.cells]
            factors[kind] = (np.ones(len(adjacent)), *numbers.T)
        factor, first, second = factors[kind]
        one, other = record.integer(1, -1), record.integer(2, -1)
        if one == other > 0:  # within the region, and all round it
            chosen = (first == one) | (second == one)
        else:
            forward = ((first == one) | (one < 0)) & ((second == other) | (other < 0))
            backward = ((second == one) | (one < 0)) & ((first == other) | (other < 0))
            chosen = (forward | backward) & (first != second)
        directions = record.choice(4, ("X", "Y", "Z", "XY", "XZ", "YZ", "XYZ"), "XYZ")
        reach = record.choice(5, ("ALL", "NNC", "NONNC", "NOAQUNNC"), "ALL")
        applies = np.array([letter in directions for letter in "XYZ"])[links.axis] | (links.half[:, 0] == 0)
        if reach in ("NNC", "NONNC"):
            applies &= adjacent == (reach == "NONNC")
        factor[chosen] = np.where(applies[chosen], record.within(3, 0, np.inf), 1.0)
    return np.prod([factor for factor, _, _ in factors.values()], axis=0)


def _with_edits(links: Links, arrays: CellArrays, grid: Grid) -> Links:
    """TRANX, TRANY and TRANZ: each cell's transmissibility to its next neighbour."""
    faces = [grid.neighbours(axis) for axis in range(3)]
    links, where = links.including(np.concatenate(faces))
    before = links.transmissibility(grid.permeability)
    rows = np.split(where, np.cumsum([len(pairs) for pairs in faces])[:2])
    cells = [grid.positions[pairs[:, 0]] for pairs in faces]
    stated = {name: np.zeros(grid.shape, bool, order="F") for name in TRANSMISSIBILITIES}
    for name, own, row in zip(TRANSMISSIBILITIES, cells, rows, strict=True):
        arrays[name].fill(0.0)
        arrays.flat(name)[own] = before[row]
    for change in arrays.waiting:
        arrays.apply(change)
        stated[change.target][change.cells] |= not change.scales
    for name, own, row in zip(TRANSMISSIBILITIES, cells, rows, strict=True):
        after = arrays.check(name, arrays.flat(name)[own], own, NOT_NEGATIVE)
        outright = stated[name].ravel(order="F")[own] & (after != before[row])
        ratio = np.divide(after, before[row], out=np.ones(len(row)), where=before[row] > 0)
        links.multiplier[row] *= np.where(outright, 0.0, ratio)
        links.fixed[row] = np.where(outright, after, 0.0)
    return links


def _listed(keywords: Sequence[Keyword], name: str, grid: Grid) -> tuple[Ints, Floats]:
    """The pairs of active cells that a keyword lists, and the value for each."""
    pairs, values = [], []
    for record in records_of(keywords, name):
        ijk = [record.integer(item + 1, None, 1, grid.shape[item % 3]) - 1 for item in range(6)]
        if ijk[:3] == ijk[3:]:
            raise record.error("a cell cannot be connected to itself")
        if any(record.number(item, 0.0) for item in range(8, 12)):
            raise record.error("saturation and pressure tables of a connection's own are not supported")
        pair = grid.index[tuple(ijk[:3])], grid.index[tuple(ijk[3:])]
        if min(pair) >= 0:
            pairs.append(pair)
            values.append(record.within(7, 0, np.inf, 1.0 if name == "EDITNNC" else 0.0))
    return np.array(pairs, np.intp).reshape(-1, 2), np.array(values)
