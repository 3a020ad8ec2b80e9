"""How kernels are compiled.

Kernels never allocate, so Numba's reference counting is off: it would otherwise touch every array of a
tuple at every call.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from simulator.kernels.cache import KernelCache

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


def entry(purpose: str | None = None) -> Callable[[Function], Function]:
    """A kernel that Python calls. It is cached on disk, and announces a `purpose` that is slow to compile."""

    def decorate(function: Function) -> Function:
        dispatcher = _njit(function, fastmath=_ARITHMETIC, nogil=True, **_OPTIONS)
        dispatcher._cache = KernelCache(function, purpose)
        return dispatcher

    return decorate
