"""A CSV file as spreadsheets and people write it: any encoding and separator, with titles and blank rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from simulator import InputError
from simulator.text import read_text

MAX_BYTES = 100 * 1024**2
MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000
HEADER_WITHIN = 50  # rows that are not blank
SEPARATORS = ",;\t|"
GAPS = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type ASCII


class Cell(NamedTuple):
    text: str
    line: int
    column: str  # its heading


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path | str
    separator: str
    header: list[Cell]
    rows: list[list[Cell]]  # each as long as the header

    def error(self, cell: Cell, cause: str) -> InputError:
        return InputError(f"{cell.column[:40]} {cell.text[:40]!r} {cause}", self.path, cell.line)

    def column(self, number: int) -> list[Cell]:
        return [row[number] for row in self.rows]


def is_gap(cell: Cell) -> bool:
    return cell.text.lower() in GAPS


def read_sheet(path: Path | str, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """The header is the first row that `is_header` accepts. `wanted` describes it, for the error."""
    return parse_sheet(read_text(path, MAX_BYTES), path, is_header, wanted)


def parse_sheet(text: str, path: Path | str, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    for separator in SEPARATORS:
        rows = _rows(text, separator, path)
        for line, names in islice(rows, HEADER_WITHIN):
            if is_header(names):
                while not names[-1]:
                    names.pop()
                if len(names) > MAX_COLUMNS:
                    raise InputError(f"a table may have {MAX_COLUMNS:,} columns", path, line)
                header = [Cell(name, line, "the column") for name in names]
                return Sheet(path, separator, header, _body(rows, names, path))
    raise InputError(
        f"no row names the columns; expected {wanted}" if text.strip() else "the file is empty", path
    )


def _rows(text: str, separator: str, path: Path | str) -> Iterator[tuple[int, list[str]]]:
    """With the line on which each begins. Blank rows and # comments are passed over."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            cells = [_trimmed(cell) for cell in row]
            if any(cells) and not (cells[0].startswith("#") and cells[0].lower() not in GAPS):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError("a quotation mark is never closed, or a cell is far too long", path, line) from None


def _trimmed(cell: str) -> str:
    """Spreadsheets mark text as 'text or as ="text"."""
    text = cell.translate(_FULL_WIDTH).strip().strip("\u200b")
    return re.sub(r"""^'(.*?)'?$|^="(.*)"$""", r"\1\2", text) if text[:1] in "'=" else text


def _body(rows: Iterator[tuple[int, list[str]]], names: list[str], path: Path | str) -> list[list[Cell]]:
    body, most = [], min(MAX_ROWS, 20 * MAX_ROWS // len(names))
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError(
                f"this row has {len(cells)} cells, and the header has {len(names)}; a decimal comma needs "
                "semicolons between the cells, or quotation marks",
                path,
                line,
            )
        if any(
            cell.count("\n") and cell.count(",") + cell.count(";") + cell.count("\t") > len(names)
            for cell in cells
        ):
            raise InputError("a quotation mark swallows the rows that follow; close it", path, line)
        cells = (cells + [""] * len(names))[: len(names)]
        if cells != names:  # files that were joined repeat their header
            body.append([Cell(text, line, name) for text, name in zip(cells, names, strict=True)])
        if len(body) > most:
            raise InputError(f"a table of this width may have {most:,} rows", path, line)
    return body
