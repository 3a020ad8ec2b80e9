"""Whether a gas phase that a deck declares beside dead oil can ever appear.

Injected and dissolved gas are refused by their keywords, which leaves the gas that is there from the start.
"""

from simulator.deck.cell_arrays import CellArrays
from simulator.deck.records import Record
from simulator.deck.refusals import Refusals
from simulator.deck.reservoir import region_of
from simulator.deck.syntax import Deck
from simulator.reservoir.grid import Grid


def refuse_free_gas(deck: Deck, grid: Grid, arrays: CellArrays, refusals: Refusals) -> None:
    if not deck.find("GAS"):
        return
    equil = deck.find("EQUIL")
    for name in ("SGL",) if equil else ("SGL", "SGAS"):
        if name in arrays and (arrays.flat(name)[grid.positions] > 0).any():
            refusals.add(f"{name} above zero (a gas phase)", arrays.origins[name])
    if not equil and "SOIL" in arrays and "SWAT" in arrays:
        liquid = (arrays.flat("SOIL") + arrays.flat("SWAT"))[grid.positions]
        if (liquid < 1 - 1e-6).any():
            refusals.add("SOIL and SWAT that add up to less than 1 (a gas phase)", arrays.origins["SOIL"])
    for keyword in deck.keywords:
        if keyword.name in ("SGOF", "SGFN", "SGOFLET", "SLGOF") and "SGL" not in arrays:
            for record in filter(_has_connate_gas, keyword.records):
                refusals.add(f"{keyword.name} with connate gas (a gas phase)", record)
    if not equil:
        return
    region, top = region_of("EQLNUM", arrays, grid, len(equil.records)), grid.depth - grid.size[:, 2] / 2
    for number, record in enumerate(equil.records):
        if not (cells := region == number).any():
            continue
        # Only the centres of cells or of their slices count, and the highest of these lies a little lower.
        slices = max(2 * abs(record.integer(9, -5)), 1)
        contact, highest = record.number(5, 0.0), (top + grid.size[:, 2] / (2 * slices))[cells].min()
        if contact > highest:
            refusals.add("EQUIL item 5 (a gas phase, with its contact in the reservoir)", record)
        elif record.number(6, 0.0) > 0:
            refusals.add("EQUIL item 6 (a gas phase that reaches below its contact)", record)
        elif record.number(1, 0.0) < contact:
            refusals.add("EQUIL item 1 (a datum in the gas phase, above its contact)", record)


def _has_connate_gas(table: Record) -> bool:
    if table.keyword == "SLGOF":  # which ends at the highest saturation of the liquids
        return table.number(max(len(table.items) - 3, 1), 1.0) < 1
    return table.number(1, 0.0) > 0
