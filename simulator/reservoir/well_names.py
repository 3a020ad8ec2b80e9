"""Choosing wells by name or pattern."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from simulator.errors import InputError


def matching(names: Sequence[str], pattern: str) -> list[str]:
    """The names that fit a pattern with `*` and `?`. Letter case counts only if that leaves any."""
    if pattern in names:
        return [pattern]
    exact = [name for name in names if fnmatchcase(name, pattern)]
    return exact or [name for name in names if fnmatchcase(name.upper(), pattern.upper())]


def match_wells(names: Sequence[str], patterns: str | Iterable[str]) -> list[str]:
    """The names that fit any of the patterns, in their own order. Each pattern must fit one."""
    chosen: set[str] = set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if not (found := matching(names, str(pattern))):
            raise InputError(no_such_well(names, str(pattern)))
        chosen.update(found)
    return [name for name in names if name in chosen]


def no_such_well(names: Sequence[str], pattern: str) -> str:
    if close := get_close_matches(pattern[:40].upper(), names, 1):
        return f"no well matches {pattern!r}; did you mean {close[0]}?"
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"no well matches {pattern!r}; " + (f"the wells are {listed}" if names else "there are no wells")
