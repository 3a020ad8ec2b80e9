"""Writes files whole or not at all."""

import csv
import io
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime, time
from pathlib import Path
from time import sleep
from typing import Any

from simulator import InputError


@contextmanager
def complaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def make_folder(folder: Path) -> None:
    with complaining(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("this is a file, and a folder is needed", folder)
        folder.mkdir(parents=True, exist_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.partial")
    with complaining(path):
        try:
            draft.write_bytes(data)
            move(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink()


def move(source: Path, target: Path) -> None:
    """Rename a file, replacing any other. On Windows, a virus scanner holds a new file for a moment."""
    for _ in range(10 * (sys.platform == "win32")):
        with suppress(PermissionError):
            source.replace(target)
            return
        sleep(0.1)
    source.replace(target)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def write_csv(path: Path, table: Any) -> None:
    """Write a mapping of columns, or a DataFrame. Its index is written if it has a name."""
    if not isinstance(table, Mapping) and any(table.index.names):
        table = table.reset_index()
    columns = [[_cell(name), *_cells(column)] for name, column in table.items()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    write_text(path, text.getvalue())


def _cells(column: Any) -> list[str]:
    values = column.tolist() if hasattr(column, "tolist") else column
    if all(isinstance(value, datetime) for value in values):
        whole_days = all(value.time() == time() for value in values)
        return [f"{value:%Y-%m-%d}" if whole_days else f"{value:%Y-%m-%d %H:%M:%S}" for value in values]
    return [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    if isinstance(value, int):
        return str(value)
    text = "" if value is None else " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    # A spreadsheet would run a name such as "=CMD()" as a formula; the apostrophe marks it as text.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
