"""The connections of a well that follows a path through space."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import NOT_NEGATIVE, Range, cell_label, numbers, whole
from simulator.errors import InputError, InputWarning
from simulator.geometry.crossings import Crossings, crossings
from simulator.reservoir.grid import Grid
from simulator.reservoir.wells import Connection

MOST_POINTS = 10_000  # of a well
MOST_LATERALS = 100
_COORDINATE = Range("within a billion of zero", -1e9, 1e9)
_GRAZE = 1e-4  # of a cell; a path that crosses less of it gets no connection there
_LOST = 0.2  # of a branch, which may leave the active cells without a warning


def branches_of(name: str, path: Any, laterals: Any) -> list[Floats]:
    """The points of the main bore and of each lateral, checked."""
    if not isinstance(laterals, Sequence | np.ndarray) or len(laterals) > MOST_LATERALS:
        raise InputError(f"the laterals of {name} are a list of at most {MOST_LATERALS} paths")
    branches: list[Floats] = []
    for given in (path, *laterals):
        what = _label(name, len(branches))
        points = numbers(f"the points of {what}", given, _COORDINATE)
        if points.ndim != 2 or points.shape[1] != 3 or not length_of(points):
            raise InputError(f"{what} is a list of two or more different points (x, y, depth)")
        if len(points) + sum(map(len, branches)) > MOST_POINTS:
            raise InputError(f"well {name} may have {MOST_POINTS:,} points")
        gap = min((_distance(points[0], other) for other in branches), default=0.0)
        if gap > 0.02 * length_of(points):
            raise InputError(f"{what} must begin on the path or on an earlier lateral, and is {gap:.4g} away")
        branches.append(points)
    return branches


def length_of(points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def traced(grid: Grid, points: Floats) -> Crossings:
    """Through the active cells."""
    found = crossings(grid.geometry, grid.positions, grid.extents, points)
    real = np.bincount(found.cells, found.spans.sum(axis=1))[found.cells] > _GRAZE
    return found.take(real)


def connections_along(
    grid: Grid, name: str, branches: list[Floats], layers: tuple[int, int], intervals: Any, like: Connection
) -> tuple[Connection, ...]:
    """One for each cell, from heel to toe and branch after branch, with the diameter and skin of `like`.

    A cell that two intervals reach belongs to the one that has more of its length there.
    """
    spans: dict[int, Floats] = defaultdict(lambda: np.zeros(3))
    claims: dict[int, dict[tuple, float]] = defaultdict(lambda: defaultdict(float))
    for branch, points in enumerate(branches):
        what, found = _label(name, branch), traced(grid, points)
        _check_reach(grid, what, points, found)
        k = grid.ijk[found.cells, 2] + 1
        found = found.take((k >= layers[0]) & (k <= layers[1]))
        if not len(found.cells):
            raise InputError(f"{what} meets no active cell in the layers {layers[0]} to {layers[1]}")
        for row, interval, part in zip(*_parts(grid, name, found, intervals, branch), strict=True):
            cell = int(found.cells[row])
            spans[cell] += part * found.spans[row]
            claims[cell][branch, interval] += part * found.length[row]
    owner = {cell: max(own, key=lambda key: round(own[key], 6)) for cell, own in claims.items()}
    if isinstance(intervals, Sequence | np.ndarray) and not isinstance(intervals, str):
        for n in sorted(set(range(len(intervals))) - {n for branch, n in owner.values() if not branch})[:1]:
            raise InputError(
                f"interval {n + 1} of {name}, from {intervals[n][0]:g} to {intervals[n][1]:g} along its "
                "path, has no active cell of its own"
            )
    number = {key: n for n, key in enumerate(dict.fromkeys(owner.values()), 1)}
    return tuple(
        _connection(grid, replace(like, cell=cell, interval=number[key] if intervals is not None else 1), own)
        for (cell, key), own in zip(owner.items(), spans.values(), strict=True)
    )


def _connection(grid: Grid, connection: Connection, spans: Floats) -> Connection:
    """A cell that is crossed from face to face along one axis gets the connection that a deck would give."""
    spans = np.where(spans > 1e-6 * spans.max(), spans, 0.0)
    axis = int((spans * grid.size[connection.cell]).argmax())
    plain = np.allclose(spans, np.eye(3)[axis], rtol=0, atol=1e-6)
    projected = () if plain else tuple(spans.tolist())
    return replace(connection, direction="XYZ"[axis], spans=projected).in_grid(grid)


def _parts(grid: Grid, name: str, found: Crossings, intervals: Any, branch: int) -> tuple[Ints, Ints, Floats]:
    """Rows of the crossings, an interval of each, and the fraction of the row that lies in it."""
    rows, start = np.arange(len(found.cells)), found.start
    if isinstance(intervals, str):
        if intervals not in ("cells", "layers"):
            raise InputError(f"the intervals of {name} are a number, 'cells', 'layers' or (from, to) pairs")
        return rows, found.cells if intervals == "cells" else grid.ijk[found.cells, 2], np.ones(len(rows))
    if isinstance(intervals, Integral):
        count = whole(f"the number of intervals of {name}", int(intervals), 1, MOST_POINTS)
        start, ends = found.length.cumsum() - found.length, np.linspace(0, found.length.sum(), count + 1)
        stretches = np.column_stack([ends[:-1], ends[1:]])
    elif intervals is None or branch:
        return rows, np.zeros_like(rows), np.ones(len(rows))
    else:
        stretches = numbers(f"the intervals of {name}", intervals, NOT_NEGATIVE)
        paired = stretches.ndim == 2 and stretches.shape[1] == 2 and 0 < len(stretches) <= MOST_POINTS
        if not paired or (np.diff(stretches.ravel()) < 0).any():
            raise InputError(
                f"the intervals of {name} are (from, to) distances along its path, in order and without "
                "overlap"
            )
    first = np.searchsorted(stretches[:, 1], start, "right")
    stop = np.searchsorted(stretches[:, 0], start + found.length)
    pairs = [(row, n) for row in rows for n in range(first[row], stop[row])]
    rows, own = np.array(pairs, np.intp).reshape(-1, 2).T
    shared = np.minimum(stretches[own, 1], (start + found.length)[rows])
    parts = (shared - np.maximum(stretches[own, 0], start[rows])) / found.length[rows]
    return rows[parts > 1e-6], own[parts > 1e-6], parts[parts > 1e-6]


def _check_reach(grid: Grid, what: str, points: Floats, found: Crossings) -> None:
    unit = grid.units.length
    if not len(found.cells):
        low, high = grid.extents[0].min(axis=0), grid.extents[1].max(axis=0)
        box = ", ".join(
            f"{axis} {a:.8g} to {b:.8g}" for axis, a, b in zip(("x", "y", "depth"), low, high, strict=True)
        )
        cell = np.linalg.norm(grid.centre - points[-1], axis=1).argmin()
        centre = ", ".join(f"{value:.1f}" for value in grid.centre[cell])
        raise InputError(
            f"{what} meets no active cell; those lie within {box} {unit}. The nearest to its toe is "
            f"{cell_label(grid.positions[cell], grid.shape)}, around ({centre})"
        )
    below = length_of(points) - found.start[0]
    if (lost := below - found.length.sum()) > _LOST * below:
        warnings.warn(
            f"{what} runs {below:.4g} {unit} from its first active cell on, and {lost:.4g} {unit} of that "
            "lie in inactive cells or outside the grid",
            InputWarning,
            stacklevel=5,
        )


def _label(name: str, branch: int) -> str:
    return f"lateral {branch} of {name}" if branch else f"the path of {name}"


def _distance(point: Floats, path: Floats) -> float:
    steps, offsets = np.diff(path, axis=0), point - path[:-1]
    along = (offsets * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300)
    return float(np.linalg.norm(offsets - along.clip(0, 1)[:, None] * steps, axis=1).min())
