"""Splits a deck and the files that it includes into keywords."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from simulator.deck.includes import IncludeResolver
from simulator.deck.keywords import SECTIONS, Shape, is_known, shape_of
from simulator.deck.limits import MAX_DECK_BYTES, MAX_INCLUDE_DEPTH, MAX_INCLUDES, MAX_ITEMS, MAX_RECORD_ITEMS
from simulator.deck.numbers import split_repeat
from simulator.deck.records import Keyword, Record
from simulator.errors import InputError
from simulator.text import decode, read_bytes

_NAME = re.compile(r"[A-Za-z](?:[\w+]|-(?!-))*(?=$|[\s=/']|--)", re.ASCII)
_LONE_NAME = re.compile(r"([A-Za-z](?:[\w+]|-(?!-))*)[\s=]*(?:--.*)?", re.ASCII)
_DATA = re.compile(r"""['"]|[+-]?\.?\d|.*/\s*$""")
_DECORATION = re.compile(r"[/#!]|[\W_]*$|[-=*]\D")  # stray slashes, rules and other kinds of comment
_TOKEN = re.compile(r"""--|/|(?:\d+\*)?(?:'[^']*'|"[^"]*")|(?:[^\s,/'"-]|-(?!-))+|['"]""")
_PATH_TOKEN = re.compile(r"""--|/(?![\w.$])|'[^']*'|"[^"]*"|(?:[^\s/'"]|/(?=[\w.$]))+|['"]""")
_END_SKIP = re.compile(r"^[ \t]*ENDSKIP\b.*", re.MULTILINE | re.IGNORECASE)

# Alone on a line, these are never data, so a record that runs into one has lost its slash.
_NEVER_DATA = {*SECTIONS, "INCLUDE", "END", "TSTEP", "DATES", "COMPDAT", "WELOPEN", "WELTARG"}
_NEVER_DATA |= {"WCONPROD", "WCONINJE", "WCONINJ", "WCONHIST", "WCONINJH"}
_NEVER_DATA -= {"SUMMARY"}  # which is also a mnemonic of RPTSCHED
_ACT_IN_SUMMARY = {"INCLUDE", "PATHS", "SCHEDULE", "END", "ENDINC", "SKIP", "SKIP100", "SKIP300", "ENDSKIP"}


@dataclass(frozen=True)
class Deck:
    path: Path
    keywords: tuple[Keyword, ...]  # with includes expanded
    files: tuple[Path, ...]
    digest: str

    def find(self, name: str) -> Keyword | None:
        """The last keyword of this name, which is the one that counts."""
        return next((keyword for keyword in reversed(self.keywords) if keyword.name == name), None)

    def record(self, name: str) -> Record:
        """The first record of a keyword; all defaults if the deck does not have it."""
        return (self.find(name) or Keyword(name, self.path, 1, "")).record

    def section(self, name: str) -> list[Keyword]:
        return [keyword for keyword in self.keywords if keyword.section == name]


def parse(path: Path | str, replace: Mapping[str, Path | str] | None = None) -> Deck:
    """Read a deck's syntax. `replace` maps the names of included files to others to read instead."""
    path = Path(path)
    parser = _Parser(IncludeResolver(path, replace or {}))
    keywords = tuple(parser.read(path, ()))
    parser.resolver.check_all_replaced()
    return Deck(path, keywords, tuple(parser.files), parser.digest.hexdigest())


class _Text:
    """A position in one file."""

    def __init__(self, file: Path, text: str) -> None:
        self.file, self.text, self.position = file, text, 0
        self._counted, self._line = 0, 1

    @property
    def line(self) -> int:
        self._line += self.text.count("\n", self._counted, self.position)
        self._counted = self.position
        return self._line

    @property
    def finished(self) -> bool:
        return self.position >= len(self.text)

    def line_end(self) -> int:
        end = self.text.find("\n", self.position)
        return len(self.text) if end < 0 else end

    def peek(self) -> str:
        """What is left of the current line."""
        return self.text[self.position : self.line_end()].strip()

    def next_line(self) -> None:
        self.position = self.line_end() + 1

    def next_content(self) -> str:
        """Move past blank lines and comments, and peek; empty at the end of the file."""
        while not self.finished:
            if (content := self.peek()) and not content.startswith("--"):
                return content
            self.next_line()
        return ""


class _Parser:
    def __init__(self, resolver: IncludeResolver) -> None:
        self.resolver = resolver
        self.files: list[Path] = []
        self.digest = hashlib.sha256()
        self.section = self.previous = ""
        self.ended = False
        self.bytes = self.items = 0

    def read(self, file: Path, parents: tuple[Path, ...]) -> Iterator[Keyword]:
        text = self._open(file)
        while not self.ended:
            start = text.position
            if (keyword := self._keyword(text, start)) is None or keyword.name == "ENDINC":
                return
            self.previous = keyword.name
            if keyword.name == "END":
                self.ended = True
            elif keyword.name == "INCLUDE":
                yield from self._include(keyword, (*parents, file.resolve()))
            elif keyword.name == "PATHS":
                self.resolver.aliases.update((r.word(1), r.text(2)) for r in keyword.records)
            elif keyword.name in ("SKIP", "SKIP100"):
                end = _END_SKIP.search(text.text, text.position)
                text.position = end.end() if end else len(text.text)
            elif keyword.name == "SKIP300":  # skipped by compositional simulators only
                continue
            elif keyword.name != "ENDSKIP":
                yield keyword

    def _open(self, file: Path) -> _Text:
        data = read_bytes(file)
        self.bytes += len(data)
        if self.bytes > MAX_DECK_BYTES:
            raise InputError(f"the deck's files pass the limit of {MAX_DECK_BYTES:,} bytes in all", file)
        self.files.append(file.absolute())
        self.digest.update(b"%d:" % len(data))
        self.digest.update(data)
        return _Text(file, decode(data, file))

    def _include(self, keyword: Keyword, parents: tuple[Path, ...]) -> Iterator[Keyword]:
        file = self.resolver.find(keyword.record)
        if file.resolve() in parents:
            raise keyword.error(f"circular include: {' -> '.join(p.name for p in (*parents, file))}")
        if len(parents) > MAX_INCLUDE_DEPTH:
            raise keyword.error(f"includes are nested more than {MAX_INCLUDE_DEPTH} deep")
        if len(self.files) > MAX_INCLUDES:
            raise keyword.error(f"more than {MAX_INCLUDES:,} files are included")
        return self.read(file, parents)

    def _keyword(self, text: _Text, start: int) -> Keyword | None:
        while (content := text.next_content()) and not (match := _NAME.match(content)):
            if not _DECORATION.match(content):
                after = f" after {self.previous}, whose data had ended" if self.previous else ""
                raise InputError(
                    f"{content[:40]!r} stands where a keyword should{after}", text.file, text.line
                )
            text.next_line()
        if not content or not match:
            return None
        name, line = match[0].upper(), text.line
        above = text.text[start : text.position].splitlines()
        comments = "".join(f"{row.strip()}\n" for row in above if row.lstrip().startswith("--"))
        if name in SECTIONS:
            self.section = name
        in_summary = self.section == "SUMMARY" and name not in {"SUMMARY", *_ACT_IN_SUMMARY}
        shape = Shape.UNKNOWN if in_summary else shape_of(name)

        # What follows the name on its line is a comment, unless it looks like data.
        text.position = text.text.index(match[0], text.position) + match.end()
        rest = text.peek().partition("--")[0]
        first = text.position
        inline = bool(_DATA.match(rest) or (shape is Shape.LINE and rest.strip("= ")))
        if shape is Shape.NONE or not inline:
            text.next_line()
            first = text.position - 1
        records, last = self._data(text, Keyword(name, text.file, line, self.section), shape)
        return Keyword(name, text.file, line, self.section, records, text.text[first:last], comments)

    def _data(self, text: _Text, keyword: Keyword, shape: Shape) -> tuple[tuple[Record, ...], int]:
        """The keyword's records, and the position where its data end."""
        records: list[Record] = []
        if shape is Shape.ARRAY:
            return (), _skip_array(text, keyword)
        if shape is Shape.UNKNOWN:
            return (), _skip_unknown(text, keyword)
        if shape is Shape.LINE:
            content = text.next_content()
            if content.upper() in _NEVER_DATA or (content.isupper() and _takes_data(content)):
                return (), 0  # the title was left blank
            records.append(Record(keyword.name, text.file, text.line, (content,)))
            text.next_line()
        elif shape in (Shape.RECORD, Shape.PATH):
            records.append(self._record(text, keyword, _PATH_TOKEN if shape is Shape.PATH else _TOKEN))
        elif shape is Shape.LIST:
            while text.next_content() and (record := self._record(text, keyword, _TOKEN)).items:
                records.append(record)
        elif shape is Shape.TABLES:
            end = text.position
            while (content := text.next_content()) and not _NAME.match(content):
                if content[0] != "/" and content[0] != "*" and _DECORATION.match(content):
                    break
                records.append(self._record(text, keyword, _TOKEN))
                end = text.position
            return tuple(records), end - 1
        return tuple(records), text.position - 1

    def _record(self, text: _Text, keyword: Keyword, pattern: re.Pattern[str]) -> Record:
        items: list[str | None] = []
        text.next_content()
        place = Record(keyword.name, text.file, text.line, ())
        while content := text.next_content():
            if (lone := _LONE_NAME.fullmatch(content)) and lone[1].upper() in _NEVER_DATA:
                raise place.error(f"a slash is missing before {lone[1]} on line {text.line}")
            text.next_line()
            for token in pattern.findall(content):
                if token == "--":
                    break
                if token == "/" or (items and token.startswith("/")):  # the rest of the line is a comment
                    self.items += len(items)
                    if self.items > MAX_ITEMS:
                        raise place.error(f"the deck's records pass the limit of {MAX_ITEMS:,} items in all")
                    return Record(place.keyword, place.file, place.line, tuple(items))
                if token in "'\"":
                    raise place.error("a quotation mark is not closed")
                count, value = (1, "") if token == "*" and items else split_repeat(token)
                if not 0 < count <= MAX_RECORD_ITEMS - len(items):
                    raise place.error(f"{token[:40]!r}: a record holds 1 to {MAX_RECORD_ITEMS:,} items")
                items += [value.strip("'\"").strip() or None] * count
        raise place.error("the file ends before the closing slash")


def _takes_data(name: str) -> bool:
    return shape_of(name) not in (Shape.NONE, Shape.UNKNOWN)


def _skip_array(text: _Text, keyword: Keyword) -> int:
    """Move past the first slash that is not in a comment, without looking at the numbers."""
    while (slash := text.text.find("/", text.position)) >= 0:
        line_start = max(text.text.rfind("\n", text.position, slash), text.position)
        commented = text.text.find("--", line_start, slash) >= 0
        text.position = slash
        text.next_line()
        if not commented:
            return slash + 1
    raise keyword.error("the file ends before the closing slash")


def _skip_unknown(text: _Text, keyword: Keyword) -> int:
    """Move to the next line that looks like a keyword, and return where the data ended."""
    end, in_record = text.position - 1, False
    while content := text.next_content():
        data = content.partition("--")[0]
        name = match[0].upper() if (match := _NAME.match(content)) else ""
        if name in _NEVER_DATA or name in _ACT_IN_SUMMARY:
            break
        if keyword.section == "SUMMARY":
            pass  # mnemonics and unquoted well names look alike, so all stay in one piece
        elif not in_record and name and "/" not in data and (is_known(name) or _LONE_NAME.fullmatch(content)):
            break
        in_record = "/" not in data and (in_record or not _DECORATION.match(content))
        end = text.line_end()
        text.next_line()
    return end
