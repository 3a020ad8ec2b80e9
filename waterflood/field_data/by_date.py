"""Reads prices, bounds, limits or a schedule from a table with a row for each date."""

import math
import re
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from simulator import Field, InputError, Units
from waterflood.field_data.columns import UNITS, spelling, units_in, without_unit
from waterflood.field_data.dates import read_dates
from waterflood.field_data.numerals import Numerals
from waterflood.field_data.sheet import Cell, is_gap, read_sheet

WANTED = "date (or year, days or period), and a column for each value"
# In the order in which they are preferred. A row holds from its time on.
TIMES = {
    "date": ("date", "startdate", "from", "fromdate", "start", "month"),
    "days": ("days", "day", "startday", "time"),
    "year": ("year",),
    "period": ("period",),
}
_WELL, _BESIDE = ("well", "wellname"), ("endday", "enddate", "firststep")
_SIGNS = re.compile(r"^[$€£]\s*|\s*[$€£]$")
_SCALED = re.compile(r"\b(k|m|mm|thousands?|millions?) ?(\$|€|£|usd|eur|gbp|nok)|[$€£] ?(k|m|mm)\b")
_OTHER_PRICE = re.compile(
    r"(oil|gas)price|(water(production|injection)|gasinjection|fixed|well)cost|royalty|tax"
)
_VOLUMES = {"m3": r"s?m\^?[3³]", "stb": r"stb|bbl|barrel|b", "Mscf": r"ms?cf"}


