"""SMSPEC and UNSMRY: the columns of summary.csv."""

import numpy as np

from simulator.arrays import Floats
from simulator.eclipse.headers import ECLIPSE_100, NAME_BYTES, UNIT_CODES, Arrays, integers, reals, texts
from simulator.interface import Trajectory

NOBODY = ":+:+:+:+"  # the well name of a vector that belongs to no well
_UNITS = {
    "METRIC": {"pressure": "BARSA", "surface": "SM3", "reservoir": "RM3", "gas": "SM3"},
    "FIELD": {"pressure": "PSIA", "surface": "STB", "reservoir": "RB", "gas": "MSCF"},
}


def vectors_of(run: Trajectory) -> dict[str, Floats]:
    """By names such as WOPR:P1, time first."""
    columns = run.summary_columns()
    days, _ = columns.pop("DAYS"), columns.pop("DATE")
    return {"TIME": days, "YEARS": days / 365.25} | columns


def smspec(run: Trajectory, names: list[str]) -> Arrays:
    field, start = run.field, run.field.start
    mnemonics, _, wells = zip(*(name.partition(":") for name in names), strict=True)
    owners = texts(well or NOBODY for well in wells)
    yield "INTEHEAD", integers([UNIT_CODES[field.units.name], ECLIPSE_100])
    yield "RESTART", texts([""] * 9)
    yield "DIMENS", integers([len(names), *field.grid.shape, 0, 0])
    yield "KEYWORDS", texts(mnemonics)
    yield "WGNAMES" if owners.itemsize == NAME_BYTES else "NAMES", owners
    yield "NUMS", integers([0] * len(names))
    yield "UNITS", texts(_unit(mnemonic, _UNITS[field.units.name]) for mnemonic in mnemonics)
    clock = start.hour, start.minute, 1_000_000 * start.second
    yield "STARTDAT", integers([start.day, start.month, start.year, *clock])


def unsmry(run: Trajectory, vectors: dict[str, Floats]) -> Arrays:
    rows = np.column_stack(list(vectors.values()))
    for number, row in enumerate(rows):
        yield "SEQHDR", integers([run.steps.stop - len(rows) + number + 1])
        yield "MINISTEP", integers([number])
        yield "PARAMS", reals(row)


def _unit(mnemonic: str, units: dict[str, str]) -> str:
    if mnemonic in ("TIME", "YEARS"):
        return "DAYS" if mnemonic == "TIME" else "YEARS"
    quantity = mnemonic[1:]
    if quantity in ("PR", "BHP"):
        return units["pressure"]
    if quantity == "WCT":
        return ""
    if quantity == "GOR":
        return f"{units['gas']}/{units['surface']}"
    return units[{"V": "reservoir", "G": "gas"}.get(quantity[0], "surface")] + "/DAY" * quantity.endswith("R")
