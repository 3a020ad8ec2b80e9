"""Values of a study that may change by date: a table of dates in line, or the name of a CSV file."""

import math
from collections.abc import Callable, Iterator
from datetime import date, datetime
from pathlib import PurePath
from typing import Any, Literal

import pandas as pd
from pydantic import ValidationInfo, WrapValidator

from simulator import Field, InputError
from waterflood.field_data.by_date import DatedSheet
from waterflood.studies.table import File, Table

MOST_REPORT_DATES = 400  # a value that changes more often does not split report steps
_EXAMPLE = "{ 2030-01-01 = 300, 2032-01-01 = 150 }"


class CsvFile(Table):
    """`"prices.csv"` is short for `{ file = "prices.csv" }`."""

    file: File
    column: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None

    def sheet(self, field: Field) -> DatedSheet:
        try:
            return DatedSheet(self.file, field, self.dates, self.decimal)
        except InputError as error:
            for key in ("dates", "decimal") if "no other" in error.cause else ():
                if f"set {key} =" in error.cause:
                    hint = f', as in {{ file = "{self.file.name}", {key} = "..." }}'
                    raise InputError(error.cause + hint, error.file, error.line) from None
            raise

    def series(self, field: Field, names: list[str], meaning: str) -> pd.Series:
        """One value by date, from the column with one of these names."""
        sheet = self.sheet(field)
        if sheet.kind == "period":
            raise InputError(f"{meaning} goes by date; add a column date, year or days", self.file)
        return sheet.column(self.column, names, meaning)

    def of_controls(self, field: Field, kind: str) -> Any:
        """A table with a column for each control, or the one column that serves them all."""
        sheet = self.sheet(field)
        return sheet.table if self.column is None else sheet.column(self.column, [], kind)


def _as_file(value: Any, info: ValidationInfo) -> CsvFile:
    value = {"file": value} if isinstance(value, str | PurePath) else value
    if isinstance(value, dict) and PurePath(str(value.get("file"))).suffix.lower().startswith(
        (".xls", ".ods")
    ):
        raise InputError("a workbook cannot be read; save the sheet as CSV")
    return CsvFile.model_validate(value, context=info.context)


def _varying(value: Any, plain: Callable[[Any], Any], info: ValidationInfo) -> Any:
    if isinstance(value, str | PurePath) and not PurePath(value).suffix[1:2].isalpha():
        raise InputError(f"must be a number, values by date as in {_EXAMPLE}, or a CSV file; not {value!r}")
    if isinstance(value, str | PurePath) or (isinstance(value, dict) and value.keys() & CsvFile.known_keys()):
        return _as_file(value, info)
    if not isinstance(value, dict):
        return plain(value)
    for key, amount in value.items():
        try:
            datetime.fromisoformat(key + "-01-01" * (len(key) == 4))
        except ValueError:
            raise InputError(f"{key[:40]!r} is not a date; write values by date as {_EXAMPLE}") from None
        if isinstance(amount, bool) or not isinstance(amount, int | float) or not 0 <= amount <= math.inf:
            raise InputError(f"the value for {key} must be a number that is not negative, not {amount!r:.40}")
    if not value:
        raise InputError(f"this has no dates; write them as in {_EXAMPLE}")
    return value


ByDate = WrapValidator(_varying)  # the annotated type, or a dictionary by date, or a CsvFile
AsFile = WrapValidator(lambda value, _, info: _as_file(value, info))


def files_in(table: Table) -> Iterator[CsvFile]:
    return (value for _, value in table if isinstance(value, CsvFile))


def changes_of(value: Any) -> list[date | str]:
    """The dates on which a value, or any column of a table, changes."""
    if isinstance(value, dict):
        dates: list[Any] = list(value)
    elif isinstance(value, pd.Series | pd.DataFrame) and value.index.name == "date":
        rows = pd.DataFrame(value).fillna(-1)
        dates = list(rows.index[rows.ne(rows.shift()).any(axis=1)])
    else:
        dates = []
    return dates if len(dates) <= MOST_REPORT_DATES else []
