"""End-point scaling: stretching a saturation table to each cell's own end points."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.errors import InputWarning
from simulator.reservoir.saturation import CAPILLARY, OIL, WATER, SaturationTable, Scaling

_NARROWEST = 1e-4  # the least range of saturation that a curve is squeezed into
_SLIGHT = 1e-6  # see `_with_rise`

# By curve: its largest value, and its value where the other phase stops flowing.
_HEIGHTS = {WATER: ("KRW", "KRWR"), OIL: ("KRO", "KRORW")}


def table_end_points(table: SaturationTable) -> dict[str, float]:
    """A table's own end points, by the names that decks give them."""
    saturation, water, oil = table.water_saturation, table.water_permeability, table.oil_permeability
    critical = saturation[max(int(np.sum(water <= 0)) - 1, 0)]
    flooded = saturation[min(int(np.sum(oil > 0)), len(oil) - 1)]
    points = {
        "SWL": saturation[0],
        "SWLPC": saturation[0],
        "SWCR": critical,
        "SWU": saturation[-1],
        "SOWCR": 1 - flooded,
        "KRW": water[-1],
        "KRWR": np.interp(flooded, saturation, water),
        "KRO": oil[0],
        "KRORW": np.interp(critical, saturation, oil),
        "PCW": table.capillary_pressure[0],
    }
    return {name: float(value) for name, value in points.items()}


def default_end_points(tables: Sequence[SaturationTable], region: Ints) -> dict[str, Floats]:
    """Those of each cell's table."""
    points = [table_end_points(table) for table in tables]
    return {name: np.array([own[name] for own in points])[region] for name in points[0]}


def scale_end_points(
    tables: Sequence[SaturationTable],
    region: Ints,
    given: Mapping[str, Floats],
    three_point: bool = False,
    *,
    connate_gas: tuple[Floats, Floats] | None = None,
    words: Mapping[str, str] | None = None,
) -> tuple[tuple[SaturationTable, ...], Scaling]:
    """The scaling to the `given` end points by cell, such as SWL and KRW, and the tables that it acts on.

    The other end points stay the table's. `connate_gas` is the cells' and their tables'. Warnings call the
    end points by their `words`.
    """

    def warn(message: str) -> None:
        message = re.sub("[A-Z]+", lambda name: (words or {}).get(name[0], name[0]), message)
        warnings.warn(message, InputWarning, stacklevel=3)

    own = {**default_end_points(tables, region), **given}
    own["SWLPC"] = given.get("SWLPC", own["SWL"])
    _warn_of_crossings(own, warn)
    if ((own["SWLPC"] != own["SWL"]) & (own["PCW"] != 0)).any():
        warn("SWLPC moves the capillary pressure curve here, where OPM Flow passes over it")
    kneed = [curve for curve, (_, knee) in _HEIGHTS.items() if knee in given]
    for curve in kneed:
        tables = [_with_rise(table, curve, three_point) for table in tables]
    tabled = default_end_points(tables, region)
    if connate_gas:
        own["SGL"], tabled["SGL"] = connate_gas
    cell_saturation, table_saturation = _saturations(own, tabled, three_point)

    table_value, cell_value = np.empty((2, len(region), 3, 2))
    largest = np.array([np.abs(table.capillary_pressure).max() for table in tables])[region]
    for curve, (name, peak) in enumerate([("KRW", tabled["KRW"]), ("KRO", tabled["KRO"]), ("PCW", largest)]):
        table_value[:, curve] = np.where(peak > 0, peak, 1.0)[:, None] * [0.5, 1.0]
        cell_value[:, curve] = _ratio(own[name], tabled[name])[:, None] * table_value[:, curve]
    scaling = Scaling(cell_saturation, table_saturation, table_value, cell_value)
    for curve, (top, name) in _HEIGHTS.items():
        # Where both phases flow, the curve is the table's times `ratio`. From there it goes on to its top.
        ratio = _ratio(own[name], tabled[name]) if curve in kneed else _ratio(own[top], tabled[top])
        knee = _value_at_knee(tables, region, scaling, curve, _corners(own)[curve][1], three_point)
        if curve in kneed and not three_point:
            _warn_of_gaps(~np.isclose(knee, tabled[name], rtol=0.01), name, warn)
        room = np.abs(np.diff(cell_saturation[:, curve])[:, 1 if curve == WATER else 0]) > _NARROWEST / 10
        if curve == WATER and curve not in kneed:
            # A water zone needs the top of the curve, even if no residual oil makes room for it.
            cell_saturation[~room & (own["SWU"] >= 1), WATER, 1] -= 10 * _NARROWEST
            room |= own["SWU"] >= 1
        bends = (knee > 0) & (knee < tabled[top]) & (~room | (curve in kneed))
        table_value[bends, curve, 0], cell_value[bends, curve, 0] = knee[bends], (ratio * knee)[bends]
        whole = knee >= tabled[top]
        cell_value[whole, curve] = ratio[whole, None] * table_value[whole, curve]
        _level_jumps(cell_value[:, curve], bends & ~room, top, warn)
    return tuple(tables), scaling


