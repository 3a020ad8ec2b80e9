"""A deck's geometry: corner points, or block sizes and tops."""

import warnings
from collections.abc import Mapping

import numpy as np

from simulator.arrays import Floats
from simulator.checks import FINITE, NOT_NEGATIVE
from simulator.deck.cell_arrays import CellArrays
from simulator.deck.records import Keyword
from simulator.errors import InputError, InputWarning
from simulator.geometry.blocks import Blocks
from simulator.geometry.corner_point import CornerPoints
from simulator.geometry.shapes import Geometry
from simulator.reservoir.units import FIELD, Units

_METRES = {"METRES": 1.0, "METERS": 1.0, "FEET": FIELD.metres, "CM": 0.01}


def read_geometry(latest: Mapping[str, Keyword], arrays: CellArrays, units: Units) -> Geometry:
    """`latest` holds the last keyword of each name."""
    nx, ny, nz = shape = arrays.shape
    if "SPECGRID" in latest:
        record = latest["SPECGRID"].record
        if tuple(record.integer(item, 1) for item in (1, 2, 3)) != shape:
            raise record.error(f"the size differs from that in DIMENS, {nx} x {ny} x {nz}")
        if record.integer(4, 1) > 1 or record.word(5, "F").startswith("T"):
            raise record.error("radial grids and several reservoirs are not supported")
    scale = 1.0
    if "GRIDUNIT" in latest:
        scale = _METRES[latest["GRIDUNIT"].record.choice(1, _METRES, "METRES")] / units.metres
    if "COORD" not in latest and "ZCORN" not in latest:
        return _block_centred(latest, arrays, scale)
    for name, other in (("COORD", "ZCORN"), ("ZCORN", "COORD")):
        if other not in latest:
            raise latest[name].error(f"the deck gives no {other}")
    coord = scale * _complete(latest["COORD"], 6 * (nx + 1) * (ny + 1))
    zcorn = _complete(latest["ZCORN"], 8 * nx * ny * nz)
    zcorn *= scale
    try:
        return CornerPoints.from_arrays(shape, coord, zcorn)
    except InputError as error:
        raise InputError(error.cause, latest["ZCORN"].file, latest["ZCORN"].line) from None


def fill_down(values: Floats) -> None:
    """A cell without a value takes that of the cell above."""
    if np.isnan(values).any():
        for k in range(1, values.shape[2]):
            np.copyto(values[:, :, k], values[:, :, k - 1], where=np.isnan(values[:, :, k]))


def _complete(keyword: Keyword, size: int) -> Floats:
    values = keyword.values(size)
    if np.isnan(values).any():
        raise keyword.error(f"value {np.isnan(values).argmax() + 1:,} is defaulted, and has no default")
    return values


def _block_centred(latest: Mapping[str, Keyword], arrays: CellArrays, scale: float) -> Geometry:
    """Blocks become level cells on pillars, as in Flow: a step in TOPS is a fault."""
    nx, ny, nz = arrays.shape
    dx, dy, dz = (scale * _sizes(axis, latest, arrays) for axis in range(3))
    if "DEPTHZ" in latest:
        nodes = scale * _complete(latest["DEPTHZ"], (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1)
        top = np.lib.stride_tricks.sliding_window_view(nodes, (2, 2)).transpose(0, 2, 1, 3)
    else:
        top = scale * arrays.checked("TOPS", np.arange(nx * ny), FINITE).reshape(ny, 1, nx, 1)
        _warn_of_unstacked_tops(arrays, dz / scale)
    regular = (dx == dx[:, :1, :1]).all() and (dy == dy[:1, :, :1]).all() and (dz == dz[:1, :1]).all()
    if regular and np.ptp(top) == 0 and min(dx.min(), dy.min(), dz.min()) > 0:
        return Blocks((dx[:, 0, 0].copy(), dy[0, :, 0].copy(), dz[0, 0].copy()), float(top.flat[0]))
    levels = top + np.pad(dz.T.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))[:, :, None, :, None]
    zcorn = np.broadcast_to(np.stack([levels[:-1], levels[1:]], axis=1), (nz, 2, ny, 2, nx, 2))
    coord = np.zeros((ny + 1, nx + 1, 2, 3))
    coord[:, 1:, :, 0] = np.pad(dx[:, :, [0, -1]].cumsum(axis=0), ((0, 0), (0, 1), (0, 0)), "edge").swapaxes(
        0, 1
    )
    coord[1:, :, :, 1] = np.pad(dy[:, :, [0, -1]].cumsum(axis=1), ((0, 1), (0, 0), (0, 0)), "edge").swapaxes(
        0, 1
    )
    coord[..., 2] = zcorn.min(), zcorn.max()
    return CornerPoints.from_arrays(arrays.shape, coord, zcorn)


def _warn_of_unstacked_tops(arrays: CellArrays, dz: Floats) -> None:
    tops = arrays["TOPS"]
    misfit = np.abs(tops[:, :, 1:] - tops[:, :, :1] - dz[:, :, :-1].cumsum(axis=2))
    if (misfit > 0.01 * dz[:, :, 1:]).any():
        cause = (
            "TOPS of the lower layers leave gaps or overlaps. Each layer is laid on the one above, as in "
            "OPM Flow; to keep the gaps, give COORD and ZCORN"
        )
        warnings.warn(str(arrays.error("TOPS", cause)), InputWarning, stacklevel=2)


def _sizes(axis: int, latest: Mapping[str, Keyword], arrays: CellArrays) -> Floats:
    name = "D" + "XYZ"[axis]
    if vector := latest.get(name + "V"):
        along = np.moveaxis(arrays[name], axis, -1)
        np.copyto(along, _complete(vector, arrays.shape[axis]), where=np.isnan(along))
        arrays.origins.setdefault(name, vector)
    if name not in arrays:
        raise InputError(f"the grid needs {name} or {name}V, or else COORD and ZCORN")
    fill_down(arrays[name])
    arrays.checked(name, np.arange(arrays[name].size), NOT_NEGATIVE)
    return arrays[name]
