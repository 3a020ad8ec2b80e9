"""End-point scaling: stretching a saturation table to each cell's own end points."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputWarning
from simulator.reservoir.saturation import CAPILLARY, OIL, WATER, SaturationTable, Scaling

_NARROWEST = 1e-4  # the least range of saturation that a curve is squeezed into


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
    tables: Sequence[SaturationTable], region: Ints, given: Mapping[str, Floats], three_point: bool = False
) -> Scaling:
    """The scaling to the `given` end points by cell, such as SWL and KRW. The others stay the table's."""
    tabled = default_end_points(tables, region)
    own = {**tabled, **given}
    own["SWLPC"] = given.get("SWLPC", own["SWL"])
    if stuck := np.count_nonzero((own["SWL"] > 1 - own["SOWCR"]) | (own["SWCR"] > own["SWU"])):
        message = f"the end points of {stuck:,} cell(s) cross: SWL + SOWCR is over 1, or SWCR over SWU"
        warnings.warn(message, InputWarning, stacklevel=2)
    table_value, cell_value = np.empty((2, len(region), 3, 2))
    largest = np.array([np.abs(table.capillary_pressure).max() for table in tables])[region]
    for curve, (name, top) in enumerate([("KRW", tabled["KRW"]), ("KRO", tabled["KRO"]), ("PCW", largest)]):
        ratio = np.divide(own[name], tabled[name], out=np.ones(len(region)), where=tabled[name] != 0)
        table_value[:, curve] = np.where(top > 0, top, 1.0)[:, None] * [0.5, 1.0]
        cell_value[:, curve] = ratio[:, None] * table_value[:, curve]
    for curve, (name, top_name) in enumerate([("KRWR", "KRW"), ("KRORW", "KRO")]):
        if name not in given:
            continue
        # Where the other phase stops flowing, the curve passes through a value of its own.
        inner = (tabled[name] > 0) & (tabled[name] < tabled[top_name])
        table_value[inner, curve, 0], cell_value[inner, curve, 0] = tabled[name][inner], own[name][inner]
        level = tabled[name] == tabled[top_name]
        cell_value[level, curve] = own[name][level, None] * [0.5, 1.0]
        if top_name in given and (own[name] != own[top_name])[level].any():
            message = f"{top_name} has no effect where the table does not rise beyond its value for {name}"
            warnings.warn(message, InputWarning, stacklevel=2)
    return Scaling(_saturations(own, three_point), _saturations(tabled, three_point), table_value, cell_value)


def _saturations(ends: Mapping[str, Floats], three_point: bool) -> Floats:
    flooded = 1 - ends["SOWCR"]
    curves = [
        (ends["SWCR"], flooded if three_point else None, ends["SWU"]),
        (ends["SWL"], ends["SWCR"] if three_point else None, flooded),
        (ends["SWLPC"], None, ends["SWU"]),
    ]
    points = np.empty((len(flooded), 3, 3))
    for curve, (low, middle, high) in enumerate(curves):
        high = np.maximum(high, low + _NARROWEST)
        middle = (low + high) / 2 if middle is None else np.clip(middle, low, high)
        points[:, curve] = np.column_stack([low, middle, high])
    return points


def end_points_of(
    scaling: Scaling, tables: Sequence[SaturationTable], region: Ints
) -> tuple[dict[str, Floats], bool]:
    """The inverse of `scale_end_points`: those that differ from the tables', and `three_point`."""
    tabled, saturation, value = (
        default_end_points(tables, region),
        scaling.cell_saturation,
        scaling.cell_value,
    )
    ratio = value / scaling.table_value
    points = {
        "SWL": saturation[:, OIL, 0],
        "SWCR": saturation[:, WATER, 0],
        "SWU": saturation[:, WATER, 2],
        "SOWCR": 1 - saturation[:, OIL, 2],
        "KRW": ratio[:, WATER, 1] * tabled["KRW"],
        "KRO": ratio[:, OIL, 1] * tabled["KRO"],
        "PCW": ratio[:, CAPILLARY, 1] * tabled["PCW"],
    }
    points = {name: own for name, own in points.items() if not np.allclose(own, tabled[name], 1e-12, 1e-14)}
    if (saturation[:, CAPILLARY, 0] != saturation[:, OIL, 0]).any():
        points["SWLPC"] = saturation[:, CAPILLARY, 0]
    for curve, name in ((WATER, "KRWR"), (OIL, "KRORW")):
        if not np.allclose(ratio[:, curve, 0], ratio[:, curve, 1], 1e-12):
            points[name] = ratio[:, curve, 0] * tabled[name]
    bent = (np.abs(np.diff(each, 2)).max() > 1e-12 for each in (saturation, scaling.table_saturation))
    return points, any(bent)
