"""Checks on the numbers and arrays that users supply, with errors that name the culprit."""

import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Flags, Floats, Ints
from simulator.errors import InputError

Shape = tuple[int, int, int]

MAX_CELLS = 20_000_000  # active or not; reading takes about 1 GB a million


@dataclass(frozen=True)
class Range:
    """The values that a quantity may take. All are finite."""

    words: str
    low: float = -np.inf
    high: float = np.inf

    def holds(self, values: Floats) -> Flags:
        return np.isfinite(values) & (values >= self.low) & (values <= self.high)


FINITE = Range("a finite number")
POSITIVE = Range("positive", float(np.finfo(float).tiny))
NOT_NEGATIVE = Range("zero or more", 0.0)
FRACTION = Range("between 0 and 1", 0.0, 1.0)
SATURATION = Range("between 0 and 1", -1e-6, 1 + 1e-6)  # with room for a file's rounding


def as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {str(values)[:40]!r}") from None


def numbers(name: str, values: ArrayLike, allowed: Range = FINITE) -> Floats:
    array = as_floats(name, values)
    if not (good := allowed.holds(array)).all():
        raise InputError(f"{name} must be {allowed.words}, not {array[~good][0]:g}")
    return array


def number(name: str, value: ArrayLike, allowed: Range = FINITE) -> float:
    array = numbers(name, value, allowed)
    if array.ndim:
        raise InputError(f"{name} must be one number, not {array.size}")
    return float(array)


def whole(name: str, value: int, low: int, high: float = np.inf) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not low <= count <= high:
        span = f"at least {low}" if high == np.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be {span}, not {count}")
    return count


def grid_shape(shape: Shape) -> Shape:
    if np.shape(shape) != (3,):
        raise InputError(f"shape must be the three cell counts (nx, ny, nz), not {shape!r}")
    nx, ny, nz = (whole(name, n, 1) for name, n in zip(("nx", "ny", "nz"), shape, strict=True))
    if nx * ny * nz > MAX_CELLS:
        raise InputError(f"a grid may have {MAX_CELLS:,} cells, not {nx} x {ny} x {nz}")
    return nx, ny, nz


def cell_label(position: int | np.integer, shape: Shape) -> str:
    """A cell as a deck would name it, from its position among all cells."""
    i, j, k = np.unravel_index(position, shape, order="F")
    return f"({i + 1}, {j + 1}, {k + 1})"


def by_cell(name: str, values: ArrayLike, shape: Shape, cells: Ints, allowed: Range = FINITE) -> Floats:
    """The values in `cells` (positions among all cells), from any of the ways to give a property.

    These are: a number; a value for each layer; a map (nx, ny); an array (nx, ny, nz); and a flat array
    in the deck's order, over all cells or over `cells` alone.
    """
    array, (nx, ny, nz) = as_floats(name, values), shape
    if array.shape == (nx, ny):
        array = array[:, :, None]
    elif array.shape == (nx * ny * nz,):
        array = array.reshape(shape, order="F")
    if array.shape in ((), (nz,), (nx, ny, 1), shape):
        array = np.broadcast_to(array, shape).ravel(order="F")[cells]
    elif array.shape != cells.shape:
        raise InputError(
            f"{name} has shape {array.shape}; give a number, {nz} values by layer, a map {(nx, ny)}, an "
            f"array {shape}, or a flat array over all {nx * ny * nz} or the {len(cells)} active cells"
        )
    if not (good := allowed.holds(array)).all():
        where = "" if np.ndim(values) == 0 else f" in cell {cell_label(cells[~good][0], shape)}"
        raise InputError(f"{name} must be {allowed.words}, not {array[~good][0]:g}{where}")
    return array
