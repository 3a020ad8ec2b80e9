"""Looking up pressure and saturation tables, in staged functions."""

from collections.abc import Sequence
from typing import NamedTuple

from simulator.arrays import Ints
from simulator.kernels.duals import Number, minimum, value
from simulator.kernels.layout import Struct, Structs, struct
from simulator.kernels.tracing import branch, search, where

OWN_CURVE, OIL_CURVE, CAPILLARY_CURVE = EVERY_CURVE = range(3)
BUCKETS = 512  # equal slices of saturation, each pointing at its first table row

PIECE = struct("start end b0 b1 b2 m0 m1 m2")  # b = 1/B and m = 1/(B mu), as quadratics in pressure
ROW = struct("start end", value=3, slope=3)  # of a saturation table, by curve
SCALING = struct(cell_saturation=3, table_saturation=3, table_value=2, cell_value=2)


class Curves(NamedTuple):
    """The saturation tables of oil and one other phase."""

    rows: Structs
    buckets: Ints  # (saturation regions, BUCKETS + 1)
    scaling: Structs  # (cells, curves), or empty


def liquid_at(pieces: Structs, first: Number, pressure: Number) -> tuple[Number, Number]:
    """1/B and 1/(B mu) of the liquid whose pieces begin at `first`."""
    piece = pieces[search(first, lambda k: value(pressure) > pieces[k].end)]
    d = pressure - piece.start
    return piece.b0 + d * (piece.b1 + d * piece.b2), piece.m0 + d * (piece.m1 + d * piece.m2)


def curves_at(
    curves: Curves, table: Number, i: Number, saturation: Number, wanted: Sequence[int] = EVERY_CURVE
) -> tuple:
    """Relative permeabilities or capillary pressure in cell i."""

    def plain() -> tuple:
        row = _row_at(curves, table, saturation)
        return tuple(_on_row(row, curve, saturation) for curve in wanted)

    def with_end_points() -> tuple:
        return tuple(_scaled(curves, table, curves.scaling[i, curve], curve, saturation) for curve in wanted)

    return branch(curves.scaling.shape[0] > 0, with_end_points, plain)


def _row_at(curves: Curves, table: Number, saturation: Number) -> Struct:
    s = value(saturation)
    bucket = minimum(where(s > 0, s * BUCKETS, 0.0), BUCKETS).truncated()
    return curves.rows[search(curves.buckets[table, bucket], lambda k: s >= curves.rows[k].end)]


def _on_row(row: Struct, curve: int, saturation: Number) -> Number:
    return row.value[curve] + row.slope[curve] * (saturation - row.start)


def _scaled(curves: Curves, table: Number, ends: Struct, curve: int, saturation: Number) -> Number:
    own, tabled = ends.cell_saturation, ends.table_saturation
    k = where(saturation < own[1], 0, 1)
    inside = tabled[k] + (tabled[k + 1] - tabled[k]) / (own[k + 1] - own[k]) * (saturation - own[k])
    mapped = where(saturation < own[0], tabled[0], where(saturation >= own[2], tabled[2], inside))
    found = _on_row(_row_at(curves, table, mapped), curve, mapped)
    (low, high), (bottom, top) = ends.table_value, ends.cell_value
    upper = (high > low) & ((found > low) | (low == 0))
    gain = where(upper, top - bottom, where(low != 0, bottom, 1.0)) / where(
        upper, high - low, where(low != 0, low, 1.0)
    )
    return where(upper, bottom, 0.0) + gain * (found - where(upper, low, 0.0))
