"""Finds files and turns them into text, however an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path, PurePosixPath

from simulator.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPED = re.compile("[\udc80-\udcff]+")  # the surrogates that stand for bytes which are not UTF-8
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def find_ignoring_case(directory: Path, name: str) -> Path | None:
    """The file or folder that a path means, even with backslashes or in the wrong letter case."""
    path = directory
    try:
        if (directory / name).exists():
            return directory / name
        for part in PurePosixPath(name.replace("\\", "/")).parts:
            alike = [path / part] if (path / part).exists() else []
            if not alike and path.is_dir():
                alike = sorted(other for other in path.iterdir() if other.name.lower() == part.lower())
            if len(alike) > 1:
                names = " and ".join(other.name for other in alike)
                raise InputError(f"{part!r} is ambiguous: {names} differ from it only in letter case")
            if not alike:
                return None
            path = alike[0]
    except OSError as error:
        raise InputError(f"cannot look for {name[:200]!r}: {error.strerror}") from None
    return path


def read_text(path: Path | str, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with "\\n" line ends. Raises InputError if it is missing, too large or binary."""
    return decode(read_bytes(path, max_bytes), path)


def read_bytes(path: Path | str, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError("this is not a file" if path.exists() else "no such file", path)
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(f"the file has {size:,} bytes, and the limit is {max_bytes:,}", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def decode(data: bytes, path: Path | str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Each byte that is not UTF-8 is Windows-1252, as a file may have been edited in both, or joined from both.
    """
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(f"begins like {wide.upper()} text, but is not; is it damaged?", path) from None
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("utf-8", errors="surrogateescape")
            text = _ESCAPED.sub(lambda run: run[0].translate(_WINDOWS_1252), text)
    text = text.rstrip("\x00\x1a")  # padding, and DOS's end-of-file mark
    if "\x00" in text:
        raise InputError("this is a binary file, not text", path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")  # files joined end to end have marks in the middle too


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that is half of each ASCII character.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
