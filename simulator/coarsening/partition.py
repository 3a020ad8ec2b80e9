"""Which cells are merged: boxes of columns and layers, cut wherever something must stay apart."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.reservoir.compartments import lowest_joined
from simulator.reservoir.field import Field
from simulator.reservoir.grid import Grid
from simulator.reservoir.schedule import Workover

_BARRIER = 0.05  # of the transmissibility on its cells' other sides
_ZONES = (0.15, 0.85)  # mobile water saturations that part the oil, the transition and the water
_GRAVITY = 0.05  # the error put down to merging all layers, even if their rock is alike
_SLACK = 1.25  # times the cells that were asked for


def face_axes(grid: Grid) -> Ints:
    """A connection across a fault counts along I or J."""
    differs = grid.ijk[grid.faces[:, 0]] != grid.ijk[grid.faces[:, 1]]
    return differs.argmax(axis=1)


def open_rock(grid: Grid) -> Floats:
    """By face, the transmissibility that the rock on both sides has along its axis, without a barrier."""
    axes, strongest = face_axes(grid), np.zeros((grid.cells, 3))
    for side in grid.faces.T:
        np.maximum.at(strongest, (side, axes), grid.transmissibility)
    return strongest[grid.faces, axes[:, None]].min(axis=1, initial=np.inf)


def barriers(grid: Grid) -> Flags:
    return grid.transmissibility < _BARRIER * open_rock(grid)


def face_multipliers(field: Field) -> Floats:
    """(rows, faces): what the schedule makes of each face. One row of ones, if it changes none."""
    faces, changes = field.grid.faces, field.face_changes
    found = np.ones((1 if changes is None else len(changes.multiplier), len(faces)))
    if changes is not None:
        ours, theirs = (np.sort(pairs, axis=1) @ [field.grid.cells, 1] for pairs in (faces, changes.cells))
        _, own, changed = np.intersect1d(ours, theirs, return_indices=True)
        found[:, own] = changes.multiplier[:, changed]
    return found


class Partitioner:
    """Its partitions give each cell the number of its coarse cell.

    Each completion interval keeps cells of its own if it may get `valves`, or if workovers close intervals.
    """

    def __init__(self, field: Field, *, valves: bool) -> None:
        self.field, self.grid = field, field.grid
        self.place = field.grid.ijk - field.grid.ijk.min(axis=0)
        intervals = valves or bool(
            np.isin(field.schedule.workover, (Workover.INTERVAL, Workover.BELOW)).any()
        )
        kinds = np.column_stack(list(_kinds(field, intervals)))[self.grid.faces]
        alike = (kinds[:, 0] == kinds[:, 1]).all(axis=1)
        closing = face_multipliers(field).min(axis=0) < _BARRIER
        self.joins = self.grid.faces[alike & ~barriers(self.grid) & ~closing]

    def in_boxes(self, box: tuple[int, int, int]) -> Ints:
        return self._connected(self._boxes(box[0], box[1], np.arange(self.grid.shape[2]) // box[2]))

    def of_about(self, cells: int) -> Ints:
        """The boxes that blur the arrival of the water least, among those that give so many cells.

        Wide boxes smear a front by about their width over the distance between the wells. Merged layers lose
        the variance of the logarithm of their speeds. Both are variances of the time of arrival, so they add.
        """
        if cells >= self.grid.cells:
            return np.arange(self.grid.cells)
        spacing, choices = self._well_spacing(), []
        dx, dy = np.median(self.grid.size[:, :2], axis=0)
        shapes = sorted(
            {
                (max(round(n * min(dx, dy) / dx), 1), max(round(n * min(dx, dy) / dy), 1))
                for n in np.unique(
                    np.geomspace(1, max(self.grid.shape[:2]) * max(dx / dy, dy / dx), 60).round()
                )
            }
        )
        columns = np.unique(self.place[:, :2] @ [1, self.grid.shape[0]])
        i, j = columns % self.grid.shape[0], columns // self.grid.shape[0]
        counts = [len(np.unique(i // a + self.grid.shape[0] * (j // b))) for a, b in shapes]
        for layers, variance in self._layerings(spacing):
            groups = layers.max() + 1
            fitting = (shape for shape, n in zip(shapes, counts, strict=True) if n * groups <= _SLACK * cells)
            if shape := next(fitting, None):
                choices.append((variance + _GRAVITY / groups + (max(shape) - 1) / spacing, shape, layers))
        _, shape, layers = min(choices, key=lambda choice: choice[0])
        return self._connected(self._boxes(*shape, layers))

    def _boxes(self, across: int, along: int, layers: Ints) -> Ints:
        (nx, ny, _), (i, j, k) = self.grid.shape, self.place.T
        return i // across + nx * (j // along + ny * layers[k])

    def _connected(self, boxes: Ints) -> Ints:
        inside = self.joins[boxes[self.joins[:, 0]] == boxes[self.joins[:, 1]]]
        return np.unique(lowest_joined(np.arange(self.grid.cells), inside), return_inverse=True)[1]

    def _well_spacing(self) -> float:
        """In columns."""
        columns = len(np.unique(self.place[:, :2] @ [1, self.grid.shape[0]]))
        area = columns / max(len({well.head for well in self.field.wells}), 1)
        return max(area if 1 in self.grid.shape[:2] else math.sqrt(area), 2.0)

    def _layerings(self, spacing: float) -> Iterator[tuple[Ints, float]]:
        """Ever fewer groups of layers, the most alike being merged first, with the variance that is lost."""
        grid, width, count = self.grid, max(round(spacing / 2), 1), self.place[:, 2].max() + 1
        _, patch = np.unique(self._boxes(width, width, np.zeros(count, int)), return_inverse=True)
        where, size = patch + (patch.max() + 1) * self.place[:, 2], count * (patch.max() + 1)
        flow = grid.permeability[:, :2].mean(axis=1) * grid.pore_volume / np.maximum(grid.porosity, 1e-6)
        pores = np.bincount(where, grid.pore_volume, size).reshape(count, -1) + 1e-300
        speed = np.log(np.maximum(np.bincount(where, flow, size).reshape(count, -1) / pores, 1e-3))
        layers, lost, total = np.arange(count), 0.0, pores.sum()
        while True:
            yield layers, lost
            if len(pores) == 1:
                return
            both = pores[:-1] + pores[1:]
            costs = np.sum(pores[:-1] / both * pores[1:] * np.diff(speed, axis=0) ** 2, axis=1) / total
            n = int(np.argmin(costs + _GRAVITY * (both.sum(axis=1) / total) ** 2))
            speed[n] += pores[n + 1] / both[n] * (speed[n + 1] - speed[n])
            pores[n] = both[n]
            speed, pores = np.delete(speed, n + 1, axis=0), np.delete(pores, n + 1, axis=0)
            layers, lost = layers - (layers > n), lost + float(costs[n])


def _kinds(field: Field, intervals: bool) -> Iterator[Ints]:
    """Cells that differ in any of these stay apart."""
    yield field.pvt_region
    yield field.table_region
    low, high = field.mobile_range()
    yield np.digitize((field.initial.water_saturation - low) / np.maximum(high - low, 1e-6), _ZONES)
    yield _completions(field, intervals)
    if field.region is not None:
        yield field.region
    if field.thresholds is not None:
        yield field.thresholds.region
    if field.gas is not None:
        yield np.digitize(field.gas_of(field.initial)[0] / np.maximum(1 - low, 1e-6), _ZONES)


def _completions(field: Field, intervals: bool) -> Ints:
    """A well's cells stay apart from the rock around them, so that its connection factors simply add."""
    uses: dict[int, list[tuple]] = {}
    opened = iter(field.schedule.multiplier.T)
    for w, well in enumerate(field.wells):
        for c in well.connections:
            uses.setdefault(c.cell, []).append((w, c.interval * intervals, next(opened).tobytes()))
    numbers: dict[tuple, int] = {}
    kinds = np.zeros(field.grid.cells, int)
    for cell, own in uses.items():
        kinds[cell] = numbers.setdefault(tuple(own), len(numbers) + 1)
    return kinds
