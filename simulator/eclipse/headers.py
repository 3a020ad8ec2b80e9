"""The arrays that result files are made of, and the headers that INIT and UNRST share."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.reservoir.field import Field
from simulator.reservoir.gas import dissolves, vaporizes

Arrays = Iterator[tuple[str, Any]]  # by keyword, in the order of the file

NAME_BYTES = 8
ECLIPSE_100 = 100  # the dialect
UNIT_CODES = {"METRIC": 1, "FIELD": 2}
# How many items a well or a connection has in each array. These are Flow's, which some readers assume.
ITEMS = {"IWEL": 155, "SWEL": 122, "XWEL": 130, "ZWEL": 3, "ICON": 25, "SCON": 41, "XCON": 58}
_OIL_AND_WATER, _THREE_PHASES = 3, 7


def integers(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, np.int32).ravel()


def reals(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, np.float32).ravel()


def texts(values: Iterable[str | bytes]) -> np.ndarray:
    """Of eight bytes each, or of as many as the longest has."""
    encoded = [each.encode() if isinstance(each, str) else each for each in values]
    return np.array(encoded, f"S{max([NAME_BYTES, *map(len, encoded)])}")


def header(size: int, items: Mapping[int, int]) -> np.ndarray:
    """Zero but for these items, which count from 0."""
    values = np.zeros(size, np.int32)
    values[list(items)] = list(items.values())
    return values


def most_connections(field: Field) -> int:
    return max([1, *(len(well.connections) for well in field.wells)])


def headers(field: Field, report: int, wells: int = 0) -> Arrays:
    """At the end of so many report steps, for a record that describes so many wells."""
    day = float(field.schedule.edges[report])
    date = field.start + timedelta(seconds=round(86400 * day))
    items = {
        1: 201802,  # the version of the format
        2: UNIT_CODES[field.units.name],
        **dict(enumerate([*field.grid.shape, field.grid.cells], 8)),
        14: _THREE_PHASES if field.gas else _OIL_AND_WATER,
        16: wells,
        17: most_connections(field),
        **dict(zip((24, 25, 26, 27, 32, 33, 34), ITEMS.values(), strict=True)),
        **dict(enumerate([date.day, date.month, date.year, report, report], 64)),
        94: ECLIPSE_100,
        163: len(field.wells),
        206: date.hour,
        207: date.minute,
        410: 1_000_000 * date.second,
    }
    yield "INTEHEAD", header(411, items)
    yield "LOGIHEAD", np.pad([dissolves(field.gas), vaporizes(field.gas)], (0, 119))
    yield "DOUBHEAD", np.pad([day], (0, 228))
