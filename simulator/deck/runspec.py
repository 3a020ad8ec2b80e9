"""The RUNSPEC section: phases, units, sizes and the start date."""

import math
import re
import warnings
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from simulator.checks import MAX_CELLS
from simulator.deck.keywords import SECTIONS
from simulator.deck.limits import MAX_TABLES
from simulator.deck.records import Record
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning
from simulator.reservoir.units import FIELD, METRIC, Units

USE_FLOW = 'To let OPM Flow run the deck as it is, put simulator = "flow" in a study.'
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_OTHER_SPELLINGS = {"JLY": "JUL", "MAI": "MAY", "OKT": "OCT", "DES": "DEC"}
_CLOCK = re.compile(r"(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?", re.ASCII)


@dataclass(frozen=True)
class Runspec:
    title: str
    units: Units
    start: datetime
    shape: tuple[int, int, int]

    @classmethod
    def of(cls, deck: Deck) -> "Runspec":
        _check_sections(deck)
        if (dimens := deck.find("DIMENS") or deck.find("SPECGRID")) is None:
            raise InputError("DIMENS is missing from RUNSPEC", deck.path)
        nx, ny, nz = (dimens.record.integer(item, low=1) for item in (1, 2, 3))
        if math.prod((nx, ny, nz)) > MAX_CELLS:
            raise dimens.error(f"{nx} x {ny} x {nz} cells are more than the limit of {MAX_CELLS:,}")
        if (field := deck.find("FIELD")) and deck.find("METRIC"):
            raise field.error("the deck also says METRIC, so its units are ambiguous")
        start = read_date(deck.record("START")) if deck.record("START").items else datetime(1983, 1, 1)
        title = deck.record("TITLE").text(1, "").partition("--")[0].strip() or deck.path.stem
        return cls(title, FIELD if field else METRIC, start, (nx, ny, nz))


def check_oil_and_water(deck: Deck) -> None:
    if not any(map(deck.find, ("OIL", "WATER", "GAS", "BLACKOIL"))):
        warnings.warn(f"{deck.path}: RUNSPEC names no phase; OIL and WATER are assumed", InputWarning, 2)
        return
    for phase in ("OIL", "WATER"):
        if not deck.find(phase):
            cause = f"{phase} is missing from RUNSPEC; a model needs oil and water, and may have gas."
            raise InputError(f"{cause} {USE_FLOW}", deck.path)
    for name in ("DISGAS", "VAPOIL", "PVTO"):
        if (keyword := deck.find(name)) and not deck.find("GAS"):
            raise keyword.error("this needs GAS in the RUNSPEC section")


def check_file_units(deck: Deck, units: Units) -> None:
    for keyword in deck.keywords:
        if keyword.name == "FILEUNIT" and (stated := keyword.record.word(1, units.name)) != units.name:
            raise keyword.error(
                f"{stated} in a {units.name} deck; convert the data, which must share one system"
            )


def table_count(deck: Deck, keyword: str, item: int) -> int:
    return deck.record(keyword).integer(item, 1, low=1, high=MAX_TABLES)


def read_date(record: Record) -> datetime:
    record.at_most(4)
    month = _OTHER_SPELLINGS.get(record.word(2), record.word(2))
    if month not in MONTHS:
        raise record.error(f"{month!r} is not a month; write a date like 1 JAN 2020")
    day, year = record.integer(1, low=1, high=31), record.integer(3, low=1000, high=9000)
    if not (clock := _CLOCK.fullmatch(record.text(4, "00:00"))):
        raise record.error(f"{record.text(4)!r} is not a time of day like 14:30:00")
    try:
        date = datetime(year, MONTHS.index(month) + 1, day)
    except ValueError:
        raise record.error(f"{month} {year} has no day {day}") from None
    return date + timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3] or 0))


def _check_sections(deck: Deck) -> None:
    present = [keyword for keyword in deck.keywords if keyword.name in SECTIONS]
    for name in ("RUNSPEC", "GRID", "PROPS", "SOLUTION", "SCHEDULE"):
        if not deck.find(name):
            raise InputError(f"there is no {name} section; is this a complete deck?", deck.path)
    for earlier, later in pairwise(present):
        if SECTIONS.index(later.name) < SECTIONS.index(earlier.name):
            raise later.error(f"this section belongs before {earlier.name}")
