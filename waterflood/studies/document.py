"""A study as plain TOML values, which remembers the line that each came from."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simulator import InputError
from simulator.text import read_text

MAX_BYTES = 200_000
MAX_DEPTH = 16

Keys = tuple[str | int, ...]
ABSENT = object()

# Comments and strings are matched whole, so that what lies within them is not taken for anything else.
_TOKEN = re.compile(
    r"""\#.*|'[^'\n]*'|"(?:\\.|[^"\\\n])*"|(?P<fortran>(?<![\w.])\d+(?:\.\d+)?[dD][+-]?\d+\b)|(?P<space>\xa0)"""
)
_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?')

# What people type, and how TOML wants it.
_HINTS = (
    (r'"[^"]*\\', "write a path with / or in 'single quotes'"),
    ("[\u2018\u2019\u201c\u201d]", "use straight quotation marks"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no separators"),
    (r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)", "a decimal point needs a digit on both sides"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*-?[\d.]+\s*[A-Za-z%$]", "write numbers as 0.001 or 1e-3, with no unit"),
    (r"=\s*[A-Za-z./*]", "text needs quotation marks"),
    (r"^\s*\[[^\[]", "a table that occurs more than once is written with [[double brackets]]"),
)


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    values: dict[str, Any]  # these may have been changed since the text was read

    @classmethod
    def read(cls, path: Path) -> "Document":
        text = _TOKEN.sub(_as_meant, read_text(path, MAX_BYTES))
        try:
            values = tomllib.loads(text)
        except RecursionError:
            values = None
        except ValueError as error:
            raise _syntax_error(str(error), text, path) from None
        if values is None or _deeper(values, MAX_DEPTH):
            raise InputError(f"values are nested more than {MAX_DEPTH} deep", path)
        return cls(path, text, values)

    def changed(self, changes: Mapping[str, Any]) -> "Document":
        return replace(self, values=merged(self.values, changes))

    def line(self, keys: Keys) -> int | None:
        """Where a value or table begins. TOML parsers do not say, so find the shortest text that has it."""
        lines = self.text.split("\n")

        def parsed(count: int) -> tuple[int, dict[str, Any]]:
            """The first lines, less the last statement if it is cut short."""
            for whole in range(count, 0, -1):
                try:
                    return whole, tomllib.loads("\n".join(lines[:whole]))
                except tomllib.TOMLDecodeError:
                    continue
            return 0, {}

        written, now = lookup(parsed(len(lines))[1], keys), lookup(self.values, keys)
        if not keys or written is ABSENT or (not isinstance(now, dict) and repr(written) != repr(now)):
            return None
        end = bisect_left(range(len(lines) + 1), True, key=lambda n: lookup(parsed(n)[1], keys) is not ABSENT)
        return parsed(end - 1)[0] + 1


@dataclass(frozen=True)
class Place:
    """A table or a value in a study. `place / "key"` is a place within it."""

    document: Document
    keys: Keys = ()

    def __truediv__(self, key: str | int) -> "Place":
        return Place(self.document, (*self.keys, key))

    def __str__(self) -> str:
        if not self.keys:
            return ""
        table, *rest = self.keys
        if rest and isinstance(rest[0], int):
            table, rest = f"[{table}]", rest[1:]
        return f"[{table}] {'.'.join(key for key in rest if isinstance(key, str))}".strip()

    def error(self, cause: str) -> InputError:
        keys = self.keys
        while lookup(self.document.values, keys) is ABSENT:
            keys = keys[:-1]
        subject: Place = self
        if self.keys and cause.startswith(
            (f"unknown key {self.keys[-1]!r}", f"{self.keys[-1]} ", f"{self.keys[-1]},")
        ):
            subject = Place(self.document, self.keys[:-1])  # the cause names the key itself
        named = f"{subject}: {cause}" if subject.keys else cause
        return InputError(named, self.document.path, self.document.line(keys))

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Give this place to any InputError that names no file of its own."""
        try:
            yield
        except InputError as error:
            if error.file is not None:
                raise
            raise self.error(error.cause) from None


def lookup(values: Any, keys: Keys) -> Any:
    for key in keys:
        if isinstance(values, dict):
            values = values.get(key, ABSENT)
        elif isinstance(values, list) and isinstance(key, int) and key < len(values):
            values = values[key]
        else:
            return ABSENT
    return values


def merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are changed key by key. Any other value is replaced, and None removes it."""
    result = dict(values)
    for key, value in ((str(key), value) for key, value in changes.items()):  # a key may be a date
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            result[key] = merged(result[key] if isinstance(result.get(key), dict) else {}, value)
        else:
            result[key] = value
    return result


def _as_meant(token: re.Match[str]) -> str:
    """TOML for what is plain to a reader: 1.0D-04, a no-break space, and "..\\data\\BASE.DATA"."""
    text = token[0]
    if token["fortran"]:
        return text.lower().replace("d", "e")
    if token["space"]:
        return " "
    if text.startswith('"') and re.search(r'\.[A-Za-z*]{1,6}"$', text):
        return _ESCAPE.sub(lambda escape: escape[0] if escape[1] else "/", text)
    return text


def _deeper(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper(item, depth - 1) for item in items)


def _syntax_error(message: str, text: str, path: Path) -> InputError:
    cause, _, position = message.partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    if cause == "Cannot overwrite a value" and not line.lstrip().startswith("["):
        hint = "the key is given twice"
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    cause = f"{line.strip()[:60]!r} is not valid TOML ({cause[:1].lower()}{cause[1:80]})"
    return InputError(f"{cause}; {hint}" if hint else cause, path, number if position else None)
