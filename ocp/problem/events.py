"""Wells that open or are converted on a date, at a cost."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ocp.problem.dates import SAME_DAY, date_of, day_of, moment, written
from ocp.problem.timing import calendar
from simulator import Field, Input, InputError
from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, POSITIVE, number
from simulator.reservoir.schedule import Limit

NEVER = "never"
_MONTHLY_UP_TO = 3660  # days; a longer window offers the first of each quarter
_SHUT, _OPEN = 0, 2


@dataclass(frozen=True)
class WellEvent(ABC):
    kind: ClassVar[str]

    well: str
    on: date | str | None = None
    cost: float = 0.0
    _: KW_ONLY
    earliest: date | str | None = None
    latest: date | str | None = None
    optional: bool = True
    # What a search is trying. It leaves `on` alone, which is a report date in all of its models.
    _choice: date | str | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        number(f"{self}: its cost", self.cost, NOT_NEGATIVE)
        given = {name: getattr(self, name) for name in ("earliest", "on", "latest")}
        dates = [moment(f"{self}: {name}", when) for name, when in given.items() if when not in (None, NEVER)]
        if dates != sorted(dates) or NEVER in (self.earliest, self.latest):
            raise InputError(f"{self}: earliest, on and latest must be dates in that order")

    def __str__(self) -> str:
        return f"the {self.kind} of {self.well}"

    @property
    def is_decision(self) -> bool:
        return self.on is None or self.earliest is not None or self.latest is not None

    def window(self, field: Field, begin: float, end: float) -> tuple[float, float]:
        first = begin if self.earliest is None else day_of(field, "earliest", self.earliest)
        last = end if self.latest is None else day_of(field, "latest", self.latest)
        return max(first, begin), min(last, end)

    def report_dates(self, field: Field, begin: float, end: float) -> list[Any]:
        """Every choice has the same report steps, or their NPVs could not be compared."""
        dates = [when for when in (self.on, self.earliest, self.latest) if when not in (None, NEVER)]
        if not self.is_decision:
            return dates
        first, last = self.window(field, begin, end)
        months = 1 if last - first <= _MONTHLY_UP_TO else 3
        return dates + [date_of(field, day) for day in calendar(field, months, first, last)]

    def planned(self, field: Field, first: int) -> "PlannedEvent":
        """On a field that has those report dates, and is optimized from this step on."""
        if self.well not in field.well_names:
            raise InputError(f"{self}: {field.no_such_well(str(self.well))}")
        edges, well = field.schedule.edges, field.well_names.index(self.well)
        low, high = self.window(field, edges[first], edges[-1])
        choices = np.flatnonzero((edges[:-1] > low - SAME_DAY) & (edges[:-1] < high + SAME_DAY)).tolist()
        step, on = self._decks_step(field, well, first), self._choice or self.on
        if on not in (None, NEVER):
            step = int(np.abs(edges - (day := day_of(field, "on", on))).argmin())
            if step not in choices or abs(edges[step] - day) > SAME_DAY:
                choices = []
        if not choices:
            span = " to ".join(written(date_of(field, edges[k])) for k in (first, -1))
            raise InputError(f"{self} must lie in the time that is optimized, {span}")
        if on == NEVER or (step is None and self.optional):
            step = None
        else:
            step = int(np.clip(step or 0, choices[0], choices[-1]))
        return PlannedEvent(self, step, tuple(choices), self._roles(field, well))

    @abstractmethod
    def _decks_step(self, field: Field, well: int, first: int) -> int | None:
        """In which the deck has it happen. Raises InputError if it cannot."""

    @abstractmethod
    def _roles(self, field: Field, well: int) -> tuple[str, ...]:
        """Those that the well may have, whatever the date."""

    @abstractmethod
    def applied(self, field: Field, step: int) -> Field:
        """With the event at the start of this step; or never, if the schedule has no such step."""


class PlannedEvent(NamedTuple):
    event: WellEvent
    step: int | None  # at whose start it happens; None is never
    choices: tuple[int, ...]
    roles: tuple[str, ...]


@dataclass(frozen=True)
class Opening(WellEvent):
    """The day on which a new well opens, for the `events` of `model`.

    The deck must have the well's connections and controls, and keep it shut until the optimization starts.
    Opened earlier than in the deck, it has the first controls that the deck gives it.

    A model holds the event on one date, and `formulations.time_wells` looks for the best. The date is a
    decision unless `on` is given without `earliest` or `latest`.

    Args:
        well: Its name.
        on: The date, or "never". None is the deck's, moved inside the window.
        cost: What is paid on that date, in the prices' currency. It is part of the NPV.
        earliest: The first date to choose from. None is the start of the optimization.
        latest: The last. None is the end of the schedule.
        optional: Whether "never" is one of the choices.
    """

    kind = "opening"

    def _decks_step(self, field: Field, well: int, first: int) -> int | None:
        s = field.schedule
        if s.is_open[:first, well].any():
            raise InputError(f"{self}: the deck opens it before the optimization starts; start earlier")
        if s.is_open[:, well].any():
            return int(s.is_open[:, well].argmax())
        if not (s.limits[-1, well, Limit.BHP] > 0 and s.multiplier[-1, _connections(field, well)].any()):
            raise InputError(
                f"{self}: the deck must give it open connections, and a WCONPROD or WCONINJE, "
                "which may say SHUT"
            )
        return None

    def _roles(self, field: Field, well: int) -> tuple[str, ...]:
        s = field.schedule
        injects = s.injects[s.is_open[:, well], well].tolist() or [bool(s.injects[-1, well])]
        return tuple(Input.ROLES[each] for each in dict.fromkeys(injects))

    def applied(self, field: Field, step: int) -> Field:
        well = field.well_names.index(self.well)
        is_open = field.schedule.is_open[:, well]
        own = int(is_open.argmax()) if is_open.any() else len(is_open) - 1
        field = _repeated(field, well, own, slice(step, own))
        field.schedule.status[:step, well] = _SHUT
        field.schedule.status[step : own + 1, well] = _OPEN
        return field


@dataclass(frozen=True)
class Conversion(WellEvent):
    """The day on which a producer becomes a water injector, for the `events` of `model`.

    A control with `role="injector"` sets what it then does. The date is chosen as for an `Opening`.

    Args:
        well: Its name.
        on: The date, or "never". None is the deck's, moved inside the window; or never, if the deck does not
            convert the well.
        cost: What is paid on that date, in the prices' currency. It is part of the NPV.
        earliest: The first date to choose from. None is the start of the optimization.
        latest: The last. None is the end of the schedule.
        optional: Whether "never" is one of the choices.
        rate: The injector's water rate. None is the deck's, which must then convert the well.
        bhp_limit: Its highest bottom-hole pressure, likewise.
    """

    kind = "conversion"

    _: KW_ONLY
    rate: float | None = None
    bhp_limit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("rate", "bhp_limit"):
            if getattr(self, name) is not None:
                number(f"{self}: its {name}", getattr(self, name), POSITIVE)

    def _decks_step(self, field: Field, well: int, first: int) -> int | None:
        injects = field.schedule.injects[:, well]
        if injects[: max(first, 1)].any():
            raise InputError(f"{self}: it injects already; name a well that is a producer at the start")
        if not injects.any() and None in (self.rate, self.bhp_limit):
            raise InputError(
                f"{self}: the deck never makes it an injector, so give its rate and its bhp_limit"
            )
        if self.rate is not None and (injects & field.schedule.injects_gas[:, well]).any():
            raise InputError(
                f"{self}: its rate is of water, and the deck has it inject gas; "
                "leave that out, and give it a rate control with role='injector'"
            )
        return int(injects.argmax()) if injects.any() else None

    def _roles(self, field: Field, well: int) -> tuple[str, ...]:
        return Input.ROLES

    def applied(self, field: Field, step: int) -> Field:
        well = field.well_names.index(self.well)
        injects = field.schedule.injects[:, well]
        own = int(injects.argmax()) if injects.any() else len(injects)
        if step >= own:
            field = _repeated(field, well, max(own - 1, 0), slice(own, step))
        else:
            field = _repeated(field, well, own if injects.any() else step, slice(step, own))
        s, after = field.schedule, slice(step, None)
        if not injects.any():
            s.injects[after, well], s.status[after, well], s.limits[after, well] = True, _OPEN, np.inf
            s.observed[after, well], s.injects_gas[after, well] = np.nan, False
        if self.rate is not None:
            s.limits[after, well, Limit.WATER], s.target[after, well] = self.rate, Limit.WATER
        if self.bhp_limit is not None:
            s.limits[after, well, Limit.BHP] = self.bhp_limit
        s.reopens[step : step + 1, well] = True  # also if an economic limit has closed the producer
        return field


def checked_events(events: Any) -> list[WellEvent]:
    events = [events] if isinstance(events, WellEvent) else list(events or ())
    for n, event in enumerate(events):
        if not isinstance(event, WellEvent):
            raise InputError(f"an event is an ocp.Opening or ocp.Conversion, not {event!r}")
        if any(other.well == event.well for other in events[:n]):
            raise InputError(f"{event.well} has two events; a well may have one, and the deck the other")
    return events


def report_dates_of(events: Sequence[WellEvent], field: Field, days: Floats) -> list[Any]:
    return [when for event in events for when in event.report_dates(field, days[0], days[-1])]


def _connections(field: Field, well: int) -> Any:
    return Input("valve", field.well_names[well]).connections(field)


def _repeated(field: Field, well: int, source: int, steps: slice) -> Field:
    """A copy, in which the well does in these steps what it does in that one."""
    columns = {name: values.copy() for name, values in vars(field.schedule).items() if np.ndim(values) > 1}
    for name, values in columns.items():
        own = _connections(field, well) if name == "multiplier" else well
        values[steps, own] = False if name == "reopens" else values[source, own]
    return replace(field, schedule=replace(field.schedule, **columns))
