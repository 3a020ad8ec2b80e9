"""An append-only file of finished work, which survives a crash at any moment.

After a first line that names the format come records: a key, a length, a checksum and compressed arrays.
A record that is cut off or damaged is passed over, and its work is simply done again.

Only the code that did the work can replay it, so its keys are mixed with a digest of that code. What every
release reads is under plain keys: the identity of the study, and the best point of each solve.
"""

import hashlib
import os
import struct
import sys
import time
import zlib
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ocp.fingerprint import KEY_BYTES, fingerprint
from simulator import InputError
from simulator.arrays import Floats

FORMAT_VERSION = 1
_NAME = b"waterflood journal "
_FIRST_LINE = _NAME + b"%d\n" % FORMAT_VERSION
_RECORD = struct.Struct(f"<{KEY_BYTES}sQI")
_ARRAY = struct.Struct("<cQ")
_TYPES = {b"f": "<f8", b"i": "<i8", b"u": "u1"}
_INHERITED = b"inherited"
_LOCKED_BYTE = 2**31 - 2  # Windows locks bytes, and bars others from reading them
SYNC_SECONDS = 2.0  # a killed process loses nothing; a power cut, what was written in this time

Arrays = tuple[np.ndarray, ...]  # flat arrays of floats, integers or bytes


@cache
def release() -> bytes:
    """A digest of all the code that decides a simulation's result, or a search's path."""
    specs = map(find_spec, ("simulator", "ocp", "formulations"))
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    sources = (file.read_bytes() for folder in folders for file in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).digest()


class Journal:
    def __init__(self, path: Path | str, *, resume: bool = False) -> None:
        self.path = Path(path)
        self._places: dict[bytes, tuple[int, int]] = {}
        self._synced = time.monotonic()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)  # so that a full disk shows at once
        except OSError as error:
            raise InputError(f"the journal cannot be written: {error.strerror}", self.path) from None
        try:
            self._lock()
            self._load(resume)
            self.put(_INHERITED, (np.array([int(bool(self._places))]),))
        except BaseException:
            self._file.close()
            raise

    @staticmethod
    def is_readable(path: Path) -> bool:
        """Whether the file begins as a journal of this format does."""
        with suppress(OSError), path.open("rb") as file:
            return _FIRST_LINE.startswith(file.readline(64))
        return False

    @property
    def inherited(self) -> bool:
        """Whether another release began this journal."""
        return any(flag.any() for flag in self.get(_INHERITED) or ())

    def get(self, key: bytes) -> Arrays | None:
        """Work that this release has done."""
        return self._read(fingerprint(release(), key))

    def put(self, key: bytes, record: Arrays) -> None:
        if (own := fingerprint(release(), key)) not in self._places:
            self._write(own, record)

    def require(self, subject: str, identity: bytes, *, of_any_release: bool = False) -> None:
        """Record what this journal is about, or refuse if it was about something else."""
        key = fingerprint("identity of", subject)
        key = key if of_any_release else fingerprint(release(), key)
        if key not in self._places:
            self._write(key, (np.frombuffer(identity, np.uint8),))
        if b"".join(array.tobytes() for array in self._read(key) or ()) != identity:
            raise InputError(
                f"cannot resume: the {subject} has changed since this journal was begun; "
                "undo the change, or start afresh in another place",
                self.path,
            )

    def keep_best(self, solve: bytes, variables: Floats) -> None:
        self._write(solve, (variables,))

    def inherited_best(self, solve: bytes, otherwise: Floats | None) -> Floats | None:
        """The best point that another release kept for this solve. The answer stays as it first was."""
        self.put(solve, self._read(solve) or (() if otherwise is None else (otherwise,)))
        return next(iter(self.get(solve) or ()), None)

    def close(self) -> None:
        self._file.close()

    def _read(self, key: bytes) -> Arrays | None:
        if key not in self._places:
            return None
        start, length = self._places[key]
        self._file.seek(start)
        data, arrays, at = zlib.decompress(self._file.read(length)), [], 0
        while at < len(data):
            kind, count = _ARRAY.unpack_from(data, at)
            arrays.append(np.frombuffer(data, _TYPES[kind], count, at + _ARRAY.size).copy())
            at += _ARRAY.size + arrays[-1].nbytes
        return tuple(arrays)

    def _write(self, key: bytes, record: Arrays) -> None:
        """Of several records with one key, the last counts."""
        parts = []
        for array in record:
            kind = array.dtype.kind.encode()
            parts += [_ARRAY.pack(kind, array.size), array.astype(_TYPES[kind]).tobytes()]
        body = zlib.compress(b"".join(parts), 1)
        start = self._append(_RECORD.pack(key, len(body), zlib.crc32(key + body)) + body)
        self._places[key] = start + _RECORD.size, len(body)

    def _append(self, data: bytes) -> int:
        """Write all of it or none, so that later records are still found. Returns where it begins."""
        start, written = self._file.seek(0, os.SEEK_END), 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(start)
            raise InputError(
                f"the journal cannot be written: {error.strerror}. What it holds is kept; "
                "make room on the disk, and resume the run (--resume)",
                self.path,
            ) from None
        return start

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(_LOCKED_BYTE)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError("another run is writing to this journal", self.path) from None
        except OSError:
            pass  # some network file systems have no locks

    def _load(self, resume: bool) -> None:
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(0)
        line = self._file.readline(64)
        if line != _FIRST_LINE and _FIRST_LINE.startswith(line):  # new, or killed as it was begun
            self._file.truncate(0)
            self._append(_FIRST_LINE)
            return
        if not line.startswith(_NAME):
            raise InputError(
                "this file is not a journal, or its start is damaged; delete or rename it to start afresh",
                self.path,
            )
        if not resume:
            raise InputError("a journal exists already; pass resume=True to go on, or delete it", self.path)
        if line != _FIRST_LINE:
            version = line.removeprefix(_NAME).strip().decode(errors="replace")
            raise InputError(
                f"the journal has format {version}, and this version reads {FORMAT_VERSION}; "
                "delete or rename it to start afresh",
                self.path,
            )
        sound = self._file.tell()
        while len(head := self._file.read(_RECORD.size)) == _RECORD.size:
            key, length, checksum = _RECORD.unpack(head)
            start = self._file.tell()
            if length > size - start:
                break
            if zlib.crc32(key + self._file.read(length)) == checksum:
                self._places[key], sound = (start, length), start + length
        self._file.truncate(sound)
