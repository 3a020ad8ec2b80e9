"""Finds included files, also when their paths were written on another system."""

import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from simulator.deck.records import Record
from simulator.errors import InputError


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
        try:
            if (other := self._replacement(written, name, record)) is not None:
                return other
            for directory in (self.deck.parent, record.file.parent):
                if (file := _ignoring_case(directory, name, record)) is not None:
                    return file
        except OSError as error:
            raise record.error(f"cannot look for {written[:200]!r}: {error.strerror}") from None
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


def _ignoring_case(directory: Path, name: str, record: Record) -> Path | None:
    path = directory
    for part in PurePosixPath(name).parts if not (directory / name).exists() else (name,):
        if (path / part).exists():
            path /= part
            continue
        alike = sorted(p for p in path.iterdir() if p.name.lower() == part.lower()) if path.is_dir() else []
        if not alike:
            return None
        if len(alike) > 1:
            names = " and ".join(p.name for p in alike)
            raise record.error(f"{part!r} is ambiguous: {names} differ from it only in letter case")
        path = alike[0]
    return path if path.is_file() else None
