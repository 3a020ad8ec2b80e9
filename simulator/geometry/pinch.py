"""Vertical contacts across layers that have pinched out."""

import numpy as np

from simulator.arrays import Flags
from simulator.geometry.shapes import Contacts, Geometry, half_factors, quad_area


def pinched_contacts(geometry: Geometry, active: Flags, passable: Flags, max_gap: float) -> Contacts:
    """Joins two active cells of a column if all between them are `passable`, and span at most `max_gap`."""
    nx, ny, nz = geometry.shape
    down_columns = np.arange(nx * ny * nz).reshape(nz, -1).T.ravel()
    solid = down_columns[(active | ~passable)[down_columns]]
    pairs = np.column_stack([solid[:-1], solid[1:]])
    upper, lower = pairs.T
    pairs = pairs[
        active[upper] & active[lower] & ((lower - upper) % (nx * ny) == 0) & (lower - upper > nx * ny)
    ]
    first, second = geometry.corners(pairs[:, 0]), geometry.corners(pairs[:, 1])
    near = (second[:, 0, :, :, 2] - first[:, 1, :, :, 2]).mean(axis=(1, 2)) <= max_gap
    half = half_factors(first, second, 2, quad_area(first[:, 1]))
    return Contacts(pairs[near], np.full(near.sum(), 2, np.int8), half[near])
