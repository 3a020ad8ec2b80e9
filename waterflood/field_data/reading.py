"""Reads what was measured in a field, and the controls that were really applied."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from formulations import Measurements
from simulator import Field, InputError, InputWarning
from waterflood.field_data.columns import ERROR, WANTED, check_units, find_columns, is_header
from waterflood.field_data.dates import read_dates
from waterflood.field_data.numerals import Numerals
from waterflood.field_data.sheet import Cell, Sheet, is_gap, parse_sheet, read_sheet

SLACK = 1e-3  # days by which a reading may pass the end of its report step
NOISE = 5.0  # a value more than this many errors below zero is no noisy zero
LARGEST = 1e12


def read_measurements(
    source: Path | str | pd.DataFrame,
    field: Field,
    errors: Mapping[str, float] | None = None,
    *,
    dates: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Read a real field's rates and pressures, for `formulations.ClosedLoop.update`.

    Each reading is compared with the model at the end of its report step. Several in one step are averaged,
    and so are their errors.

    Args:
        source: The path of a CSV file, or a DataFrame, with a row for each date and well, in the field's
            units. The columns are `date`, or `days` since the field's start; `well`; and any of `oil_rate`,
            `water_rate`, `injection_rate` and `bhp`, or WOPR, WWPR, WWIR and WBHP; and with gas
            `gas_rate` and `gas_injection_rate`, or WGPR and WGIR, in m3/day or Mscf/day. A column such as
            `oil_rate_error` gives a standard deviation, or a share such as "5%". An empty cell is a gap.
        field: Gives the wells, the units and the report steps. Of an ensemble, any realization.
        errors: Standard deviations in the field's units, such as `{"WOPR": 5, "WBHP:INJ": 10}`. They serve
            where the table gives none, and are the least that a share can be. With None, the table must give
            all.
        dates: "day-first" or "month-first". None settles it from the whole file.
        decimal: The decimal mark, "point" or "comma". None settles it from the whole file.

    Returns:
        The measurements, up to the end of the report step that holds the latest row.

    Raises:
        InputError: A row cannot be used, as with an unknown well, a date outside the schedule or a value
            without an error; or the file leaves `dates` or `decimal` open. The message names the line.
    """
    if isinstance(source, pd.DataFrame):
        sheet = parse_sheet(source.to_csv(index=any(source.index.names)), "the table", is_header, WANTED)
    else:
        sheet = read_sheet(source, is_header, WANTED)
    table = _MeasurementSheet(sheet, field, errors or {}, decimal)
    days = table.days(dates)
    steps = np.searchsorted(np.cumsum(field.schedule.days) + SLACK, days).tolist()
    found: dict[tuple[int, int, int], dict[float, tuple]] = defaultdict(dict)
    for row, day, step in zip(sheet.rows, days, steps, strict=True):
        for cell, reading in table.readings(row, step):
            earlier = found[reading[:3]].setdefault(day, (*reading[3:], cell.line))
            if earlier[:2] != reading[3:]:
                raise sheet.error(cell, f"contradicts line {earlier[2]}, which has the same date and well")
    if table.unused:
        cause = f"is of a shut well, whose pressure is not simulated; {len(table.unused)} such are not used"
        warnings.warn(str(sheet.error(table.unused[0], cause)), InputWarning, stacklevel=2)
    if not found:
        raise InputError("there are no measurements in this table", sheet.path)
    # Errors of one gauge within one step are far from independent, so the mean is given no smaller one.
    means = ((*key, *np.mean(sorted(each.values()), axis=0)[:2]) for key, each in found.items())
    return Measurements.of(means, max(steps) + 1)