def _level_jumps(values: Floats, cells: Flags, top: str, warn: Callable[[str], None]) -> None:
    """Without a range of saturation to reach its top in, a curve would jump, and no time step converge."""
    if jumps := np.count_nonzero(~np.isclose(values[cells, 0], values[cells, 1], rtol=0.01)):
        rule = "SWCR is not above SWL" if top == "KRO" else "SWU is not above 1 - SOWCR"
        warn(f"in {jumps:,} cell(s) {rule}, so the curve stays level where it would jump to {top}")
    values[cells, 1] = values[cells, 0]


def _warn_of_gaps(cells: Flags, name: str, warn: Callable[[str], None]) -> None:
    """Scaling through two saturations moves the table's knee away from that of these cells."""
    if cells.any():
        warn(
            f"{name} without SCALECRS: in {cells.sum():,} cell(s) OPM Flow's curve jumps where the other "
            "phase stops flowing. Here it is unbroken, so rates can differ from Flow's"
        )


def _ratio(own: Floats, tabled: Floats) -> Floats:
    return np.divide(own, tabled, out=np.ones(len(own)), where=tabled != 0)


def _warn_of_crossings(ends: Mapping[str, Floats], warn: Callable[[str], None]) -> None:
    for rule, wrong in (
        ("SWL is above SWCR", ends["SWL"] > ends["SWCR"] + 1e-9),
        ("SWCR + SOWCR is 1 or more", ends["SWCR"] + ends["SOWCR"] >= 1),
        ("SWCR is SWU or more", ends["SWCR"] >= ends["SWU"]),
    ):
        if wrong.any():
            warn(
                f"the end points of {wrong.sum():,} cell(s) cross: {rule}. They are used as they are, but "
                "recent releases of OPM Flow stop at them"
            )


def _corners(ends: Mapping[str, Floats]) -> list[tuple[Floats, Floats, Floats]]:
    """By curve, the water saturations at which it starts, the other phase stops flowing, and it ends."""
    flooded, gas = 1 - ends["SOWCR"], ends.get("SGL", 0.0)
    return [
        (ends["SWCR"], flooded - gas, ends["SWU"]),
        (ends["SWL"] + gas, ends["SWCR"] + gas, flooded),
        (ends["SWLPC"], (ends["SWLPC"] + ends["SWU"]) / 2, ends["SWU"]),
    ]


def _saturations(own: Mapping[str, Floats], tabled: Mapping[str, Floats], three_point: bool) -> Floats:
    """`Scaling.cell_saturation` and `Scaling.table_saturation`."""
    points = np.empty((2, len(own["SWL"]), 3, 3))
    for side, ends in enumerate((own, tabled)):
        for curve, (low, middle, high) in enumerate(_corners(ends)):
            high = np.maximum(high, low + _NARROWEST)
            middle = middle if three_point and curve != CAPILLARY else (low + high) / 2
            points[side, :, curve] = np.column_stack([low, middle, high])
    cell, table = points
    table[..., 1] = np.clip(table[..., 1], table[..., 0], table[..., 2])
    # A middle point beyond an end cuts off a part of the one piece that is left, which keeps its slope.
    for end, other, beyond in ((0, 2, cell[..., 1] < cell[..., 0]), (2, 0, cell[..., 1] > cell[..., 2])):
        near, far = cell[beyond], table[beyond]
        lost = (near[:, end] - near[:, 1]) / (near[:, other] - near[:, 1])
        table[beyond, 1], cell[beyond, 1] = far[:, 1] + lost * (far[:, other] - far[:, 1]), near[:, end]
    return points


