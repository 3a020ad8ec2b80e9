"""Vertical contacts across layers that have pinched out."""

import numpy as np

from simulator.arrays import Flags, Floats
from simulator.geometry.shapes import Contacts, Geometry, half_factors, quad_area


def pinched_contacts(
    geometry: Geometry, active: Flags, barrier: Floats, threshold: float, max_gap: float
) -> Contacts:
    """Joins active cells that follow one another down a column, with inactive cells between them.

    The `barrier` thickness of those must add up to at most `threshold`, and the space to `max_gap`.
    """
    nx, ny, nz = geometry.shape
    down_columns = np.arange(nx * ny * nz).reshape(nz, -1).T.ravel()
    cells = down_columns[active[down_columns]]
    upper, lower = cells[:-1], cells[1:]
    above = np.where(active, 0.0, barrier).reshape(nz, -1).cumsum(axis=0).ravel()
    in_column = ((lower - upper) % (nx * ny) == 0) & (lower - upper > nx * ny)
    pairs = np.column_stack([upper, lower])[in_column & (above[lower] - above[upper] <= threshold + 1e-9)]
    first, second = geometry.corners(pairs[:, 0]), geometry.corners(pairs[:, 1])
    near = (second[:, 0, :, :, 2] - first[:, 1, :, :, 2]).mean(axis=(1, 2)) <= max_gap
    half = half_factors(first, second, 2, quad_area(first[:, 1]))
    return Contacts(pairs[near], np.full(near.sum(), 2, np.int8), half[near])