class _MeasurementSheet:
    def __init__(self, sheet: Sheet, field: Field, errors: Mapping[str, float], decimal: str | None) -> None:
        self.sheet, self.field, self.places = sheet, field, find_columns(sheet, field)
        check_units(sheet, self.places, field.units)
        self.errors = Measurements.error_table(field, errors)
        self.unused: list[Cell] = []
        numeric = [place for name, place in self.places.items() if name not in ("date", "well")]
        self.number = Numerals(sheet, (row[place] for row in sheet.rows for place in numeric), decimal)
        names = list(enumerate(field.well_names))
        self.wells = {name.upper(): w for w, name in names} | {name: w for w, name in names}

    def days(self, order: str | None) -> list[float]:
        """Since the deck's start. A column of dates goes before one of days."""
        sheet, start, end = self.sheet, self.field.start, float(self.field.schedule.days.sum())
        cells = sheet.column(self.places.get("date", self.places.get("days", 0)))
        for cell in filter(is_gap, cells):
            raise InputError("this row has no date; each needs its own", sheet.path, cell.line)
        if "date" in self.places:
            days = [(date - start) / timedelta(days=1) for date in read_dates(sheet, cells, order)]
        else:
            days = [self.number(cell) for cell in cells]
        for cell, day in zip(cells, days, strict=True):
            if not 0 < day <= end + SLACK:
                span = f"after {start:%Y-%m-%d} and up to {start + timedelta(days=end):%Y-%m-%d}, day {end:g}"
                raise sheet.error(cell, f"is outside the deck's schedule; measurements lie {span}")
        return days

    def readings(self, row: list[Cell], step: int) -> list[tuple[Cell, tuple]]:
        """Each is (step, quantity, well, value, error)."""
        found = []
        for q, name in enumerate(Measurements.QUANTITIES.values()):
            if name not in self.places or math.isnan(value := self.number(cell := row[self.places[name]])):
                continue
            well = self._well(row[self.places["well"]])
            if why := self._absent(name, step, well):
                if name == "bhp" and value > 0:
                    self.unused.append(cell)
                elif value != 0:  # zeros are common as fillers
                    raise self.sheet.error(cell, f"cannot be: {why}")
                continue
            error = self._error(row, q, well, value)
            if not -NOISE * error <= value < LARGEST or (name == "bhp" and value <= 0):
                hint = "rates are positive for injectors too, and a gap is an empty cell"
                raise self.sheet.error(cell, f"is not a possible value; {hint}")
            found.append((cell, (step, q, well, value, error)))
        return found

    def _well(self, cell: Cell) -> int:
        if not cell.text:
            raise InputError("this row has no well; each needs its own", self.sheet.path, cell.line)
        well = self.wells.get(cell.text, self.wells.get(cell.text.upper()))
        if well is None:
            raise InputError(self.field.no_such_well(cell.text[:40]), self.sheet.path, cell.line)
        return well

    def _absent(self, quantity: str, step: int, well: int) -> str:
        """Why the model has no such value, if it has none."""
        schedule, name = self.field.schedule, self.field.wells[well].name
        if not schedule.is_open[step, well]:
            return f"the deck has {name} shut at that time"
        if not Measurements.gauged(self.field, step)[
            Measurements.measurable(self.field).index(quantity), well
        ]:
            fluid = f" of {'gas' if schedule.injects_gas[step, well] else 'water'}" * bool(self.field.gas)
            role = f"an injector{fluid}" if schedule.injects[step, well] else "a producer"
            return f"{name} is {role} at that time"
        return ""

    def _error(self, row: list[Cell], q: int, well: int, value: float) -> float:
        mnemonic, name = list(Measurements.QUANTITIES.items())[q]
        default, place = float(self.errors[q, well]), self.places.get(name + ERROR)
        if place is None or is_gap(row[place]):
            if math.isnan(default):
                fix = f"fill in a column {name}{ERROR}, or give errors = {{ {mnemonic} = ... }}"
                raise self.sheet.error(row[self.places[name]], f"has no error; {fix}")
            return default
        cell = row[place]
        error = self.number(cell._replace(text=cell.text.removesuffix("%").strip()))
        if cell.text.endswith("%") and error > 0:
            error = float(np.fmax(error / 100 * abs(value), default))
            if error == 0:
                raise self.sheet.error(
                    cell, f"of zero is no error; give a least one in errors, as {mnemonic}"
                )
        if not 1 / LARGEST < error < LARGEST:
            raise self.sheet.error(cell, "must be a positive standard deviation")
        return error


def read_applied(path: Path | str, names: list[str], decimal: str | None = None) -> pd.DataFrame:
    """A table laid out as controls.csv is, with any of its periods and of the controls in `names`."""
    wanted = f"period, and controls such as {names[0]}, as in controls.csv"
    sheet = read_sheet(path, lambda row: len(row) > 1 and "period" in map(str.lower, row), wanted)
    known = {name.lower(): name for name in ("period", *names)}
    places: dict[str, int] = {}
    for place, cell in enumerate(sheet.header):
        if cell.text.lower() in known:
            if places.setdefault(known[cell.text.lower()], place) != place:
                raise sheet.error(cell, "is there twice")
        elif cell.text.lower() not in ("start_day", "end_day", "start_date"):
            raise sheet.error(cell, f"is no control of this study; they are {', '.join(names[:20])}")
    number = Numerals(sheet, (row[place] for row in sheet.rows for place in places.values()), decimal)
    first, rows = places.pop("period"), {}
    for row in sheet.rows:
        period = number(row[first])
        if not (period >= 0 and period.is_integer()) or period in rows:
            raise sheet.error(
                row[first], "is there twice" if period in rows else "is not a whole number from 0"
            )
        for cell in (row[place] for place in places.values() if number(row[place]) < 0):
            raise sheet.error(cell, "cannot be negative")
        rows[int(period)] = [number(row[place]) for place in places.values()]
    return pd.DataFrame(list(rows.values()), list(rows), list(places), float).rename_axis("period")


def measurements_table(measurements: Measurements, field: Field) -> pd.DataFrame:
    """In the layout that `read_measurements` takes."""
    wide = measurements.table(field).pivot(
        index=["date", "well"], columns="quantity", values=["value", "error"]
    )
    names = [name for name in Measurements.QUANTITIES.values() if name in wide["value"]]
    columns = {
        name + end: wide[kind, name] for name in names for kind, end in (("value", ""), ("error", ERROR))
    }
    return pd.DataFrame(columns).reset_index()
