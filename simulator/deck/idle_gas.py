"""Whether a gas phase that a deck declares is in the reservoir, free or dissolved."""

from simulator.arrays import Flags
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.records import Record
from simulator.deck.syntax import Deck
from simulator.reservoir.grid import Grid

_TABLES = ("SGOF", "SGFN", "SGOFLET", "SLGOF")


def has_gas(deck: Deck, grid: Grid, arrays: CellArrays) -> bool:
    if not deck.find("GAS"):
        return False
    if any(map(deck.find, ("DISGAS", "VAPOIL", "PVTO"))):
        return True
    if "SGL" in arrays:
        if (arrays.flat("SGL")[grid.positions] > 0).any():
            return True
    elif any(_has_connate_gas(r) for k in deck.keywords if k.name in _TABLES for r in k.records):
        return True
    if equil := deck.find("EQUIL"):
        region = arrays.region_of("EQLNUM", grid.positions, len(equil.records))
        return any(_has_gas_cap(r, grid, region == n) for n, r in enumerate(equil.records) if n in region)
    if "SGAS" in arrays and (arrays.flat("SGAS")[grid.positions] > 0).any():
        return True
    if "SOIL" in arrays and "SWAT" in arrays:
        return bool(((arrays.flat("SOIL") + arrays.flat("SWAT"))[grid.positions] < 1 - 1e-6).any())
    return False


def _has_gas_cap(equil: Record, grid: Grid, cells: Flags) -> bool:
    """Or gas that reaches below its contact, or sets the pressure at the datum."""
    # Only the centres of cells or of their slices count, and the highest of these lies a little lower.
    slices, contact = max(2 * abs(equil.integer(9, -5)), 1), equil.number(5, 0.0)
    highest = (grid.depth - grid.size[:, 2] * (1 - 1 / slices) / 2)[cells].min()
    return contact > min(highest, equil.number(1, 0.0)) or equil.number(6, 0.0) > 0


def _has_connate_gas(table: Record) -> bool:
    if table.keyword == "SLGOF":  # which ends at the highest saturation of the liquids
        return table.number(max(len(table.items) - 3, 1), 1.0) < 1
    return table.number(1, 0.0) > 0
