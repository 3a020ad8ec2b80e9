"""The GRID and EDIT sections: which cells are active, their pore volumes, and which of them touch."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, cell_label
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.cell_keywords import FACE_MULTIPLIERS, PERMEABILITIES
from simulator.deck.grid_geometry import fill_down, read_geometry
from simulator.deck.pinch_outs import PinchOuts
from simulator.deck.records import Keyword
from simulator.deck.transmissibility import edited_links, face_multipliers
from simulator.errors import InputError, InputWarning
from simulator.geometry.shapes import Contacts, Measures
from simulator.reservoir.grid import Grid, Links, Rock
from simulator.reservoir.units import Units

_SMALLEST_PORE_VOLUME = 1e-6  # MINPV's default


def read_grid(keywords: Sequence[Keyword], arrays: CellArrays, units: Units) -> Grid:
    latest = {keyword.name: keyword for keyword in keywords}
    arrays.read(keyword for keyword in keywords if keyword.section == "GRID")
    geometry = read_geometry(latest, arrays, units)
    measures = geometry.measures()
    for name in ("PORO", *PERMEABILITIES):
        fill_down(arrays[name])
    multipliers = _read_edits(keywords, arrays, measures, units)
    pore_volume = arrays.flat("PORV")
    present = (arrays.flat("ACTNUM") != 0) & (measures.volume > 0)
    active = present & (pore_volume > 0) & (pore_volume >= _minimum_pore_volume(latest, arrays))
    if not len(cells := np.flatnonzero(active)):
        raise InputError("no cell is active: see ACTNUM, PORO, MINPV and the cells' sizes")
    rock = Rock(
        np.column_stack([arrays.checked(name, cells, NOT_NEGATIVE) for name in PERMEABILITIES]),
        np.nan_to_num(arrays.flat("PORO")[cells]),
        arrays.checked("NTG", cells, NOT_NEGATIVE),
    )
    contacts = geometry.contacts(active)
    pinch = PinchOuts(latest["PINCH"].record, geometry, measures) if "PINCH" in latest else None
    if pinch:
        contacts = Contacts.joined([contacts, pinch.contacts(active, present & ~active & (pore_volume > 0))])
    links = Links.of(contacts, cells, rock.net_to_gross, units)
    faces = face_multipliers(keywords, arrays, multipliers, contacts, pinch)
    grid = Grid.of(geometry, cells, rock, units, measures=measures, links=replace(links, multiplier=faces))
    if "ZCORN" in latest:
        _warn_of_gaps(grid, latest["ZCORN"])
    if "DEPTH" in arrays:
        grid.centre[:, 2] = arrays.checked("DEPTH", cells)
    return replace(grid, pore_volume=pore_volume[cells]).with_links(edited_links(keywords, arrays, grid))


def _read_edits(
    keywords: Sequence[Keyword], arrays: CellArrays, measures: Measures, units: Units
) -> dict[str, Floats]:
    """Settle PORV, and return the face multipliers. Those of EDIT multiply those of GRID."""
    cells = np.flatnonzero((arrays.flat("ACTNUM") != 0) & (measures.volume > 0))
    stated = arrays.take("PORV") if "PORV" in arrays else None
    if stated is None and not any(keyword.name == "PORV" for keyword in keywords):
        porosity = arrays.checked("PORO", cells, NOT_NEGATIVE)  # over 1 in a few cells, it makes an aquifer
        if len(cells) and np.median(porosity) > 1:
            raise arrays.error("PORO", "PORO is over 1 in most cells; it is a fraction, not a percentage")
    computed = measures.volume * units.volume_per_cube * arrays.flat("PORO") * arrays.flat("NTG")
    arrays.checked("NTG", cells, NOT_NEGATIVE)
    if stated is not None:
        computed = np.where(np.isnan(stated), computed, stated)
    computed *= arrays.take("MULTPV")
    first = {name: arrays.take(name) for name in FACE_MULTIPLIERS if name in arrays}
    arrays.defaults |= {"PORV": lambda: computed, "DEPTH": lambda: measures.centre[:, 2]}
    arrays.read(keyword for keyword in keywords if keyword.section == "EDIT")
    pore_volume = arrays["PORV"]
    pore_volume *= arrays["MULTPV"]
    by_region = {
        (record.word(3, "M"), record.integer(1)): record
        for keyword in keywords
        if keyword.name == "MULTREGP"
        for record in keyword.records
    }
    for (_, region), record in by_region.items():
        pore_volume[arrays.regions(record, 3, "M") == region] *= record.within(2, 0, np.inf, 1.0)
    if "MULTPV" in arrays:
        arrays.origins.setdefault("PORV", arrays.origins["MULTPV"])
    arrays.checked("PORV", cells, NOT_NEGATIVE)
    return {name: arrays.flat(name) * first.get(name, 1.0) for name in FACE_MULTIPLIERS if name in arrays}


def _minimum_pore_volume(latest: Mapping[str, Keyword], arrays: CellArrays) -> Floats | float:
    keyword = latest.get("MINPV") or latest.get("MINPORV")
    least = keyword.record.within(1, 0, np.inf, _SMALLEST_PORE_VOLUME) if keyword else _SMALLEST_PORE_VOLUME
    return np.nan_to_num(arrays.flat("MINPVV"), nan=least) if "MINPVV" in arrays else least


def _warn_of_gaps(grid: Grid, zcorn: Keyword) -> None:
    stacked = grid.neighbours(2)
    touching = np.zeros(grid.cells, bool)
    touching[grid.links.cells[grid.links.axis == 2, 0]] = True
    if len(apart := stacked[~touching[stacked[:, 0]], 0]):
        cause = (
            f"{len(apart):,} cell(s), such as {cell_label(grid.positions[apart[0]], grid.shape)}, do not "
            "touch the cell below and are not connected to it, as in OPM Flow; ECLIPSE would connect them"
        )
        warnings.warn(str(zcorn.error(cause)), InputWarning, stacklevel=2)
