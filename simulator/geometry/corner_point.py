"""Corner-point geometry: cells hang on straight pillars, and need not match across a fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Flags, Floats, Ints, span
from simulator.checks import Shape, grid_shape, numbers
from simulator.errors import InputError
from simulator.geometry.shapes import Contacts, Measures, face, half_factors, quad_area, strides

_BATCH = 16_384  # cells or faces at a time, so that work arrays stay in the cache
_MAX_CONTACTS_PER_CELL = 30  # on average, along one axis; a real grid has little more than 1


@dataclass(frozen=True, eq=False)
class CornerPoints:
    coord: Floats  # (ny + 1, nx + 1, 2, 3): two points on each pillar
    zcorn: Floats  # (nz, 2, ny, 2, nx, 2): the depth of each corner, not decreasing down a pillar

    @classmethod
    def from_arrays(cls, shape: Shape, coord: ArrayLike, zcorn: ArrayLike) -> "CornerPoints":
        """From the values of COORD and ZCORN. A corner above the one before it is lowered onto that."""
        nx, ny, nz = grid_shape(shape)
        pillars, depths = numbers("COORD", coord), numbers("ZCORN", zcorn)
        if (pillars.size, depths.size) != (needed := (6 * (nx + 1) * (ny + 1), 8 * nx * ny * nz)):
            raise InputError(f"COORD and ZCORN need {needed} values, not {(pillars.size, depths.size)}")
        depths = depths.reshape(2 * nz, -1)
        if np.sum(depths[-1] < depths[0]) > np.sum(depths[-1] > depths[0]):
            raise InputError("ZCORN holds depths, which must increase from the first layer to the last")
        np.maximum.accumulate(depths, axis=0, out=depths)
        return cls(pillars.reshape(ny + 1, nx + 1, 2, 3), depths.reshape(nz, 2, ny, 2, nx, 2))

    @property
    def shape(self) -> Shape:
        nz, _, ny, _, nx, _ = self.zcorn.shape
        return nx, ny, nz

    def corners(self, cells: Ints) -> Floats:
        i, j, k = np.unravel_index(cells, self.shape, order="F")
        sides = np.arange(2)
        pillars = self.coord[j[:, None, None] + sides[:, None], i[:, None, None] + sides]
        return _on_pillars(pillars[:, None], self.zcorn[k, :, j, :, i, :])

    def measures(self) -> Measures:
        count = self.zcorn.size // 8
        result = Measures(np.empty((count, 3)), np.empty((count, 3)), np.empty(count))
        for batch in _batches(count):
            for whole, part in zip(
                result, _measure(self.corners(np.arange(batch.start, batch.stop))), strict=True
            ):
                whole[batch] = part
        return result

    def contacts(self, active: Flags) -> Contacts:
        nx, ny, nz = self.shape
        used = active.reshape(nz, 1, ny, 1, nx, 1)
        span = self.zcorn.min(initial=np.inf, where=used), self.zcorn.max(initial=-np.inf, where=used)
        parts = []
        for axis, pairs in enumerate([self._beside(0, *span), self._beside(1, *span), self._stacked()]):
            pairs = pairs[active[pairs[:, 0]] & active[pairs[:, 1]]]
            parts += [self._touching(pairs[batch], axis) for batch in _batches(len(pairs))]
        return Contacts.joined(parts)

    def _beside(self, axis: int, top: float, base: float) -> Ints:
        """The pairs of cells in adjacent columns whose depths overlap on either of their two pillars."""
        nx, ny, nz = self.shape
        # As (pillar, top or base, column across the axis, column along it, K, side of the cell).
        z = self.zcorn.transpose((3, 1, 2, 4, 0, 5) if axis == 0 else (5, 1, 4, 2, 0, 3))
        plan = np.arange(nx * ny).reshape(ny, nx)
        columns = (plan if axis == 0 else plan.T)[:, :-1].ravel()
        near, far = (side.reshape(2, 2, -1, nz) for side in (z[:, :, :, :-1, :, 1], z[:, :, :, 1:, :, 0]))
        # Set the columns end to end, so that one search serves them all. Inactive cells may lie anywhere.
        shift = (base - top + 1) * np.arange(len(columns))[:, None]
        near, far = ((side.clip(top, base) + shift).reshape(2, 2, -1) for side in (near, far))
        first = np.minimum(*(np.searchsorted(far[p, 1], near[p, 0], "right") for p in range(2)))
        stop = np.maximum(*(np.searchsorted(far[p, 0], near[p, 1], "left") for p in range(2)))
        counts = np.where((near[:, 1] > near[:, 0]).any(axis=0), np.maximum(stop - first, 0), 0)
        if counts.sum() > _MAX_CONTACTS_PER_CELL * max(len(counts), 10_000):
            raise InputError(f"ZCORN makes each cell touch over {_MAX_CONTACTS_PER_CELL} others on one side")
        own = np.repeat(np.arange(len(counts)), counts)
        other = np.arange(len(own)) + np.repeat(first - (counts.cumsum() - counts), counts)
        column = columns[own // nz]
        step = strides(self.shape)
        return np.column_stack([column + own % nz * step[2], column + step[axis] + other % nz * step[2]])

    def _stacked(self) -> Ints:
        """The pairs of cells in successive layers that have no gap between them."""
        nx, ny, _ = self.shape
        upper = np.flatnonzero((self.zcorn[:-1, 1] == self.zcorn[1:, 0]).all(axis=(2, 4)))
        return np.column_stack([upper, upper + nx * ny])

    def _touching(self, pairs: Ints, axis: int) -> Contacts:
        first, second = self.corners(pairs[:, 0]), self.corners(pairs[:, 1])
        near, far = face(first, axis, 1), face(second, axis, 0)
        area = quad_area(near)
        if (faulted := (near[..., 2] != far[..., 2]).any(axis=(1, 2))).any():
            i, j, _ = np.unravel_index(pairs[faulted, 1], self.shape, order="F")
            pillars = np.stack([self.coord[j, i], self.coord[j + 1 - axis, i + axis]], axis=1)
            area[faulted] = _shared_area(pillars, near[faulted, ..., 2], far[faulted, ..., 2])
        half = half_factors(first, second, axis, area)
        real = (half > 0).all(axis=1)
        return Contacts(pairs[real], np.full(real.sum(), axis, np.int8), half[real])

    def __repr__(self) -> str:
        return f"<Corner-point geometry of {self.shape} cells, depth {span(self.zcorn)}>"


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH))


def _on_pillars(pillars: Floats, depth: Floats) -> Floats:
    """The points at these depths. A pillar whose two points are level counts as vertical."""
    top, span = pillars[..., 0, :], pillars[..., 1, :] - pillars[..., 0, :]
    slope = span[..., :2] / np.where(span[..., 2:] == 0, np.inf, span[..., 2:])
    points = np.empty((*depth.shape, 3))
    points[..., 2] = depth
    for axis in range(2):
        points[..., axis] = top[..., axis] + slope[..., axis] * (depth - top[..., 2])
    return points


def _measure(corners: Floats) -> Measures:
    """A cell is a unit cube, mapped by centre + a u + b v + c w + d uv + e vw + f uw + g uvw."""
    mean_and_step = np.array([[0.5, 0.5], [-1.0, 1.0]])
    weights = np.kron(mean_and_step, np.kron(mean_and_step, mean_and_step))
    origin = corners[:, 0, 0, 0]
    terms = np.tensordot(weights, corners.reshape(-1, 8, 3) - origin[:, None], (1, 1))
    centre, a, b, d, c, f, e, _ = terms

    def triple(p: Floats, q: Floats, r: Floats) -> Floats:
        return np.einsum("ij,ij->i", p, np.cross(q, r))

    volume = np.abs(triple(a, b, c) + (triple(a, d, f) + triple(d, b, e) + triple(f, e, c)) / 12)
    thickness = (corners[:, 1, :, :, 2] - corners[:, 0, :, :, 2]).mean(axis=(1, 2))
    size = np.column_stack([np.hypot(a[:, 0], a[:, 1]), np.hypot(b[:, 0], b[:, 1]), thickness])
    return Measures(origin + centre, size, np.where(thickness > 0, volume, 0.0))


def _shared_area(pillars: Floats, near: Floats, far: Floats) -> Floats:
    """The area vector of the overlap of two faces, each given as depths (faces, top or base, pillar).

    Along t, from one pillar to the other, all four edges are straight. So the overlap spans one range of
    t, and its upper and lower outline each have one kink, where the two tops or the two bases cross.
    """
    start, end = np.zeros(len(near)), np.ones(len(near))
    for height in (near[:, 1] - far[:, 0], far[:, 1] - near[:, 0]):
        start = np.maximum(start, np.where(height[:, 0] <= 0, _crossing(height), 0.0))
        end = np.minimum(end, np.where(height[:, 1] <= 0, _crossing(height), 1.0))
    end = np.maximum(start, end)
    outlines = []
    for edge, inner in enumerate((np.maximum, np.minimum)):
        kink = np.clip(_crossing(near[:, edge] - far[:, edge]), start, end)
        t = np.column_stack([start, kink, end])
        depth = inner(*((1 - t) * side[:, edge, :1] + t * side[:, edge, 1:] for side in (near, far)))
        one, other = (_on_pillars(pillars[:, p, None], depth) for p in range(2))
        outlines.append(one + t[..., None] * (other - one))
    outline = np.stack(outlines, axis=1)
    return quad_area(outline[:, :, :2]) + quad_area(outline[:, :, 1:])


def _crossing(gap: Floats) -> Floats:
    """Where a linear function, given at t = 0 and 1, is nearest to zero between them."""
    change = gap[:, 0] - gap[:, 1]
    return np.clip(np.divide(gap[:, 0], change, out=np.zeros(len(gap)), where=change != 0), 0, 1)
