"""Numbers as decks write them: `3*0.25` repeats, `2*` defaults and Fortran's `1.0D-04`."""

import math
import re

import numpy as np

from simulator.arrays import Floats

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_SPACE = re.compile(r"\s")
_TOKEN = re.compile(r"[^\s,]+")
_CHUNK = 1 << 20  # characters converted at a time, which bounds the memory taken by their tokens


class NumberError(ValueError):
    def __init__(self, cause: str, position: int) -> None:
        self.cause, self.position = cause, position


def parse_number(text: str) -> float:
    """The value, or NaN if the text is not a finite number."""
    if not _NUMBER.fullmatch(text):
        return math.nan
    value = float(text.replace("D", "e").replace("d", "e"))
    return value if math.isfinite(value) else math.nan


def split_repeat(token: str) -> tuple[int, str]:
    """`3*0.25` as (3, "0.25"), `2*` as (2, ""), and a token that is no repeat as (1, token)."""
    count, star, value = token.partition("*")
    if star and count.isascii() and count.isdigit():
        return (int(count) if len(count) < 18 else 10**18), value
    return 1, token


def parse_numbers(text: str, limit: int) -> Floats:
    """At most `limit` numbers from text without comments; NaN stands for a default."""
    parts: list[Floats] = [np.empty(0)]
    start = total = 0
    while start < len(text):
        space = _SPACE.search(text, start + _CHUNK)
        end = space.end() if space else len(text)
        try:
            values, counts = _convert(text[start:end])
        except (ValueError, OverflowError):
            raise _first_fault(text, start) from None
        total += len(values) if counts is None else sum(counts)
        if total > limit:
            amount = f"{total:,} values" if end == len(text) else f"over {total:,} values"
            raise NumberError(f"{amount} where {limit:,} are needed", 0)
        parts.append(values if counts is None else np.repeat(values, counts))
        start = end
    return np.concatenate(parts)


def _convert(text: str) -> tuple[Floats, list[int] | None]:
    # Python's float() also takes "nan", "inf", "1_000" and other alphabets' digits.
    if "n" in text or "N" in text or "_" in text or not (text.isascii() or "".join(text.split()).isascii()):
        raise ValueError
    tokens = text.replace("D", "e").replace("d", "e").replace(",", " ").split()
    counts = None
    if "*" in text:
        counts = [1] * len(tokens)
        for index, token in enumerate(tokens):
            if "*" in token:
                counts[index], value = split_repeat("1*" if token == "*" else token)
                tokens[index] = value or "nan"
    values = np.array(tokens, dtype=float)
    if np.isinf(values).any() or (counts and min(counts) == 0):
        raise ValueError
    return values, counts


def _first_fault(text: str, start: int) -> NumberError:
    for match in _TOKEN.finditer(text, start):
        count, value = split_repeat(match[0])
        if count == 0 or (value and match[0] != "*" and math.isnan(parse_number(value))):
            hint = "; is the closing slash missing?" if value.isalpha() and value.lower() != "nan" else ""
            return NumberError(f"{match[0][:40]!r} is not a number{hint}", match.start())
    return NumberError("the values are not all numbers", start)
