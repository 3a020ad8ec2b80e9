"""Dates in a CSV file. Whether the day or the month comes first is settled for the file as a whole."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from simulator import InputError
from waterflood.field_data.sheet import Cell, Sheet

ORDERS = ("day-first", "month-first")
MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_TIME = re.compile(
    r"[ t]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?$", re.ASCII
)


def read_dates(sheet: Sheet, cells: Sequence[Cell], order: str | None = None) -> list[datetime]:
    if order is not None and order not in ORDERS:
        raise InputError(f"dates are 'day-first' or 'month-first', not {order!r}")
    readings: dict[str, dict[str, datetime]] = {}
    proof: dict[str, Cell] = {}
    doubt = None
    for cell in cells:
        if cell.text in readings:
            continue
        own = readings[cell.text] = _readings(cell.text)
        if not own or (order and order not in own):
            kind = f"{order} date" if own else "date; write one as 2030-01-31, with the year in full"
            raise sheet.error(cell, f"is not a {kind}")
        if len(own) == 1:
            proof.setdefault(next(iter(own)), cell)
        elif len(set(own.values())) > 1:
            doubt = doubt or cell
    if len(proof) == 2:
        first, second = proof.values()
        raise sheet.error(
            second, f"has day and month the other way round from {first.text!r} in line {first.line}"
        )
    if doubt and not (proof or order):
        either = " or ".join(f"{date.day} {date:%B}" for date in readings[doubt.text].values())
        raise sheet.error(
            doubt, f'may be {either}, and no other date tells; set dates = "day-first" or "month-first"'
        )
    order = order or next(iter(proof), ORDERS[0])
    return [readings[cell.text][order] for cell in cells]


def _readings(text: str) -> dict[str, datetime]:
    """The date under each order that makes sense of it."""
    text, clock = text.lower()[:80], timedelta()
    if time := _TIME.search(text):
        hour, minute, second = (int(part or 0) for part in time.groups()[:3])
        if hour > (12 if time[4] else 24) or max(minute, second) > 60:
            return {}
        hour = hour % 12 + 12 * (time[4] == "pm") if time[4] else hour
        text, clock = text[: time.start()], timedelta(hours=hour, minutes=minute, seconds=second)
    dates = {}
    for order, (year, month, day) in zip(ORDERS, _numbers(text), strict=False):
        try:
            dates[order] = datetime(year, month, day) + clock
        except (ValueError, OverflowError):
            continue
    return dates


def _numbers(text: str) -> list[tuple[int, int, int]]:
    """Year, month and day: if the day comes first, and if the month does."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    parts = re.findall(r"[a-z]+|[0-9]+", text)
    if len(parts) != 3 or re.search(r"[^a-z0-9 ,./'\-\u00a0]", text):
        return []
    if words := [part for part in parts if part.isalpha()]:
        word = "jul" if words[0] == "jly" else words[0]  # as decks spell it
        months = [n for n, name in enumerate(MONTHS, 1) if len(word) >= 3 and name.startswith(word)]
        day, year = (
            sorted((part for part in parts if part != words[0]), key=len) if len(words) == 1 else ("", "")
        )
        return [(int(year), months[0], int(day))] * 2 if months and len(year) == 4 else []
    a, b, c = map(int, parts)
    if len(parts[0]) == 4:
        return [(a, b, c)] * 2
    if len(parts[2]) != 4:
        return []
    # With points between them, the day comes first wherever dates are written so.
    return [(c, b, a)] * 2 if "." in text else [(c, b, a), (c, a, b)]
