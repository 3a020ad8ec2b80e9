"""Finds included files, also when their paths were written on another system."""

import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from simulator.deck.records import Record
from simulator.errors import InputError
from simulator.text import find_ignoring_case


class IncludeResolver:
    def __init__(self, deck: Path, replace: Mapping[str, Path | str]) -> None:
        self.deck = deck
        self.aliases: dict[str, str] = {}  # from PATHS
        self.replace = {str(name): Path(other) for name, other in replace.items()}
        self.seen: list[str] = []
        self.replaced: dict[str, str] = {}  # a key of `replace`, and the include that it matched

    def find(self, record: Record) -> Path:
        """The file that an INCLUDE means. A relative path starts at the main deck's directory."""
        written = record.text(1)
        if len(record.items) > 1:
            raise record.error("one file name belongs here; put it in quotes, and end it with a slash")
        name = re.sub(r"\$(\w+)", lambda alias: self._alias(alias[1], record), written).replace("\\", "/")
        self.seen.append(written)
        if (other := self._replacement(written, name, record)) is not None:
            return other
        for directory in (self.deck.parent, record.file.parent):
            try:
                file = find_ignoring_case(directory, name)
            except InputError as error:
                raise record.error(error.cause) from None
            if file is not None and file.is_file():
                return file
        raise record.error(f"no file {written!r} (looked for {self.deck.parent / name})")

    def check_all_replaced(self) -> None:
        for name in self.replace.keys() - self.replaced.keys():
            included = ", ".join(dict.fromkeys(self.seen)) or "no files"
            raise InputError(f"no INCLUDE of {name!r} to replace; the deck includes {included}", self.deck)

    def _alias(self, name: str, record: Record) -> str:
        if name.upper() not in self.aliases:
            raise record.error(f"${name} is not defined by PATHS")
        return self.aliases[name.upper()]

    def _replacement(self, written: str, name: str, record: Record) -> Path | None:
        for key, other in self.replace.items():
            tail = _parts(key)
            if tail != _parts(written) and tail != _parts(name)[-len(tail) :]:
                continue
            if _parts(self.replaced.setdefault(key, name)) != _parts(name):
                both = f"{self.replaced[key]!r} and {name!r}"
                raise record.error(f"{key!r} could replace both {both}; give more of its path")
            if not other.is_file():
                raise record.error(f"no file {other} to read instead of {written!r}")
            return other
        return None


def _parts(name: str) -> tuple[str, ...]:
    return PurePosixPath(name.replace("\\", "/").lower()).parts
