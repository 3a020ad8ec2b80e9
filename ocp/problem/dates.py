"""Dates, and values that change by date."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from simulator import Field, InputError

SAME_DAY = 1e-3  # days; times that are nearer than this are one
MOST_DATES = 100_000


def moment(name: str, when: Any) -> datetime:
    """A date stands for the midnight with which it begins, and a year in quotes for its 1 January."""
    given = when
    try:
        if isinstance(when, np.datetime64):
            when = when.astype("datetime64[s]").item()
        elif isinstance(when, str):
            when = datetime.fromisoformat(when + "-01-01" if re.fullmatch(r"\d{4}", when) else when)
        if isinstance(when, date):
            return datetime(*when.timetuple()[:6])
    except ValueError:
        pass
    raise InputError(f"{name} must be a date such as 2030-01-31, not {repr(given)[:40]}")


def day_of(field: Field, name: str, when: Any) -> float:
    return (moment(name, when) - field.start) / timedelta(days=1)


def date_of(field: Field, day: float) -> datetime:
    return field.start + min(timedelta(seconds=round(86400 * day)), datetime.max - field.start)


def step_beginning(field: Field, when: Any) -> int:
    """The report step that begins on this date; or their number, if the last ends on it."""
    distance = np.abs(field.schedule.edges - day_of(field, "a report date", when))
    if distance.min() > SAME_DAY:
        nearest = written(date_of(field, field.schedule.edges[distance.argmin()]))
        raise InputError(
            f"no report step ends on {written(moment('', when))}; take {nearest}, or add it to the "
            "report_dates of ocp.model"
        )
    return int(distance.argmin())


def written(when: datetime) -> str:
    return when.isoformat(" ", "minutes").removesuffix(" 00:00")


@dataclass(frozen=True)
class Dated:
    """Each value holds from its date until the next."""

    dates: tuple[datetime, ...]
    values: tuple[Any, ...]

    @classmethod
    def of(cls, name: str, given: Any) -> "Dated | None":
        """From a mapping or a pandas Series whose keys are dates. None for anything else."""
        if isinstance(given, cls):
            return given
        if not (isinstance(given, Mapping) or (hasattr(given, "dropna") and given.ndim == 1)):
            return None
        if not any(isinstance(key, date | str | np.datetime64) for key in given.keys()):  # noqa: SIM118
            return None
        if len(given) > MOST_DATES:
            raise InputError(f"{name} has {len(given):,} dates, and may have {MOST_DATES:,}")
        pairs = given.items() if isinstance(given, Mapping) else given.dropna().items()
        found: dict[datetime, Any] = {}
        for key, value in pairs:
            if (when := moment(f"a key of {name}", key)) in found:
                raise InputError(f"{name} has two values for {written(when)}; keep one")
            found[when] = value
        return cls(tuple(sorted(found)), tuple(found[when] for when in sorted(found)))

    def during(self, begin: datetime, end: datetime) -> list[tuple[Any, float]]:
        """The values that hold in this time, with the share of each. Before the first date that is None."""
        slack = min(timedelta(days=SAME_DAY), (end - begin) / 4)
        first, last = (bisect_right(self.dates, when) for when in (begin + slack, end - slack))
        if first == last:
            return [(self.values[first - 1] if first else None, 1.0)]
        ends = [begin, *self.dates[first:last], end]
        return [
            (self.values[n - 1] if n else None, (b - a) / (end - begin))
            for n, a, b in zip(range(first, last + 1), ends, ends[1:], strict=False)
        ]

    def too_late(self, name: str, end: datetime) -> str | None:
        """A warning, if there are values for the time after the run."""
        first = bisect_right(self.dates, end - timedelta(days=SAME_DAY))
        if not 0 < first < len(self.dates):
            return None
        late = written(self.dates[first])
        return f"{name} from {late} on has no effect, since the run ends on {written(end)}"

    def throughout(self, name: str, begin: datetime, end: datetime) -> list[tuple[Any, float]]:
        """The same, of something that must always have a value."""
        held = self.during(begin, end)
        if held[0][0] is None:
            first = f"begins on {written(self.dates[0])}" if self.dates else "has no values"
            raise InputError(f"{name} {first}; give it a value from {written(begin)} too")
        return held
