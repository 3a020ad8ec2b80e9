"""A control's bounds or values that are given by date or in a table, as values by period."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from ocp.problem.dates import Dated, written
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, numbers


def is_table(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "dropna")


def varies(name: str, given: Any) -> bool:
    """Whether it is given by date or as a table, and so cannot be checked without the field."""
    return is_table(given) or Dated.of(name, given) is not None


def heading_among(headings: Iterable[Any], names: Sequence[str]) -> Any:
    """The first of the names that heads a column, whatever its case and separators. None if none does."""
    exact, loose = list(headings), {_plain(heading): heading for heading in headings}
    found = (name if name in exact else loose.get(_plain(name)) for name in names)
    return next((heading for heading in found if heading is not None), None)


def by_period(
    name: str, given: Any, dates: Sequence[datetime], key: str, otherwise: Floats
) -> tuple[Floats, str]:
    """Values between these dates, and the first date, if any, on which a period has a change inside it.

    Such a period gets the tightest "min" or "max", or the mean "initial". Where that has no value,
    `otherwise` holds.
    """
    if (dated := Dated.of(name, given)) is None:  # a table's column by period, or a plain value
        if hasattr(given, "reindex") and set(given.index) <= set(range(len(otherwise))):
            given = given.reindex(range(len(otherwise))).ffill().to_numpy(float)
            if key == "initial":  # where a deck sets no rate, that is infinite
                gaps = np.isnan(given)
                return np.where(gaps, otherwise, numbers(name, np.where(gaps, 0, given), NOT_NEGATIVE)), ""
        values = otherwise if given is otherwise else numbers(name, given, NOT_NEGATIVE)
        if values.shape not in ((), otherwise.shape):
            raise InputError(f"{name} has {values.size} values, for {len(otherwise)} periods")
        return np.broadcast_to(values, otherwise.shape), ""
    numbers(name, dated.values, NOT_NEGATIVE)
    found, inside = [], ""
    for span, usual in zip(pairwise(dates), otherwise, strict=True):
        held = dated.during(*span) if key == "initial" else dated.throughout(name, *span)
        values, shares = np.array(
            [(usual if value is None else value, share) for value, share in held], float
        ).T
        if (values == values[0]).all():
            found.append(values[0])
            continue
        found.append({"min": values.max(), "max": values.min(), "initial": values @ shares}[key])
        inside = inside or written(next(date for date in dated.dates if date > span[0]))
    return np.array(found), inside


def _plain(heading: Any) -> str:
    return re.sub(r"[\s:_]+", ":", str(heading).strip().lower())
