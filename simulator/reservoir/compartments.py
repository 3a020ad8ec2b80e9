"""Parts of the reservoir that no well can drain."""

import warnings

import numpy as np

from simulator.arrays import Ints
from simulator.checks import cell_label
from simulator.errors import InputWarning
from simulator.reservoir.field import Field

_SMALL_GRAPH = 2_000  # edges


def sealed_compartments(field: Field) -> list[Ints]:
    """The cells of each connected part of the grid in which no well has a connection, largest first."""
    drilled = [c.cell for well in field.wells for c in well.connections if c.factor > 0]
    patch, edges = _merge(*_merge(np.arange(field.grid.cells), field.grid.faces))
    while len(edges) > _SMALL_GRAPH:
        patch, edges = _merge(patch, edges)
    patches, reached = np.flatnonzero(np.bincount(patch)).tolist(), set(patch[drilled].tolist())
    if len(reached) == len(patches):
        return []
    import networkx as nx

    graph = nx.Graph(edges.tolist())
    graph.add_nodes_from(patches)
    label = np.full(field.grid.cells, -1)
    for number, part in enumerate(part for part in nx.connected_components(graph) if not part & reached):
        label[list(part)] = number
    cells = np.flatnonzero(label[patch] >= 0)
    labels = label[patch[cells]]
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


def _merge(patch: Ints, edges: Ints) -> tuple[Ints, Ints]:
    """Join each patch of cells to its lowest-numbered neighbour. A few rounds leave a small graph."""
    first, second = edges.T
    root = np.arange(len(patch))
    np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
    while not np.array_equal(root, above := root[root]):
        root = above
    first, second = root[first], root[second]
    return root[patch], np.column_stack([first[first != second], second[first != second]])
