"""How kernels are compiled and cached.

Kernels never allocate, so Numba's reference counting is off: it would otherwise touch every array of a
tuple at every call.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit

# Reordering sums is left out: it makes LLVM vectorize the short rows of sparse matrices, at a loss.
_ARITHMETIC = {"contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return _njit(function, fastmath=_ARITHMETIC, no_cpython_wrapper=True, **_OPTIONS)


def inline(function: Function) -> Function:
    """A small kernel that is merged into its callers."""
    return _njit(function, fastmath=_ARITHMETIC, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def reduction(function: Function) -> Function:
    """A kernel whose long sums may be reordered, and so vectorized."""
    return _njit(function, fastmath={*_ARITHMETIC, "reassoc"}, no_cpython_wrapper=True, **_OPTIONS)


def _cache_directory() -> Path:
    """Named after all the kernels' text, since Numba notices changes only in an entry point's own file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "waterflood-ocp" / digest.hexdigest()[:16]


class _Locator(caching._CacheLocator):
    """The same place for every installation of the same kernels."""

    directory = str(_cache_directory())

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return self.directory

    def get_source_stamp(self) -> str:
        return Path(self.directory).name

    def get_disambiguator(self) -> str:
        return ""


class _Store(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Store


def entry(purpose: str | None = None) -> Callable[[Function], Function]:
    """A kernel that Python calls. It is cached on disk, and announces a `purpose` that is slow to compile."""

    def decorate(function: Function) -> Function:
        dispatcher = _njit(function, fastmath=_ARITHMETIC, nogil=True, **_OPTIONS)
        with suppress(OSError):  # with nowhere to write, every process compiles
            _Locator().ensure_cache_path()
            dispatcher._cache = _Cache(function)
        build = dispatcher._compiler.compile

        def announce_and_build(*arguments: Any) -> Any:
            print(f"Compiling {purpose}; this is done once, and takes under a minute.", file=sys.stderr)
            return build(*arguments)

        if purpose:
            dispatcher._compiler.compile = announce_and_build
        return dispatcher

    return decorate
