"""Plays the SCHEDULE section through, and tabulates the wells' state in each report step."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.deck import completions, controls
from simulator.deck.limits import MAX_SCHEDULE_ENTRIES
from simulator.deck.records import Record
from simulator.deck.refusals import main_model
from simulator.deck.timeline import ReportStep
from simulator.deck.well_state import Perforation, Wellbook, WellState
from simulator.errors import InputError, InputWarning
from simulator.reservoir.schedule import ECONOMIC_LIMITS, Schedule, WellStatus
from simulator.reservoir.wells import Connection, Well

HANDLERS: dict[str, Callable[[Wellbook, Record], None]] = {
    "WELSPECS": completions.welspecs,
    "WELSPECL": lambda book, record: completions.welspecs(book, completions.in_main_grid(record)),
    "COMPDAT": completions.compdat,
    "COMPDATL": lambda book, record: completions.compdat(book, completions.in_main_grid(record)),
    "COMPLUMP": completions.complump,
    "COMPORD": completions.compord,
    "WELOPEN": completions.welopen,
    "WPIMULT": completions.wpimult,
    "WLIST": completions.wlist,
    "GRUPTREE": completions.gruptree,
    "GEFAC": completions.gefac,
    "WCONPROD": controls.wconprod,
    "WCONINJE": controls.wconinje,
    "WCONINJ": controls.wconinj,
    "WCONHIST": controls.wconhist,
    "WCONINJH": controls.wconinjh,
    "WHISTCTL": controls.whistctl,
    "WELTARG": controls.weltarg,
    "WELCNTL": controls.weltarg,
    "WTMULT": controls.weltarg,
    "WEFAC": controls.wefac,
    "WECON": controls.wecon,
    "WTEST": controls.wtest,
}


class _WellChange(NamedTuple):
    """A well's entries in the Schedule, from one step until its next change."""

    step: int
    entries: dict[str, Any]
    factors: dict[Perforation, float]
    reopens: bool


def play(steps: Sequence[ReportStep], book: Wellbook) -> Iterator[list[WellState]]:
    """Apply each step's keywords to the book, and yield the wells that they changed."""
    for step in steps:
        for keyword in main_model(step.keywords):
            if handler := HANDLERS.get(keyword.name):
                for record in keyword.records:
                    handler(book, record)
            if keyword.name == "COMPDAT":
                _fix_reference_depths(book)
        changed, book.changed = list(book.changed.values()), {}
        for well in changed:
            _settle(well)
        yield changed
        for well in changed:
            well.reopens = False


def _fix_reference_depths(book: Wellbook) -> None:
    for well in book.changed.values():
        if well.reference_depth is None:
            well.reference_depth = completions.heel_depth(book, well)


def _settle(well: WellState) -> None:
    for perforation in well.perforations.values():
        perforation.scale *= well.pending_scale
        if perforation.first is None or perforation.first.factor == 0:
            perforation.first = perforation.connection
    well.pending_scale = 1.0
    # Such a well stays shut until a keyword opens it again.
    if well.control is None or not any(p.is_open for p in well.perforations.values()):
        well.status = WellStatus.SHUT
    well.has_flowed |= well.status != WellStatus.SHUT


def read_schedule(steps: Sequence[ReportStep], book: Wellbook) -> tuple[tuple[Well, ...], Schedule]:
    changes: dict[WellState, list[_WellChange]] = {}
    in_history: list[bool] = []
    entries = 0
    for number, changed in enumerate(play(steps, book)):
        for well in changed:
            entries += 0 if well in changes else 10 * len(steps)
            entries += len(steps) * (
                len(well.perforations) - len(changes[well][-1].factors if well in changes else ())
            )
            if entries > MAX_SCHEDULE_ENTRIES:
                raise well.record.error(
                    f"report steps x (connections + 10 wells) may be {MAX_SCHEDULE_ENTRIES:,}"
                )
            factors = {perforation: perforation.factor for perforation in well.perforations.values()}
            changes.setdefault(well, []).append(
                _WellChange(number, _entries(book, well), factors, well.reopens)
            )
        in_history.append(any(map(_follows_history, book.wells.values())))

    tracks = {well: completions.heel_to_toe(book, well) for well in book.wells.values() if well.perforations}
    for well in book.wells.values():
        if well not in tracks:
            book.notes.setdefault(
                f"well {well.name} has no connection to the grid, and is left out", well.record
            )
    for cause, record in book.notes.items():
        warnings.warn(str(record.error(cause)), InputWarning, 2)

    schedule = Schedule.blank(
        np.array([step.days for step in steps]), len(tracks), sum(map(len, tracks.values()))
    )
    first = 0
    for column, (well, track) in enumerate(tracks.items()):
        _fill(schedule, column, changes[well], dict(enumerate(track, first)))
        first += len(track)
    if not np.isfinite(schedule.multiplier).all():
        raise InputError("WPIMULT makes a connection factor infinite", book.refusals.deck)
    if book.has_gas and book.reservoir is not None:
        _limit_dissolving(schedule, steps)
    wells = tuple(_well(well, track) for well, track in tracks.items())
    return wells, replace(
        schedule, max_step=_max_steps(steps), history_steps=_history_steps(steps, in_history)
    )


