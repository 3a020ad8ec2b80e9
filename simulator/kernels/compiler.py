"""How kernels are compiled and cached.

Kernels never allocate, so Numba's reference counting is off: it would otherwise touch every array of a
tuple at every call.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_config: Any = numba.config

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
    return Path(_config.CACHE_DIR or home) / "waterflood-ocp" / digest.hexdigest()[:16]


_CACHE = _cache_directory()


def entry(purpose: str | None = None) -> Callable[[Function], Function]:
    """A kernel that Python calls. It is cached on disk, and announces a `purpose` that is slow to compile."""

    def decorate(function: Function) -> Function:
        dispatcher = _njit(function, fastmath=_ARITHMETIC, nogil=True, **_OPTIONS)
        users_choice, _config.CACHE_DIR = _config.CACHE_DIR, str(_CACHE)
        try:
            dispatcher.enable_caching()
        except RuntimeError:  # nowhere to write: compile in every process
            pass
        finally:
            _config.CACHE_DIR = users_choice
        build = dispatcher._compiler.compile

        def announce_and_build(*arguments: Any) -> Any:
            print(f"Compiling {purpose}; this is done once, and takes under a minute.", file=sys.stderr)
            return build(*arguments)

        if purpose:
            dispatcher._compiler.compile = announce_and_build
        return dispatcher

    return decorate
