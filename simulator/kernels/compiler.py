"""How kernels are compiled.

Kernels never allocate, so Numba's reference counting is off: it would otherwise touch every array of a
tuple at every call.

Numba would optimize each kernel together with all that it calls, and make machine code of it, so the
innermost would be compiled a dozen times. Here that is done for the entries alone.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler

from simulator.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit

# Reordering sums is left out: it makes LLVM vectorize the short rows of sparse matrices, at a loss.
_ARITHMETIC = {"contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Unoptimized(codegen.JITCodeLibrary):
    """Code that is only ever linked into an entry's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, env: None)


class _InnerPipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimized(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_INNER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _InnerPipeline}


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return _njit(function, fastmath=_ARITHMETIC, **_INNER)


def inline(function: Function) -> Function:
    """A small kernel that is merged into its callers."""
    return _njit(function, fastmath=_ARITHMETIC, forceinline=True, **_INNER)


def reduction(function: Function) -> Function:
    """A kernel whose long sums may be reordered, and so vectorized."""
    return _njit(function, fastmath={*_ARITHMETIC, "reassoc"}, **_INNER)


def entry(purpose: str | None = None) -> Callable[[Function], Function]:
    """A kernel that Python calls. It is cached on disk, and announces a `purpose` that is slow to compile."""

    def decorate(function: Function) -> Function:
        dispatcher = _njit(function, fastmath=_ARITHMETIC, nogil=True, **_OPTIONS)
        dispatcher._cache = KernelCache(function, purpose)
        return dispatcher

    return decorate
