"""Where a well may stand. Columns are (I, J), counted from 1."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from simulator import Field, InputError
from simulator.arrays import Flags
from simulator.checks import whole

Site = tuple[int, int]
COMPASS = [(i, j) for i, j in product((-1, 0, 1), repeat=2) if i or j]


def columns_of(field: Field, name: str) -> list[Site]:
    """Those that the well has connections in."""
    cells = [connection.cell for connection in field.well(name).connections]
    return [(i + 1, j + 1) for i, j in np.unique(field.grid.ijk[cells, :2], axis=0).tolist()]


def layers_of(field: Field, name: str) -> list[int]:
    """Those that the well has connections in, counted from 0."""
    return [int(field.grid.ijk[connection.cell, 2]) for connection in field.well(name).connections]


class Sites:
    """The columns that are in the region, and far enough from the wells that stay where they are."""

    def __init__(
        self, fields: Sequence[Field], placed: Sequence[str], region: ArrayLike | None, spacing: float
    ) -> None:
        grid = fields[0].grid
        if any(field.grid.shape != grid.shape for field in fields):
            raise InputError("wells can be placed only if all realizations have grids of the same size")
        self.fields, self.spacing = fields, spacing
        self.region = _mask(region, grid.shape[:2])
        sums = np.zeros((*grid.shape[:2], 3))
        np.add.at(sums, tuple(grid.ijk[:, :2].T), np.column_stack([grid.centre[:, :2], np.ones(grid.cells)]))
        self.centres = sums[..., :2] / np.where(sums[..., 2:] > 0, sums[..., 2:], np.nan)
        self.fixed = {
            well.name: columns_of(fields[0], well.name) for well in fields[0].wells if well.name not in placed
        }

    def allowed(self, layers: Sequence[int]) -> Flags:
        """(nx, ny): where a well that is open in these layers may go. It must meet every realization."""
        allowed = self.region & self.clear_of(column for own in self.fixed.values() for column in own)
        for field in self.fields:
            conducts = field.grid.to_box(field.grid.permeability[:, :2].min(axis=1)) > 0
            allowed &= conducts[:, :, list(layers)].any(axis=2)
        return allowed

    def clear_of(self, columns: Iterable[Site]) -> Flags:
        """(nx, ny): the other columns that keep the spacing from these."""
        clear = np.ones(self.region.shape, bool)
        for i, j in columns:
            distance = np.linalg.norm(self.centres - self.centres[i - 1, j - 1], axis=2)
            clear &= ~(distance < self.spacing * (1 - 1e-9))
            clear[i - 1, j - 1] = False
        return clear

    def are_apart(self, one: Sequence[Site], other: Sequence[Site]) -> bool:
        """Whether two wells in these columns keep the spacing."""
        first, second = (self.centres[tuple(np.transpose(own) - 1)] for own in (one, other))
        distance = np.linalg.norm(first[:, None] - second, axis=2)
        return set(one).isdisjoint(other) and not (distance < self.spacing * (1 - 1e-9)).any()


def holds(mask: Flags, column: Site) -> bool:
    """Whether the column is on the grid, and in the mask."""
    i, j = column
    return 1 <= i <= mask.shape[0] and 1 <= j <= mask.shape[1] and bool(mask[i - 1, j - 1])


def _mask(region: ArrayLike | None, shape: tuple[int, ...]) -> Flags:
    if region is None:
        return np.ones(shape, bool)
    if isinstance(region, np.ndarray) and region.dtype == bool:
        if region.shape != shape:
            raise InputError(f"the region has the shape {region.shape}, and the grid's columns {shape}")
        return region
    boxes = np.atleast_2d(np.array(region, object))
    if boxes.ndim != 2 or boxes.shape[1] != 4:
        raise InputError(f"the region is a box [I1, I2, J1, J2] or a list of such boxes, not {region!r}")
    mask = np.zeros(shape, bool)
    for box in boxes.tolist():
        spans = []
        for axis, size, (first, last) in zip("IJ", shape, (box[:2], box[2:]), strict=True):
            first = whole(f"{axis}1 of the region {box}", first, 1, size)
            spans.append(slice(first - 1, whole(f"{axis}2 of the region {box}", last, first, size)))
        mask[tuple(spans)] = True
    return mask
