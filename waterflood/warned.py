"""Keeps the warnings of a run, for result.json and the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simulator import InputWarning


@contextmanager
def keeping_warnings(texts: list[str]) -> Iterator[None]:
    """Add each new warning of the block to `texts`. The caller's filters decide only whether it is shown."""
    filters, show = list(warnings.filters), warnings.showwarning
    passed_on: set[str] = set()

    def keep(message: Warning | str, category: type[Warning], file: str, line: int, *_: Any) -> None:
        text = str(message)
        # Deprecations and the like are about code, and not about the result.
        if issubclass(category, UserWarning | RuntimeWarning) and text not in texts:
            texts.append(text)
        if text not in passed_on:
            passed_on.add(text)
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, file, line)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.filterwarnings("always", category=RuntimeWarning, module=r"waterflood\.")
        warnings.showwarning = keep  # type: ignore[assignment]
        yield
