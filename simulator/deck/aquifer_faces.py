"""Where analytic aquifers meet the grid (AQUANCON)."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.deck.cell_arrays import read_box, read_face
from simulator.deck.records import Keyword
from simulator.deck.transmissibility import records_of
from simulator.reservoir.grid import Grid


def aquifer_faces(keywords: Sequence[Keyword], grid: Grid) -> dict[int, tuple[Ints, Floats]]:
    """By aquifer number, its cells and the share of the influx that each takes.

    An aquifer that meets no active cell is left out.
    """
    weights: dict[int, Floats] = {}
    named: dict[tuple[int, int, bool], Flags] = {}
    for record in records_of(keywords, "AQUANCON"):
        record.at_most(11)
        cells = grid.index[read_box(record, 2, grid.shape)].ravel()
        cells, (axis, negative) = cells[cells >= 0], read_face(record, 8)
        if record.choice(11, ("YES", "NO"), "NO") == "NO":  # only faces on the outside of the reservoir
            cells = np.setdiff1d(cells, grid.neighbours(axis)[:, int(negative)])
        number = record.integer(1, None, 1)
        weight = weights.setdefault(number, np.zeros(grid.cells))
        seen = named.setdefault((number, axis, negative), np.zeros(grid.cells, bool))
        area = np.delete(grid.size[cells], axis, axis=1).prod(axis=1) * ~seen[cells]  # each face counts once
        weight[cells] += record.within(9, 0, np.inf) if record.given(9) else area
        weight[cells] *= record.within(10, 0, np.inf, 1.0)
        seen[cells] = True
    return {number: (np.flatnonzero(w), w[w > 0] / w.sum()) for number, w in weights.items() if w.any()}
