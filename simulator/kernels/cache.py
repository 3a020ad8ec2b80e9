"""Compiled kernels on disk. The cache is only a saving: whatever is wrong with it costs a compilation.

Numba's own cache numbers its files through an index, so two processes that write at once can file one's code
under the other's processor or signature. Here a file is named after all that decides its code, is written
whole or not at all, and begins with a checksum of its name and contents.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, EnumType
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, serialize

_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """What a Numba dispatcher asks before it compiles `function`, and tells afterwards."""

    def __init__(self, function: Any, purpose: str | None) -> None:
        self._function, self._purpose = function, purpose
        self._source = Path(function.__code__.co_filename)
        # Read now: a file that is edited later no longer holds the code that this process will compile.
        sources = (Path(__file__).with_name("compiler.py"), *sorted(self._source.parent.glob("*.py")))
        self._text = _digest([source.read_bytes() for source in sources])

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, body):
                own, code = pickle.loads(body)
                if own == signature:
                    return compiler.CompileResult._rebuild(context, *code)
        context.refresh()  # slow, and only a compilation needs it
        self._say(f"Compiling {self._purpose}; this is done once, and takes about a minute.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        try:
            path = self._path(signature, compiled.codegen)
            body = serialize.dumps((signature, _without_bitcode(compiled)))
            _write(path, _checksum(path, body) + body)
        except Exception as error:  # noqa: BLE001 - the code is in memory, so the run goes on
            self._say(
                f"The compiled code cannot be kept, so the next run will compile again: {error}. "
                "Set NUMBA_CACHE_DIR to a folder that can be written and has room."
            )

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        constants = sorted(_constants(sys.modules[self._function.__module__], self._source.parent, set()))
        key = _digest([self._text, str(signature), codegen.magic_tuple(), versions, settings, constants])
        name = f"{self._source.stem}.{self._function.__name__}-{key}.nbc"
        return _home() / "waterflood-ocp" / self._text / name

    def _say(self, text: str) -> None:
        if self._purpose and sys.stderr:
            with suppress(OSError):  # the log may be on the disk that is full
                print(text, file=sys.stderr)


def _without_bitcode(compiled: Any) -> tuple:
    """Parsing that is most of a load. No kernel links an entry in, so the functions' names will do."""
    (name, kind, (code, _)), *rest = compiled._reduce()
    names = "".join(f'@"{each.name}" = global i8 0\n' for each in compiled.library.get_defined_functions())
    return (name, kind, (code, binding.parse_assembly(names).as_bitcode())), *rest


def _home() -> Path:
    named = map(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(next(filter(None, named), None) or Path.home() / ".cache")


def _constants(module: ModuleType, folder: Path, seen: set[str]) -> Iterator[tuple[str, str, str]]:
    """The values that a module of kernels can see, and so can those that it uses. Numba compiles them in."""
    seen.add(module.__name__)
    for name, value in list(vars(module).items()):
        if not name.startswith("__") and (text := _as_constant(value)) is not None:
            yield module.__name__, name, text
        origin = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", ""))
        file = getattr(origin, "__file__", None)
        if origin and file and origin.__name__ not in seen and Path(file).parent == folder:
            yield from _constants(origin, folder, seen)


def _as_constant(value: Any) -> str | None:
    if isinstance(value, EnumType):
        return repr(list(value.__members__.items()))
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, dict | tuple | list):
        return repr([_as_constant(item) for item in (value.items() if isinstance(value, dict) else value)])
    return (
        repr(value) if isinstance(value, int | float | complex | str | Enum | np.generic | np.dtype) else None
    )


def _digest(things: list) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


def _write(path: Path, data: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise OSError(f"{path.parent}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
