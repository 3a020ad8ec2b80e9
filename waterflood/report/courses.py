"""How each well is to be run, in outline: a few phases, set against the initial schedule."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ocp import Evaluation
from ocp.problem.controls import Channel
from simulator import Field, Input
from simulator.arrays import Flags, Floats, Ints
from waterflood.plots.labels import capital, control_name
from waterflood.plots.series import WellSeries
from waterflood.report.words import about, day_in_words

MOST_PHASES = 3
_NOTICEABLE = 0.04  # of a control's scale
_DISTINCT = 0.15  # of that scale, between two phases on the same side of the initial schedule
_TRICKLE = 0.01  # of the most that a well flows, or of a valve's opening


class Course(NamedTuple):
    """Of one well."""

    well: str
    injects: bool
    more: bool  # on the whole, it is run harder than at first
    size: float  # the volume by which its flow differs, step by step
    texts: list[str]  # one for each control that changes, from the one that changes most


class _Track(NamedTuple):
    """One control, by report step."""

    begins: Floats
    days: Floats
    value: Floats
    initial: Floats
    change: Floats  # as a fraction of its scale
    closed: Flags


class _Settings:
    """A strategy's controls and flows on some days."""

    def __init__(self, point: Evaluation, series: WellSeries, days: Floats) -> None:
        rows = _rows_at(point.periods["start_day"].to_numpy(), days)
        self.targets, self._achieved = (
            {name: values.to_numpy()[rows] for name, values in table.items()}
            for table in (point.controls, point.achieved)
        )
        self.flows = dict(zip(series.names, series.flow[_rows_at(series.days[:-1], days)].T, strict=True))

    def of(self, channel: Channel) -> Floats:
        """What the well achieved while it flowed, and else its target."""
        achieved, flows = self._achieved[channel.name], self.flows[channel.well] > 0
        return np.where(np.isfinite(achieved) & flows, achieved, self.targets[channel.name])


def courses_of(point: Evaluation, initial: Evaluation, first_day: float = 0.0) -> list[Course]:
    """Of the wells whose controls differ noticeably from this day on, by how much their flow does."""
    field, series = point.trajectory().field, WellSeries.of(point, split=True)
    steps = np.flatnonzero(field.schedule.edges[:-1] >= max(first_day, series.days[series.first]) - 1e-6)
    begins, days = field.schedule.edges[steps], field.schedule.days[steps]
    now = _Settings(point, series, begins + days / 2)
    then = _Settings(initial, WellSeries.of(initial, split=True), begins + days / 2)
    found, closures = defaultdict(list), {}
    for channel in point.model.greybox.channels:
        w = channel.input.well_index(field)
        used = (field.schedule.is_open[:, w] & channel.input.applies(field))[steps]
        retired = _retired(field, series, channel)[steps - steps[-1] - 1]
        used &= ~retired
        if retired.any() and not field.wells[w].parent:
            day = day_in_words(field, (begins + days)[retired.argmax()])
            closures[channel.well] = f" An economic limit closes the well by {day}."
        if channel.name not in then.targets or not used.any():
            continue
        span = float(np.ptp(point.stated.bounds[channel.name]))
        scale = (span if channel.kind == "bhp" else max(now.of(channel).max(), then.of(channel).max())) or 1.0
        parts = begins, days, now.of(channel), then.of(channel), *_change(channel, now, then, scale)
        track = _Track(*(part[used] for part in parts))
        if actions := list(_actions(channel, track, scale, field)):
            text = capital(_prefix(channel, field) + "; ".join(actions) + ".")
            injects = bool(field.schedule.injects[steps[used][-1], w])
            size = float(abs(track.change) @ track.days)
            harder = float(track.change @ track.days) * (-1 if channel.kind == "bhp" and not injects else 1)
            found[field.wells[w].parent or channel.well].append((size, text, channel.well, injects, harder))
    courses = []
    for name, changes in found.items():
        _, texts, wells, roles, pushes = zip(*sorted(changes, reverse=True), strict=True)
        texts = texts[0] + closures.get(name, ""), *texts[1:]
        more = np.array([now.flows[well] - then.flows[well] for well in dict.fromkeys(wells)]) * days
        courses.append(Course(name, roles[0], sum(pushes) > 0, float(abs(more).sum()), list(texts)))
    return sorted(courses, key=lambda course: -course.size)


