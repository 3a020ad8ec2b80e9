"""Which cells a path of straight segments runs through, and how far."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.geometry.shapes import Geometry, face

_BATCH = 16_384  # cells at a time
# A path is moved aside by this much of a cell's thickness, in a direction that no grid follows. One that runs
# along a face or through a corner then lies in one cell only: that of the greater x, y and depth.
_ASIDE = 1e-7 * np.array([0.5772156649, 0.6931471806, 1.0])


class Crossings(NamedTuple):
    """A row for each segment in each cell, in the order of the path."""

    cells: Ints  # among those that were offered
    start: Floats  # the distance along the path at which it enters
    length: Floats
    spans: Floats  # (rows, 3): how much of the cell that is along its I, J and K; 1 is from face to face

    def take(self, rows: Ints | Flags) -> "Crossings":
        return Crossings(self.cells[rows], self.start[rows], self.length[rows], self.spans[rows])


def extents(geometry: Geometry, cells: Ints) -> Floats:
    """(2, cells, 3): the least and the greatest x, y and depth of these positions."""
    batches = np.split(cells, range(_BATCH, len(cells), _BATCH))
    corners = (geometry.corners(batch).reshape(-1, 8, 3) for batch in batches)
    return np.concatenate([[own.min(axis=1), own.max(axis=1)] for own in corners], axis=1)


def crossings(geometry: Geometry, cells: Ints, boxes: Floats, points: Floats) -> Crossings:
    """Of the path through `points` with these positions, whose `extents` are `boxes`."""
    near = np.flatnonzero(((boxes[0] <= points.max(axis=0)) & (boxes[1] >= points.min(axis=0))).all(axis=1))
    parts = [Crossings(near[:0], np.empty(0), np.empty(0), np.empty((0, 3)))]
    boxes, behind = boxes[:, near], 0.0
    for first, last in pairwise(points):
        length = float(np.linalg.norm(last - first))
        if length and len(met := near[_meets(boxes - first, last - first)]):
            corners, direction = geometry.corners(cells[met]) - first, (last - first) / length
            start, inside = _inside(corners, direction, length)
            own = inside > 0
            spans = np.abs(np.linalg.pinv(_edges(corners[own])) @ direction) * inside[own, None]
            parts.append(Crossings(met[own], behind + start[own], inside[own], spans))
        behind += length
    found = Crossings(*map(np.concatenate, zip(*parts, strict=True)))
    return found.take(np.argsort(found.start, kind="stable"))


def _meets(boxes: Floats, step: Floats) -> Flags:
    """Whether the segment from the origin to `step` touches each box."""
    room = 1e-6 * (boxes[1] - boxes[0]) + 1e-9
    ends = np.array([boxes[0] - room, boxes[1] + room]) / np.where(np.abs(step) > 1e-30, step, 1e-30)
    return ends.min(axis=0).max(axis=1, initial=0.0) <= ends.max(axis=0).min(axis=1, initial=1.0)


def _edges(corners: Floats) -> Floats:
    """(cells, 3, 3): as columns, the vectors from face to face along I, J and K."""
    return np.stack([(face(corners, a, 1) - face(corners, a, 0)).mean(axis=(1, 2)) for a in range(3)], -1)


def _inside(corners: Floats, direction: Floats, length: float) -> tuple[Floats, Floats]:
    """Where a segment from the origin enters each cell, and how much of it lies within.

    A face need not be flat, so it is four triangles around its centre. The length is the sum of the distances
    at which the line leaves through one, less those at which it enters.
    """
    across = np.cross(direction, np.eye(3)[np.abs(direction).argmin()])
    across /= np.linalg.norm(across)
    frame = np.column_stack([across, np.cross(direction, across), direction])
    thickness = np.ptp(corners[..., 2].reshape(-1, 8), axis=1).max()
    seen = corners @ frame - thickness * (_ASIDE @ frame) * [1, 1, 0]
    # Each face's corners, all in the same sense as seen from outside.
    rings = np.stack(
        [
            face(seen, axis, side)[:, [0, 0, 1, 1], [0, 1, 1, 0]][:, :: (-1) ** (axis + side)]
            for axis in range(3)
            for side in range(2)
        ],
        axis=1,
    )
    vertices = np.array(np.broadcast_arrays(rings, np.roll(rings, 1, 2), rings.mean(2, keepdims=True)))
    one, other = np.roll(vertices, 1, 0), np.roll(vertices, 2, 0)
    weights = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]  # barycentric, of the line
    sense = (weights > 0).all(axis=0).astype(float) - (weights < 0).all(axis=0)
    distance = (weights * vertices[..., 2]).sum(axis=0) / np.where(sense != 0, weights.sum(axis=0), 1.0)
    distance = distance.clip(0, length)
    inside = np.abs((sense * distance).sum(axis=(1, 2)))
    start = np.where(sense != 0, distance, length).min(axis=(1, 2))
    return start, np.where(inside > 1e-12 * length, inside, 0.0)