def read_by_date(
    path: Path | str, field: Field, *, dates: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read prices, bounds, limits or a schedule from a CSV file, such as an earlier controls.csv.

    A column of the result serves as a price or a limit. The whole serves as the bounds or the `initial` of a
    control, and as the `controls` of `ocp.evaluate`.

    Args:
        path: A file with a column `date`, `year`, `days` since the field's start, or `period`. Each row holds
            from then on, and an empty cell keeps the value above it. With a column `well`, there is a row for
            each date and well, and the well's name is put before the other headings, as in "INJ1:rate".
        field: Gives the start date, and the units. A unit in brackets after a heading must be the field's.
        dates: "day-first" or "month-first". None settles it from the whole file.
        decimal: The decimal mark, "point" or "comma". None settles it from the whole file.

    Returns:
        The columns that hold numbers, indexed by date, or by period if the file has no time.

    Raises:
        InputError: The file cannot be used, or leaves `dates` or `decimal` open. The message names the line.
    """
    return DatedSheet(path, field, dates, decimal).table


class DatedSheet:
    def __init__(self, path: Path | str, field: Field, dates: str | None, decimal: str | None) -> None:
        self.sheet = sheet = read_sheet(path, _is_header, WANTED)
        self.field, names = field, [spelling(cell.text) for cell in sheet.header]
        self._wells = {name.upper(): name for name in field.well_names}
        self.kind, time = next((k, names.index(n)) for k, own in TIMES.items() for n in own if n in names)
        well = next((names.index(name) for name in _WELL if name in names), None)
        units = [units_in(cell) for cell in sheet.header]
        if (
            sheet.rows
            and not any(map(_is_numeric, sheet.rows[0]))
            and not re.search(r"\d", sheet.rows[0][time].text)
        ):
            for own, cell in zip(units, sheet.rows.pop(0), strict=True):
                own += [(cell, cell.text.strip("()[]"))] * bool(cell.text.strip("()[] -"))
        others = {*_WELL, *_BESIDE, *(name for own in TIMES.values() for name in own)}
        places = [n for n, name in enumerate(names) if name not in others and self._holds_values(n)]
        if not places:
            raise InputError("there are no numbers in this table", sheet.path, sheet.header[0].line)
        numeric = [*places, *[time] * (self.kind == "days")]
        self.number = Numerals(sheet, (_bare(row[n]) for row in sheet.rows for n in numeric), decimal)

        self.units: dict[str, list[tuple[Cell, str]]] = {}
        found: dict[str, dict[Any, tuple[float, int]]] = {}
        for row, when in zip(sheet.rows, self._times(sheet.column(time), dates), strict=True):
            if well is not None and not row[well].text:
                raise InputError("this row has no well; each needs its own", sheet.path, row[well].line)
            for n in places:
                heading = without_unit(sheet.header[n].text)
                heading = heading if well is None else f"{self._well(row[well].text)}:{heading}"
                if not math.isnan(value := self._value(row[n], units[n])):
                    self.units[heading] = units[n]
                    earlier = found.setdefault(heading, {}).setdefault(when, (value, row[n].line))
                    if earlier[0] != value:
                        raise sheet.error(
                            row[n], f"contradicts line {earlier[1]}, which is for the same time"
                        )
        for heading in found:
            self.check_unit(heading, heading)
        columns = {name: {when: value for when, (value, _) in own.items()} for name, own in found.items()}
        self.table = pd.DataFrame(columns).sort_index().ffill()
        self.table.index.name = "period" if self.kind == "period" else "date"

    def column(self, stated: str | None, names: list[str], meaning: str) -> pd.Series:
        """The one with the stated heading; or else with one of these names, or the only one."""
        headings = {spelling(heading).replace(":", ""): heading for heading in self.table}
        wanted = [spelling(name).replace(":", "") for name in ([stated] if stated else names)]
        heading = next((headings[name] for name in wanted if name in headings), None)
        if heading is None and stated is None and len(self.table.columns) == 1:
            heading = None if _OTHER_PRICE.fullmatch(next(iter(headings))) else self.table.columns[0]
        if heading is None:
            raise InputError(
                f"no column of numbers is headed {stated or names[0]}; choose one of "
                f'{", ".join(self.table.columns[:20])} with {{ file = "...", column = "..." }}',
                self.sheet.path,
                self.sheet.header[0].line,
            )
        self.check_unit(heading, meaning)
        return self.table[heading].dropna()

    def check_unit(self, heading: str, meaning: str) -> None:
        """`meaning` is a key of [economics], a quantity or a control's name."""
        for cell, unit in self.units[heading]:
            if wanted := _other_unit(unit.lower().strip(), meaning.lower(), self.field.units):
                raise self.sheet.error(cell, f"is not {wanted}; nothing is converted")

    def _well(self, text: str) -> str:
        """As the deck spells it, whatever the case."""
        return text if text in self._wells.values() else self._wells.get(text.upper(), text)

    def _holds_values(self, place: int) -> bool:
        """Unlike a column of remarks."""
        cells = [cell for cell in self.sheet.column(place) if not is_gap(cell)]
        return bool(cells) and 2 * sum(map(_is_numeric, cells)) >= len(cells)

    def _value(self, cell: Cell, units: list[tuple[Cell, str]]) -> float:
        value = math.inf if cell.text.lower() == "inf" else self.number(_bare(cell))
        if value < 0:
            raise self.sheet.error(cell, "cannot be negative; costs and injection rates are positive too")
        return value / 100 if cell.text.endswith("%") or any(unit == "%" for _, unit in units) else value

    def _times(self, cells: list[Cell], order: str | None) -> list[Any]:
        sheet = self.sheet
        for cell in filter(is_gap, cells):
            raise InputError(f"this row has no {self.kind}; each needs its own", sheet.path, cell.line)
        if self.kind in ("date", "year"):
            return read_dates(sheet, [cell._replace(text=_first_day(cell.text)) for cell in cells], order)
        values = [self.number(cell) for cell in cells]
        for cell, value in zip(cells, values, strict=True):
            if not 0 <= value < 1e6 or (self.kind == "period" and not value.is_integer()):
                raise sheet.error(
                    cell, f"is not a {'whole ' * (self.kind == 'period')}number from 0 to a million"
                )
        if self.kind == "period":
            return list(map(int, values))
        return [self.field.start + timedelta(seconds=round(86400 * day)) for day in values]


def _is_header(names: list[str]) -> bool:
    """Unlike a title such as "Date, 2030-01-31"."""
    known = {name for own in TIMES.values() for name in own}
    names = [name for name in names if name and not re.match(r"\d{1,4}[./-]\d\d?[./-]\d", name)]
    return len(names) > 1 and any(spelling(name) in known for name in names)


def _bare(cell: Cell) -> Cell:
    return cell._replace(text=_SIGNS.sub("", cell.text.removesuffix("%").strip()))


def _is_numeric(cell: Cell) -> bool:
    return bool(
        re.fullmatch(r"[+\u2212-]?[.,]?\d[\d.,'\u2019\s]*([ed][+-]?\d+)?|inf", _bare(cell).text.lower())
    )


def _first_day(text: str) -> str:
    """Of a year or a month."""
    if year := re.fullmatch(r"(\d{4})([.,]0+)?", text):
        return f"{year[1]}-01-01"
    if re.fullmatch(r"\d{4}[-/]\d\d?", text):
        return f"{text}-01"
    if month := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return f"{month[2]}-{month[1]}-01"
    return f"1 {text}" if re.fullmatch(r"[A-Za-z]{3,9}[ ./-]+\d{4}", text) else text


def _other_unit(unit: str, meaning: str, units: Units) -> str:
    """What the unit should be, if it is not that."""
    meaning, (_, _, per) = re.sub(r"[\s.-]+", "_", meaning), unit.replace(" per ", "/").partition("/")
    of_gas = re.search(r"(^|[_:])gas|^[fw]g[pi]r\b", meaning)
    if re.search(r"price|cost", meaning):
        volume = units.gas_volume if of_gas else units.volume
        yearly = bool(re.search(r"fixed|well", meaning))
        wanted = r"(well[/ ]*)?(y|yr|year|a|annum)?" if yearly else _VOLUMES[volume]
        if _SCALED.search(unit) or (per and not re.fullmatch(wanted, per.strip())):
            return f"in whole units of the currency for one {'year' if yearly else volume}"
        return ""
    pressure = re.search(r"bhp|pressure|^[fbr]pr\b", meaning)
    if pressure or re.search(r"(?<!discount_)rate|^[fw][owlg][pi]r\b", meaning):
        wanted = units.pressure if pressure else units.gas_rate if of_gas else units.rate
        spelt = re.sub(r"^r(?=m)", "", unit.replace(" ", "")).replace("rb/", "bbl/")
        return "" if re.fullmatch(UNITS[wanted], spelt) else f"in the deck's unit, {wanted}"
    return ""
