"""Numbers and statuses in plain words."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from unicodedata import category

from simulator import Field
from waterflood.plots.labels import FRACTION

UNKNOWN = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"


class Standing(NamedTuple):
    tone: str  # "good", "fair" or "bad"
    headline: str
    meaning: str


def standing(status: str, *, feasible: bool, has_point: bool, limited: bool, looped: bool) -> Standing:
    """What a status lets the reader conclude, and no more. The end of an outer loop is no local optimum."""
    if not has_point:
        headline = "Interrupted" if status == "interrupted" else "Failed"
        return Standing(
            "bad", f"{headline}: there is no result", "Not even the initial strategy was simulated."
        )
    if not feasible:
        cause = {"interrupted": "Interrupted", "failed": "Failed"}.get(status, "Infeasible")
        meaning = (
            "The schedule shown is the one that came closest. It breaks a limit, and is not a recommendation."
        )
        return Standing("bad", f"{cause}: no schedule was found that keeps every limit", meaning)
    keeps = "keeps every limit" if limited else "stays within its bounds"
    best = f"The schedule shown is the best that was found until then. It {keeps}"
    end = "the method ran to its end" if looped else "the search found no small change that is worth making"
    return {
        "converged": Standing(
            "good",
            "Converged",
            f"The schedule {keeps}, and {end}. A very different schedule could still do better.",
        ),
        "budget": Standing(
            "fair", "Stopped at its budget, before converging", f"{best}, and a longer run may improve on it."
        ),
        "interrupted": Standing(
            "fair", "Interrupted before converging", f"{best}, but it is not an optimum."
        ),
    }.get(status, Standing("bad", "Failed before converging", f"{best}, but it is not an optimum."))


def unconfirmed(own: Standing) -> Standing:
    """Whatever the search found, it cannot be relied on."""
    return Standing(
        "bad",
        f"{own.headline}, but OPM Flow does not confirm the result",
        "The figures here are the optimizer's own. Do not rely on the schedule until this is settled:",
    )


def number(value: float | None, *, signed: bool = False) -> str:
    """To four digits, or in full if it has more."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    size = abs(value)
    return _sign(value, signed) + (f"{size:,.0f}" if size >= 1e3 else f"{size:.4g}")


def amount(value: float, unit: str, *, signed: bool = False, brief: bool = False, rough: bool = False) -> str:
    """With its unit, which goes first if it is a currency's sign.

    A brief one is in millions or billions, and a rough one is brief and has three digits.
    """
    if not math.isfinite(value):
        return UNKNOWN
    size, is_sign = (
        float(f"{abs(value):.3g}") if rough else abs(value),
        len(unit) == 1 and category(unit) == "Sc",
    )
    text = number(size)
    if (brief or rough) and size >= 1e6:
        scale, name, digits = (1e9, "billion", 3) if size >= 1e9 else (1e6, "million", 2)
        text = f"{size / scale:,g} {name}" if rough else f"{size / scale:,.{digits}f} {name}"
    elif is_sign:
        text = f"{size:,.0f}" if size >= 100 or size == round(size) else f"{size:.2f}"
    if is_sign:
        return f"{_sign(value, signed)}{unit}{text}"
    return f"{_sign(value, signed)}{text} {'' if unit == FRACTION else unit}".strip()


def about(value: float, scale: float) -> str:
    """To a power of ten that is at most 4 % of the scale."""
    return (
        setting(round(value, 1 - math.floor(math.log10(scale / 2.5))) + 0.0) if scale > 0 else number(value)
    )


def setting(value: float) -> str:
    """Without trailing zeros, or the exponent that a rate of gas would get."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,g}"


def date_in_words(date: datetime) -> str:
    return f"{date.day} {date:%b %Y}"


def day_in_words(field: Field, day: float) -> str:
    return date_in_words(field.start + timedelta(seconds=round(86400 * day)))


def listed(names: Sequence[str], most: int = 100) -> str:
    """Such as "A, B and 7 more"."""
    *first, last = names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(first)} and {last}" if first else last


def percent(fraction: float, *, signed: bool = False) -> str:
    if not math.isfinite(fraction):
        return UNKNOWN
    size = abs(100 * fraction)
    sign = _sign(fraction if size >= 0.005 else 0, signed)
    return f"{sign}{size:,.{2 if size < 1 else 1}f}\N{NO-BREAK SPACE}%"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"


def _sign(value: float, signed: bool) -> str:
    return MINUS if value < 0 else "+" if signed and value > 0 else ""