def _value_at_knee(
    tables: Sequence[SaturationTable],
    region: Ints,
    scaling: Scaling,
    curve: int,
    saturation: Floats,
    three_point: bool,
) -> Floats:
    """The table's value for the `saturation` of each cell at which the other phase stops flowing."""
    (low, _, high), (first, mapped, last) = (
        points[:, curve].T for points in (scaling.cell_saturation, scaling.table_saturation)
    )
    if not three_point:
        mapped = first + (last - first) * (saturation - low) / (high - low)
    values = np.empty(len(region))
    for number, table in enumerate(tables):
        cells = region == number
        values[cells] = np.interp(mapped[cells].round(14), table.water_saturation, _columns(table)[1 + curve])
    return values


def _columns(table: SaturationTable) -> Floats:
    return np.array(list(vars(table).values()))


def _towards_top(table: SaturationTable, curve: int) -> tuple[Floats, int]:
    """The table's columns, in the order in which a curve rises, and the row where the other phase stops."""
    columns = _columns(table)[:, :: 1 if curve == WATER else -1]
    return columns, min(int(np.count_nonzero(columns[2 - curve] > 0)), columns.shape[1] - 1)


def _table_of(columns: Floats) -> SaturationTable:
    return SaturationTable(*np.ascontiguousarray(columns[:, columns[0].argsort()]))


def _with_rise(table: SaturationTable, curve: int, make_room: bool) -> SaturationTable:
    """A table whose curve rises by a millionth where it was level beyond the other phase's end.

    There the format has a straight line from KRWR to KRW, or from KRORW to KRO. The scaling of values
    makes that line from this rise. A table without such a range gets a very short one, if `make_room`.
    """
    columns, knee = _towards_top(table, curve)
    if columns[1 + curve, -1] > columns[1 + curve, knee] * (1 + 2 * _SLIGHT):
        return table
    if knee == columns.shape[1] - 1:
        if not make_room:
            return table
        row = columns[:, -1] + _SLIGHT * (columns[:, -2] - columns[:, -1]) * [1, 0, 0, 1]
        columns = np.insert(columns, knee, row, axis=1)
    distance = columns[0, knee:] - columns[0, knee]
    columns[1 + curve, knee:] = columns[1 + curve, knee] * (1 + _SLIGHT * distance / distance[-1])
    return _table_of(columns)


def without_rise(table: SaturationTable) -> SaturationTable:
    """The table that `scale_end_points` was given."""
    for curve in _HEIGHTS:
        columns, knee = _towards_top(table, curve)
        saturation, values = columns[0], columns[1 + curve]
        if values[knee] < values[-1] <= values[knee] * (1 + 2 * _SLIGHT):
            values[knee:] = values[knee]
            added = 0 < knee == len(values) - 2 and abs(saturation[-1] - saturation[knee]) <= _SLIGHT
            table = _table_of(np.delete(columns, knee, axis=1) if added else columns)
    return table


def end_points_of(
    scaling: Scaling,
    tables: Sequence[SaturationTable],
    region: Ints,
    connate_gas: tuple[Floats, Floats] | None = None,
) -> tuple[dict[str, Floats], bool]:
    """The inverse of `scale_end_points`: those that differ from the tables', and `three_point`."""
    tabled, saturation = default_end_points(tables, region), scaling.cell_saturation
    ratio = scaling.cell_value / scaling.table_value
    lowest = saturation[:, OIL, 0] - (connate_gas[0] if connate_gas else 0.0)
    points = {
        "SWL": lowest,
        "SWCR": saturation[:, WATER, 0],
        "SWU": saturation[:, WATER, 2],
        "SOWCR": 1 - saturation[:, OIL, 2],
        "KRW": ratio[:, WATER, 1] * tabled["KRW"],
        "KRO": ratio[:, OIL, 1] * tabled["KRO"],
        "PCW": ratio[:, CAPILLARY, 1] * tabled["PCW"],
    }
    stated = default_end_points([without_rise(table) for table in tables], region)
    points = {name: own for name, own in points.items() if not np.allclose(own, stated[name], 1e-12, 1e-14)}
    if not np.allclose(saturation[:, CAPILLARY, 0], lowest, 0, 1e-14):
        points["SWLPC"] = saturation[:, CAPILLARY, 0]
    for curve, (_, name) in _HEIGHTS.items():
        if not np.allclose(ratio[:, curve, 0], ratio[:, curve, 1], 1e-12):
            points[name] = ratio[:, curve, 0] * tabled[name]
    bent = (np.abs(np.diff(each, 2)).max() > 1e-12 for each in (saturation, scaling.table_saturation))
    return points, any(bent)