def _retired(field: Field, series: WellSeries, channel: Channel) -> Flags:
    """By row of the series: from the step in which an economic limit closes the well for good."""
    s, w, rows = field.schedule, channel.input.well_index(field), len(series.bhp)
    steps = np.searchsorted(s.edges, series.days[0] - 1e-6) + np.arange(rows)
    closed = np.isnan(series.bhp[:, series.names.index(channel.well)])
    for_good = np.logical_and.accumulate(closed[::-1])[::-1]
    first, connections = steps[for_good.argmax()], Input("valve", channel.well).connections(field)
    by_limit = (
        s.has_economic_limit[first, w] and s.is_open[first, w] and s.multiplier[first, connections].any()
    )
    return for_good & by_limit


def _rows_at(begins: Floats, days: Floats) -> Ints:
    return np.maximum(np.searchsorted(begins, days, "right") - 1, 0)


def _change(channel: Channel, now: _Settings, then: _Settings, scale: float) -> tuple[Floats, Flags]:
    """A target that moves while another limit holds the well changes nothing, and is no advice."""
    moved = (now.targets[channel.name] - then.targets[channel.name]) / scale
    acted = (now.of(channel) - then.of(channel)) / scale
    change = np.where(moved * acted > 0, np.sign(moved) * np.minimum(abs(moved), abs(acted)), 0.0)
    flow, before = now.flows[channel.well], then.flows[channel.well]
    trickle = _TRICKLE * max(flow.max(), before.max())
    closed = (
        now.of(channel) <= _TRICKLE if channel.kind == "valve" else (flow <= trickle) & (before > 2 * trickle)
    )
    closed &= abs(moved) > _TRICKLE
    return np.where(closed, np.sign(moved) * (_DISTINCT + np.maximum(abs(change), 0.5)), change), closed


def _phases(track: _Track) -> list[Ints]:
    """The steps of each. Neighbours are joined, the most alike first (Ward, 1963), until few are left."""
    firsts = np.flatnonzero(np.diff(track.change, prepend=np.inf))
    while len(firsts) > 1:
        time = np.add.reduceat(track.days, firsts)
        mean = np.add.reduceat(track.days * track.change, firsts) / time
        side, gap = np.sign(mean) * (abs(mean) > _NOTICEABLE), abs(np.diff(mean))
        alike = gap < np.where(side[1:] == side[:-1], _DISTINCT, _NOTICEABLE)
        if len(firsts) <= MOST_PHASES and not alike.any():
            break
        loss = gap**2 / (1 / time[1:] + 1 / time[:-1])
        firsts = np.delete(firsts, 1 + np.where(alike | (len(firsts) > MOST_PHASES), loss, np.inf).argmin())
    return np.split(np.arange(len(track.days)), firsts[1:])


def _actions(channel: Channel, track: _Track, scale: float, field: Field) -> Iterator[str]:
    valve, what = channel.kind == "valve", control_name(channel).removesuffix(" opening")
    verbs = ("choke", "open") if valve else ("lower", "raise")
    before: float | None = None  # the value in the phase before, once there is advice; NaN if it was shut
    for steps in _phases(track):
        days, subject = track.days[steps], f"the {what}" if before is None else "it"
        shut = np.average(track.closed[steps], weights=days)
        if shut > 0.6:
            value, action = (
                np.nan,
                (f"close {subject}" if valve else "shut it in") + " most of the time" * bool(shut < 0.95),
            )
            if before is not None and np.isnan(before):
                continue
        else:
            value, initial, change = (float(np.average(part[steps], weights=days)) for part in track[2:5])
            figure = f"{about(value, scale)} {channel.unit}".strip()
            figure = (
                f"{figure} on average" if track.value[steps].std() > _DISTINCT * scale else f"about {figure}"
            )
            if before is None and abs(change) <= _NOTICEABLE:
                continue
            if before is None:
                action = f"{verbs[change > 0]} {subject} to {figure} (initially {about(initial, scale)})"
            elif np.isnan(before):
                action = f"reopen it at {figure}"
            elif abs(value - before) > _NOTICEABLE * scale:
                action = f"{verbs[value > before]} it to {figure}"
            else:
                continue
        yield f"from {day_in_words(field, track.begins[steps[0]])}, {action}"
        before = value


def _prefix(channel: Channel, field: Field) -> str:
    """The interval and the role that a control is for, unless it is for the whole well at all times."""
    parent, role = field.well(channel.well).parent, channel.input.role
    interval = channel.interval or (field.well(channel.well).connections[0].interval if parent else 0)
    parts = [f"interval {interval}"] * bool(interval) + [f"as {role}"] * bool(role)
    return f"{' '.join(parts)}: " if parts else ""
