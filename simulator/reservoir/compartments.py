"""Parts of the reservoir that no well can drain."""

import warnings

import numpy as np

from simulator.arrays import Ints
from simulator.checks import cell_label
from simulator.errors import InputWarning
from simulator.reservoir.field import Field


def sealed_compartments(field: Field) -> list[Ints]:
    """The cells of each connected part of the grid in which no well has a connection, largest first."""
    drilled = [c.cell for well in field.wells for c in well.connections if c.factor > 0]
    patch = lowest_joined(np.arange(field.grid.cells), field.grid.faces)
    cells = np.flatnonzero(~np.isin(patch, patch[drilled]))
    _, labels = np.unique(patch[cells], return_inverse=True)
    parts = np.split(cells[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum())[:-1]
    return sorted(parts, key=len, reverse=True)


def warn_of_compartments(field: Field) -> None:
    if not field.wells or not (parts := sealed_compartments(field)):
        return
    grid, cells = field.grid, np.concatenate(parts)
    share = grid.pore_volume[cells].sum() / grid.pore_volume.sum()
    warnings.warn(
        f"no well reaches {len(cells):,} cell(s) in {len(parts):,} sealed compartment(s), with "
        f"{100 * share:.2g} % of the pore volume; the largest includes cell "
        f"{cell_label(grid.positions[parts[0][0]], grid.shape)}",
        InputWarning,
        stacklevel=3,
    )


def lowest_joined(patch: Ints, edges: Ints) -> Ints:
    """By node, the lowest of all that the edges join it to. `patch` is that for the edges known so far."""
    first, second = patch[edges].T
    while (apart := first != second).any():
        first, second, root = first[apart], second[apart], np.arange(len(patch))
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, above := root[root]):
            root = above
        patch, first, second = root[patch], root[first], root[second]
    return patch
