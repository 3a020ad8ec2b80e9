"""A keyword as it stands in a deck, and typed access to its data.

Items are numbered from 1, as in the format's manuals. Every error names the keyword, file and line.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulator.arrays import Floats
from simulator.deck.numbers import NumberError, parse_number, parse_numbers
from simulator.errors import InputError

COMMENT = re.compile(r"--[^\n]*")


@dataclass(frozen=True)
class Record:
    """The items up to a slash, with repeats expanded. A defaulted item is None."""

    keyword: str
    file: Path
    line: int
    items: tuple[str | None, ...]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.keyword}: {cause}", self.file, self.line)

    def given(self, item: int) -> bool:
        return item <= len(self.items) and self.items[item - 1] is not None

    def text(self, item: int, default: str | None = None) -> str:
        """The item as written, such as a name. Without a default, it must be given."""
        value = self.items[item - 1] if self.given(item) else default
        if value is None:
            raise self.error(f"item {item} is missing, and has no default")
        return value

    def word(self, item: int, default: str | None = None) -> str:
        """The item in upper case."""
        return self.text(item, default).upper()

    def choice(self, item: int, options: Collection[str], default: str | None = None) -> str:
        word = self.word(item, default)
        if word not in options:
            raise self.error(f"item {item} is {word!r}, and must be one of {', '.join(options)}")
        return word

    def number(self, item: int, default: float | None = None) -> float:
        """A finite number, or the default, which may be NaN or infinite."""
        if default is not None and not self.given(item):
            return default
        text = self.text(item)
        if math.isnan(value := parse_number(text)):
            raise self.error(f"item {item} is {text!r}, which is not a number")
        return value

    def positive(self, item: int, default: float | None = None) -> float:
        if (value := self.number(item, default)) <= 0:
            raise self.error(f"item {item} is {value:g}, and must be positive")
        return value

    def within(self, item: int, low: float, high: float, default: float | None = None) -> float:
        value = self.number(item, default)
        if self.given(item) and not low <= value <= high:
            bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise self.error(f"item {item} is {value:g}, and must be {bounds}")
        return value

    def integer(self, item: int, default: int | None = None, low: int = -(2**31), high: int = 2**31) -> int:
        """A whole number, from `low` to `high` if it is given."""
        value = self.within(item, low, high, default)
        if value != int(value):
            raise self.error(f"item {item} is {value:g}, and must be a whole number")
        return int(value)

    def numbers(self) -> Floats:
        """All items, with NaN for a default."""
        return np.array([self.number(item, math.nan) for item in range(1, len(self.items) + 1)])

    def at_most(self, items: int) -> None:
        """Refuse extra items, which usually mean that a slash is missing."""
        if any(item is not None for item in self.items[items:]):
            raise self.error(f"{len(self.items)} items where at most {items} belong; is a slash missing?")

    def with_items(self, changes: Mapping[int, str | None]) -> "Record":
        items = [*self.items, *[None] * (max(changes) - len(self.items))]
        return replace(self, items=tuple(changes.get(number, item) for number, item in enumerate(items, 1)))


@dataclass(frozen=True)
class Keyword:
    """A per-cell array has `values`; other keywords have `records`, without a list's closing empty one."""

    name: str
    file: Path
    line: int
    section: str  # RUNSPEC, GRID, EDIT, PROPS, REGIONS, SOLUTION, SUMMARY or SCHEDULE
    records: tuple[Record, ...] = ()
    body: str = ""  # the text after the name, up to and including the last slash
    comments: str = ""  # the comment lines above the name

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}", self.file, self.line)

    @property
    def record(self) -> Record:
        """The first record, which for many keywords is the only one."""
        return self.records[0] if self.records else Record(self.name, self.file, self.line, ())

    def with_records(self, records: Iterable[Record]) -> "Keyword":
        """Other records, for which the old text no longer stands."""
        return replace(self, records=tuple(records), body="")

    def values(self, size: int, *, fewer: bool = False) -> Floats:
        """An array's `size` numbers, or with `fewer` at most that many; NaN stands for a default.

        The text is parsed on each call, and a repeat count is checked before it is expanded.
        """
        text = COMMENT.sub("", self.body) if "--" in self.body else self.body
        try:
            values = parse_numbers(text.removesuffix("/"), size)
        except NumberError as error:
            line = self.line + text.count("\n", 0, error.position)
            raise InputError(f"{self.name}: {error.cause}", self.file, line) from None
        if len(values) < size and not fewer:
            raise self.error(f"{len(values):,} values where {size:,} are needed")
        return values
