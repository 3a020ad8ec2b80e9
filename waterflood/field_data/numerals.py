"""Numbers in a CSV file, with a decimal point or a decimal comma. A file uses one or the other throughout."""

import math
import re
from collections.abc import Iterable

from simulator import InputError
from simulator.deck.numbers import parse_number
from waterflood.field_data.sheet import Cell, Sheet, is_gap

MARKS = {"point": ".", "comma": ","}
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")


class Numerals:
    """Settles the decimal mark from all the `cells` that hold numbers, unless `decimal` states it."""

    def __init__(self, sheet: Sheet, cells: Iterable[Cell], decimal: str | None = None) -> None:
        if decimal is not None and decimal not in MARKS:
            raise InputError(f"decimal is 'point' or 'comma', not {decimal!r}")
        self.sheet = sheet
        self.mark = MARKS[decimal] if decimal else self._settle(cells)

    def __call__(self, cell: Cell) -> float:
        """NaN for a gap."""
        if is_gap(cell):
            return math.nan
        if math.isnan(value := _read(cell.text, self.mark)):
            other = not math.isnan(_read(cell.text, "," if self.mark == "." else "."))
            hint = f" with the decimal mark {self.mark!r}" if other else "; leave the cell empty for a gap"
            raise self.sheet.error(cell, f"is not a number{hint}")
        return value

    def _settle(self, cells: Iterable[Cell]) -> str:
        proof: dict[str, Cell] = {}
        doubt = None
        for cell in cells:
            text = cell.text.removesuffix("%").strip()
            marks = [mark for mark in ".," if not math.isnan(_read(text, mark))]
            if len(marks) == 1:
                proof.setdefault(marks[0], cell)
            # Where commas part the cells, a point is a decimal point.
            elif marks and ("," in text or ("." in text and self.sheet.separator == ";")):
                doubt = doubt or cell
        if len(proof) == 2:
            first, second = sorted(proof.values(), key=lambda cell: cell.line)
            raise self.sheet.error(
                second, f"has another decimal mark than {first.text!r} in line {first.line}"
            )
        if doubt and not proof:
            readings = " or ".join(f"{_read(doubt.text.rstrip('% '), mark):g}" for mark in ".,")
            raise self.sheet.error(
                doubt, f'may be {readings}, and no other number tells; set decimal = "point" or "comma"'
            )
        return next(iter(proof), ".")


def _read(text: str, mark: str) -> float:
    text, other = _SPACES.sub("", text.replace("\u2212", "-")), "," if mark == "." else "."
    if other in text:
        if not re.match(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+($|[{mark}]\d*$)", text):
            return math.nan
        text = text.replace(other, "")
    return parse_number(text.replace(",", "."))
