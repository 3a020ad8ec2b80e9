"""Control periods and report steps by the calendar: a deck's steps are split, cut off or continued."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import islice
from typing import Any

import numpy as np

from ocp.plants.single_shooting import Horizon
from ocp.problem.dates import SAME_DAY, date_of, day_of, written
from simulator import Field, InputError, select_steps
from simulator.arrays import Floats
from simulator.checks import whole
from simulator.errors import unknown
from simulator.reservoir.schedule import Limit

MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
MOST_YEARS = 500  # that an end date may add
MOST_REPORT_STEPS = 100_000

Periods = int | str | Sequence[int] | Sequence[date | str] | None


def plan_steps(
    field: Field, periods: Periods, start: Any, end: Any, report_dates: Iterable[Any]
) -> tuple[Floats, Horizon]:
    """The days between which the model's report steps lie, and its periods in those steps.

    Whatever is given as a step, or as a number of groups of steps, means the steps before they are split.
    """
    edges = _ending(field, end)
    begin = _first_day(field, edges, start)
    edges = _with(edges, [begin])
    starts = _period_starts(field, edges, periods, _step_at(edges, begin))
    more = np.array([day_of(field, "a report date", when) for when in report_dates])
    edges = _with(edges, [*([] if starts is None else starts), *more[(more > begin) & (more < edges[-1])]])
    if len(edges) - 1 > max(MOST_REPORT_STEPS, field.schedule.steps):
        raise InputError(
            f"these dates make {len(edges) - 1:,} report steps, and there may be {MOST_REPORT_STEPS:,}"
        )
    if starts is None:
        return edges, Horizon(tuple(range(_step_at(edges, begin), len(edges))))
    return edges, Horizon((*dict.fromkeys(_step_at(edges, day) for day in starts), len(edges) - 1))


def calendar(field: Field, months: int, begin: float, end: float) -> list[float]:
    """The first days of the months, quarters or years that lie more than a day inside this time."""
    first, last = (12 * when.year + when.month - 1 for when in (date_of(field, begin), date_of(field, end)))
    firsts = (datetime(n // 12, n % 12 + 1, 1) for n in range(first, last + 1) if n % months == 0)
    days = (day_of(field, "", when) for when in firsts)
    return [day for day in days if begin + 1 < day < end - 1]


def retimed(field: Field, edges: Floats) -> Field:
    """The field on report steps between these days. One whose own steps do not fit them is left alone."""
    old, own = field.schedule, field.schedule.edges
    kept = own[own < edges[-1] + SAME_DAY]
    if len(own) == len(kept) == len(edges) or len(_with(edges, kept)) > len(edges):
        return field
    after = np.searchsorted(own, (edges[:-1] + edges[1:]) / 2) - 1
    origin, days = np.minimum(after, old.steps - 1), np.diff(edges)
    days = np.where(np.abs(days - old.days[origin]) < 1e-8, old.days[origin], days)  # to the last digit
    field = select_steps(field, origin, days)
    return _continued(field, int(np.sum(after < old.steps))) if after[-1] >= old.steps else field


def _continued(field: Field, first: int) -> Field:
    """From that step on, wells that followed a history go on at its last liquid or injection rate.

    A producer that followed its gas rate keeps that.
    """
    s = field.schedule
    target, limits, observed = s.target.copy(), s.limits.copy(), s.observed.copy()
    for well in np.flatnonzero(np.isfinite(observed[first]).all(axis=1)):
        if target[first, well] not in (Limit.BHP, Limit.GAS) and not s.injects[first, well]:
            limits[first:, well, target[first, well]] = np.inf
            limits[first:, well, Limit.LIQUID] = observed[first, well].sum()
            target[first:, well] = Limit.LIQUID
    observed[first:] = np.nan
    history = min(s.history_steps, first)
    s = replace(s, history_steps=history, continues_history=s.continues_history or history == first)
    return replace(field, schedule=replace(s, target=target, limits=limits, observed=observed))


def _ending(field: Field, end: Any) -> Floats:
    edges = field.schedule.edges
    if end is None:
        return edges
    last = day_of(field, "end", end)
    if not SAME_DAY < last <= edges[-1] + 365.25 * MOST_YEARS:
        raise InputError(
            f"end must lie after the deck's start, {written(field.start)}, and at most {MOST_YEARS} years "
            f"after its end, {written(date_of(field, edges[-1]))}"
        )
    usual = np.median(field.schedule.days[-12:]) / 30.4
    months = min((1, 3, 6, 12), key=lambda count: abs(np.log(count / usual)))
    edges = _with(edges, [*calendar(field, months, edges[-1], last), last])
    return edges[: _step_at(edges, last) + 1]


def _first_day(field: Field, edges: Floats, start: Any) -> float:
    last = written(date_of(field, edges[-1]))
    if start is None:
        begin = field.schedule.edges[field.schedule.history_steps]
        if begin > edges[-1] - SAME_DAY:
            raise InputError(
                f"the whole schedule is history, up to {written(date_of(field, begin))}; give a later end "
                "for a forecast, as `waterflood init` does, or a start within the history"
            )
        return begin
    if not isinstance(start, date | str):
        return edges[whole("start, if it is not a date,", start, 0, len(edges) - 2)]
    if not -SAME_DAY < (begin := day_of(field, "start", start)) < edges[-1] - SAME_DAY:
        raise InputError(
            f"start must lie in the schedule, which runs from {written(field.start)} to {last}; "
            "a later end continues it"
        )
    return begin


def _period_starts(field: Field, edges: Floats, periods: Any, first: int) -> Floats | None:
    steps = len(edges) - 1
    if periods is None:
        return None
    if isinstance(periods, str):
        return _dated_starts(field, [periods], edges[first], edges[-1])
    if not isinstance(periods, Iterable):
        name = f"periods, which are groups of the {steps - first} report steps,"
        try:
            count = whole(name, periods, 1, steps - first)
        except InputError as error:
            raise InputError(f'{error.cause}; "monthly" or a list of dates would split them') from None
        return edges[[first + (steps - first) * p // count for p in range(count)]]
    periods = list(islice(periods, max(MOST_REPORT_STEPS, steps) + 2))  # which is enough to be refused
    if any(isinstance(each, date | str | np.datetime64) for each in periods):
        return _dated_starts(field, periods, edges[first], edges[-1])
    starts = [whole("the first step of a period", step, first, steps - 1) for step in periods]
    if starts[:1] != [first] or starts != sorted(set(starts)):
        raise InputError(f"the first steps of the periods must rise from {first}, and they are {starts}")
    return edges[starts]


def _dated_starts(field: Field, given: Iterable[Any], begin: float, end: float) -> Floats:
    days = [begin]
    for each in given:
        if isinstance(each, str) and not each[:1].isdigit():
            if each.lower() not in MONTHS:
                raise unknown("kind of period", each.lower(), list(MONTHS))
            days += calendar(field, MONTHS[each.lower()], begin, end)
        elif begin - SAME_DAY < (day := day_of(field, "the start of a period", each)) < end + SAME_DAY:
            days += [day] * int(day < end - SAME_DAY)
        else:
            span = " to ".join(written(date_of(field, edge)) for edge in (begin, end))
            raise InputError(
                f"a period begins on {written(date_of(field, day))}, outside the time that is optimized, "
                f"{span}; leave it out, or move the {'start' if day < begin else 'end'}"
            )
    return np.sort(days)


def _with(edges: Floats, days: Any) -> Floats:
    """Those days are added that are not there already."""
    new = np.sort(np.asarray(days, float))
    new = new[np.diff(new, prepend=-np.inf) > SAME_DAY]
    place = np.searchsorted(edges, new).clip(1, len(edges) - 1)
    distance = np.minimum(np.abs(edges[place] - new), np.abs(edges[place - 1] - new))
    return np.sort(np.append(edges, new[distance > SAME_DAY]))


def _step_at(edges: Floats, day: float) -> int:
    return int(np.abs(edges - day).argmin())
