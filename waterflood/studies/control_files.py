"""Checks that the columns of a study's CSV files fit its controls."""

import warnings
from pathlib import Path
from typing import Any

from simulator import InputError, InputWarning
from waterflood.studies.tables import Tables
from waterflood.studies.varying import CsvFile, files_in


def csv_files(tables: Tables) -> list[CsvFile]:
    own = tables.economics, tables.baselines, *tables.objective, *tables.control, *tables.constraint
    return [file for table in own for file in files_in(table)]


def check_control_files(tables: Tables, m: Any) -> None:
    """A column that nothing reads is misspelt, or is for a well that is not controlled."""
    field, channels = m.greybox.field, m.greybox.channels
    uses = [(table.wells, table.kind, key, value) for table in tables.control for key, value in table]
    unread: dict[Path, list[str]] = {}
    for wells, kind, key, file in [*uses, ("*", None, "initial", tables.baselines.schedule)]:
        if not isinstance(file, CsvFile) or file.column is not None:
            continue
        sheet, names = file.sheet(field), field.wells_matching(wells)
        readers: dict[str, list[Any]] = {}
        for channel in channels:
            if channel.well in names and kind in (None, channel.kind):
                readers.setdefault(channel.heading_in(sheet.table, key), []).append(channel)
        if not (used := [heading for heading in readers if heading is not None]):
            known = ", ".join(channel.name for channel in channels[:10]) or "missing; add a [[control]] table"
            raise file.place.error(f"no column is named for a control; they are {known}")
        for heading in used:
            first, *others = readers[heading]
            if any(other.measure != first.measure for other in others):
                raise InputError(f"{heading!r} fits two kinds of control; write {first.name}", file.file)
            sheet.check_unit(heading, first.measure)
        unread[file.file] = [name for name in unread.get(file.file, sheet.table) if name not in used]
    for file in csv_files(tables):
        if file.column or file.place.keys[0] not in ("control", "baselines"):
            unread.pop(file.file, None)  # its other columns have other uses
    for path, names in unread.items():
        if names:
            cause = f"these columns fit no control of the study, and are not used: {', '.join(names[:10])}"
            warnings.warn(str(InputError(cause, path)), InputWarning, stacklevel=2)
