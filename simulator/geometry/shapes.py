"""What every kind of geometry offers.

A cell's position counts all cells, active or not, in the deck's order: I fastest, then J, then K.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.checks import Shape


class Measures(NamedTuple):
    centre: Floats  # (positions, 3): x, y and depth
    size: Floats  # (positions, 3)
    volume: Floats


class Contacts(NamedTuple):
    """Pairs of cells that share a piece of face. The second lies beyond the first one's positive face."""

    cells: Ints  # (contacts, 2): positions
    axis: Ints
    half: Floats  # (contacts, 2): |A . d| / |d|^2, for the shared area A and d from cell to face centre

    @classmethod
    def joined(cls, parts: Sequence["Contacts"]) -> "Contacts":
        empty = cls(np.empty((0, 2), np.intp), np.empty(0, np.int8), np.empty((0, 2)))
        return cls(*(np.concatenate(arrays) for arrays in zip(empty, *parts, strict=True)))


class Geometry(Protocol):
    @property
    def shape(self) -> Shape: ...

    def measures(self) -> Measures: ...

    def corners(self, cells: Ints) -> Floats:
        """(cells, 2, 2, 2, 3): x, y and depth at the low and high side along K, J and I."""
        ...

    def contacts(self, active: Flags) -> Contacts:
        """Those among the active cells."""
        ...


def strides(shape: Shape) -> Ints:
    """How far apart the positions of neighbours along I, J and K are."""
    return np.array([1, shape[0], shape[0] * shape[1]])


def indices(cells: Ints, shape: Shape) -> Ints:
    """(cells, 3): I, J and K of these positions, from 0."""
    return np.column_stack(np.unravel_index(cells, shape, order="F"))


def neighbours(active: Flags, shape: Shape, axis: int) -> Ints:
    """(pairs, 2): the active cells that follow one another along an axis."""
    inner = np.ones(shape, bool, order="F")
    np.moveaxis(inner, axis, 0)[-1] = False
    first, stride = np.flatnonzero(active & inner.ravel(order="F")), strides(shape)[axis]
    first = first[active[first + stride]]
    return np.column_stack([first, first + stride])


def face(corners: Floats, axis: int, side: int) -> Floats:
    """(cells, 2, 2, 3): the corners on the low (0) or high (1) side along I, J or K."""
    return np.moveaxis(corners, 3 - axis, 0)[side]


def quad_area(points: Floats) -> Floats:
    """The area vectors of quadrilaterals (count, 2, 2, 3): half the cross product of their diagonals."""
    return np.cross(points[:, 1, 1] - points[:, 0, 0], points[:, 1, 0] - points[:, 0, 1]) / 2


def half_factors(first: Floats, second: Floats, axis: int, area: Floats) -> Floats:
    """`Contacts.half` of pairs of cells, from their corners and the area vector that they share."""
    halves = []
    for corners in (first, second):
        edges = face(corners, axis, 1) - face(corners, axis, 0)
        to_face = np.einsum("nabx->nx", edges) / 8
        squared = np.einsum("nx,nx->n", to_face, to_face)
        halves.append(np.abs(np.einsum("nx,nx->n", area, to_face)) / np.where(squared > 0, squared, np.inf))
    return np.column_stack(halves)