def _follows_history(well: WellState) -> bool:
    return well.control is not None and well.control.is_history and well.status == WellStatus.OPEN


def _entries(book: Wellbook, well: WellState) -> dict[str, Any]:
    entries = {name: getattr(well, name) for name in (*ECONOMIC_LIMITS, "workover", "retest_days", "retests")}
    entries |= {"status": well.status, "efficiency": book.efficiency(well)}
    if control := well.control:
        entries |= {"injects": control.injects, "target": control.target}
        entries |= {"limits": tuple(control.limits), "observed": tuple(control.observed)}
        entries |= {"injects_gas": control.injects_gas, "observed_gas": control.observed_gas}
    return entries


def _fill(schedule: Schedule, column: int, changes: list[_WellChange], track: dict[int, Perforation]) -> None:
    # Before its first control a well is shut, but it already is the kind of well that it will be.
    first = next((change.entries for change in changes if "limits" in change.entries), None)
    if first is not None:
        for name in ("injects", "injects_gas", "target", "limits"):
            getattr(schedule, name)[:, column] = first[name]
    connections = slice(min(track), max(track) + 1)
    schedule.multiplier[:, connections] = 0.0
    ends = [change.step for change in changes[1:]] + [schedule.steps]
    for change, end in zip(changes, ends, strict=True):
        for name, value in change.entries.items():
            getattr(schedule, name)[change.step : end, column] = value
        schedule.reopens[change.step, column] = change.reopens
        schedule.multiplier[change.step : end, connections] = [
            change.factors.get(perforation, 0.0) / (_base(perforation).factor or math.inf)
            for perforation in track.values()
        ]


def _base(perforation: Perforation) -> Connection:
    return replace(perforation.first or perforation.connection, interval=perforation.completion)


def _well(well: WellState, track: list[Perforation]) -> Well:
    head = (well.head[0] - 1, well.head[1] - 1)
    return Well(
        well.name, head, tuple(map(_base, track)), well.reference_depth or 0.0, well.crossflow, well.group
    )


def _max_steps(steps: Sequence[ReportStep]) -> Floats:
    longest = np.full(len(steps), np.inf)
    for number, step in enumerate(steps):
        for keyword in step.keywords:
            if keyword.name == "TUNING" and keyword.record.given(2):
                longest[number:] = keyword.record.positive(2)
    return longest


def _limit_dissolving(schedule: Schedule, steps: Sequence[ReportStep]) -> None:
    for number, step in enumerate(steps):
        for record in (keyword.record for keyword in step.keywords if keyword.name == "DRSDT"):
            record.at_most(2)
            rate = record.within(1, 0, math.inf)
            schedule.dissolving[number:] = rate if rate < 1e20 else math.inf
            schedule.dissolving_free[number:] = record.choice(2, ("ALL", "FREE"), "ALL") == "FREE"


def _history_steps(steps: Sequence[ReportStep], in_history: list[bool]) -> int:
    """A history lasts from the start until, after its last record, a prediction takes over."""
    names = [{keyword.name for keyword in step.keywords if keyword.records} for step in steps]
    last = max((number for number, step in enumerate(names) if step & {"WCONHIST", "WCONINJH"}), default=-1)
    if last < 0:
        return 0
    later, predicting = range(last + 1, len(steps)), {"WCONPROD", "WCONINJE", "WCONINJ"}
    return next((n for n in later if names[n] & predicting or not in_history[n]), len(steps))
