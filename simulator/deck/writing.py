"""The text of records and keywords."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from simulator.deck.keywords import Shape, shape_of
from simulator.deck.numbers import parse_number
from simulator.deck.records import Keyword, Record
from simulator.errors import InputError

Item = str | float | np.number | None
_WIDTH = 120  # ECLIPSE reads 132 columns
_OUTSIDE_COMMENTS = re.compile(r"^(?:[^-/\n]|-(?!-))*", re.MULTILINE)


def record_text(*items: Item, comment: str = "") -> str:
    """Items and their slash. None and infinity are defaults, and numbers keep every digit."""
    words: list[str] = []
    for word, run in groupby(map(_word, items)):
        count = len(list(run))
        words += [word] * count if word else [f"{count}*"]
    if words and words[-1].endswith("*"):
        words.pop()
    lines = [" "]
    for word in [*words, "/"]:
        if len(lines[-1]) + len(word) > _WIDTH and word != "/":
            lines.append("  ")
        lines[-1] += f" {word}"
    return "\n".join(lines) + (f" -- {comment}\n" if comment else "\n")


def _word(item: Item) -> str:
    if isinstance(item, str):
        if not item.isprintable() or "'" in item:
            raise InputError(
                f"{item!r} cannot stand in a deck; use a name without quotes or control characters"
            )
        return f"'{item}'"
    if item is None or not math.isfinite(item):
        return ""
    return repr(float(item)).removesuffix(".0")


def items_of(record: Record) -> list[Item]:
    """A parsed record's items, ready to be written again."""
    numbers = [math.nan if item is None else parse_number(item) for item in record.items]
    return [
        item if math.isnan(number) else number for item, number in zip(record.items, numbers, strict=True)
    ]


def records_text(name: str, *records: Sequence[Item]) -> str:
    """A keyword with a fixed number of records."""
    return f"{name}\n{''.join(record_text(*record) for record in records)}\n"


def list_text(name: str, records: Iterable[str]) -> str:
    """A keyword whose records end with an empty one; nothing at all if there are none."""
    return f"{name}\n{text}/\n\n" if (text := "".join(records)) else ""


def tables_text(name: str, tables: Iterable[np.ndarray]) -> str:
    return f"{name}\n" + "".join(f"{rows_text(table)}/\n" for table in tables) + "\n"


def rows_text(table: np.ndarray) -> str:
    return "".join(f"  {' '.join(map(_word, row))}\n" for row in table)


def keyword_text(keyword: Keyword) -> str:
    """A parsed keyword as its author wrote it, comments included, less what other programs trip over."""
    shape, body = shape_of(keyword.name), keyword.body.strip("\n")
    if keyword.records and not body:
        body = "".join(record_text(*items_of(record)) for record in keyword.records).rstrip()
    if shape in (Shape.RECORD, Shape.TABLES, Shape.LIST) and (keyword.section, shape) != (
        "SCHEDULE",
        Shape.LIST,
    ):
        body = _OUTSIDE_COMMENTS.sub(lambda data: data[0].upper(), body)
    if shape is Shape.LIST and not body.rpartition("\n")[2].lstrip().startswith("/"):
        body += "\n/"
    if shape is Shape.LINE and not body:
        body = "Untitled"
    return (
        f"{keyword.comments}{keyword.name}\n{body}\n\n" if body else f"{keyword.comments}{keyword.name}\n\n"
    )
