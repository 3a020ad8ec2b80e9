"""Writes a field's wells and schedule as a SCHEDULE section. Each step states only what changes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from simulator.arrays import Floats
from simulator.deck.cell_export import cells_text
from simulator.deck.cell_keywords import FACE_MULTIPLIERS
from simulator.deck.controls import (
    PRODUCER_MODES,
    WORKOVERS,
    default_bhp,
    injector_items,
    injector_modes,
    producer_items,
)
from simulator.deck.records import Keyword
from simulator.deck.runspec import MONTHS
from simulator.deck.timeline import WITHIN_STEP
from simulator.deck.writing import Item, keyword_text, list_text, record_text, records_text
from simulator.errors import InputError
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import ECONOMIC_LIMITS, Limit, Schedule, WellStatus, Workover
from simulator.reservoir.wells import Connection, Well

PRODUCER_MODE = {limit: mode for mode, limit in PRODUCER_MODES.items()}
_WORKOVER = {workover: word for word, workover in WORKOVERS.items()}
_ORDER = (
    "WELOPEN",
    "WPIMULT",
    "WCONHIST",
    "WCONINJH",
    "WCONPROD",
    "WCONINJE",
    "WELTARG",
    "WEFAC",
    "WECON",
    "WTEST",
)

# Other simulators shut a well that cannot flow at its pressure limit, and here it resumes by itself.
# Testing it at every time step comes to the same.
_STALL_TEST_DAYS = 0.001

Entry = tuple[str, str]  # a keyword, and the text of one of its records


def schedule_text(field: Field, kept: Sequence[Sequence[Keyword]] = ()) -> Iterator[str]:
    """The section, without its header. `kept` holds keywords to write as they are, by step."""
    schedule = _with_stopped_wells_at_zero(_with_closed_wells_shut(field))
    field = replace(field, schedule=schedule)
    yield _wells_text(field)
    scale, longest = np.ones(schedule.multiplier.shape[1]), math.inf
    for step, time in enumerate(time_texts(field.start, schedule.days)):
        for keyword in kept[step] if step < len(kept) else ():
            yield keyword_text(keyword)
            longest = keyword.record.number(2, longest) if keyword.name == "TUNING" else longest
        if schedule.max_step[step] != longest:
            longest = schedule.max_step[step]
            yield records_text("TUNING", [None, min(longest, 1e6)], [], [])
        yield _dissolving_text(schedule, step) + _faces_text(field, step)
        entries = list(_connection_changes(field, step, scale))
        for well in range(len(field.wells)):
            entries += [*_control_changes(field, step, well), *_economic_changes(field, step, well)]
        yield entries_text(entries) + _time_steps_text(schedule, step, time)


def _dissolving_text(schedule: Schedule, step: int) -> str:
    now = schedule.dissolving[step], schedule.dissolving_free[step]
    if now == (
        (schedule.dissolving[step - 1], schedule.dissolving_free[step - 1]) if step else (math.inf, False)
    ):
        return ""
    return records_text("DRSDT", [min(now[0], 1e20), "FREE" if now[1] else "ALL"])


def _faces_text(field: Field, step: int) -> str:
    """MULTX and the like, which multiply what the steps before have left."""
    changes, rows, grid = field.face_changes, field.schedule.face_change, field.grid
    if changes is None or rows[step] == (last := rows[step - 1] if step else 0):
        return ""
    if changes.sides is None or changes.side_multiplier is None:
        raise InputError("the changes of this field's transmissibilities cannot be stated in a deck")
    before, now = changes.side_multiplier[[last, rows[step]]]
    if (now[before == 0] > 0).any():
        raise InputError(f"report step {step + 1} opens a face that was sealed, which a deck cannot describe")
    factors = np.ones((len(FACE_MULTIPLIERS), grid.cells))
    factors.ravel()[changes.sides] = np.divide(now, before, out=np.ones(len(now)), where=before > 0)
    arrays = zip(FACE_MULTIPLIERS, factors, strict=True)
    return "".join(cells_text(name, grid, values, 1) for name, values in arrays if (values != 1).any())


def _time_steps_text(schedule: Schedule, step: int, end: str) -> str:
    """Flow ignores TUNING by default, so to Flow each of a run's time steps is a report step."""
    parts = math.ceil(schedule.days[step] / schedule.max_step[step] - 1e-6) if schedule.steps_chosen else 1
    if parts < 2:
        return end
    days = schedule.days[step]
    lengths = [round(days / parts, 6)] * (parts - 1)
    inside = f"TSTEP\n{record_text(*lengths, comment=WITHIN_STEP)}\n"
    return inside + (end if end.startswith("DATES") else records_text("TSTEP", [days - sum(lengths)]))


def entries_text(entries: Sequence[Entry]) -> str:
    records = defaultdict(list)
    for keyword, text in entries:
        records[keyword].append(text)
    return "".join(list_text(keyword, records[keyword]) for keyword in _ORDER)


def time_texts(start: datetime, days: Floats) -> Iterator[str]:
    """What ends each report step: a date where it falls on one, and otherwise its length."""
    for length, elapsed in zip(days, np.cumsum(days), strict=True):
        end = start + timedelta(days=float(elapsed))
        if length >= 1 and elapsed == round(elapsed) and end.time() == datetime.min.time():
            yield list_text("DATES", [record_text(end.day, MONTHS[end.month - 1], end.year)])
        else:
            yield records_text("TSTEP", [length])


def by_well(field: Field) -> Iterator[tuple[Well, slice]]:
    """Each well, and where its connections lie among all."""
    first = 0
    for well in field.wells:
        yield well, slice(first, first := first + len(well.connections))


def _with_closed_wells_shut(field: Field) -> Schedule:
    """A deck shuts a well whose connections are all shut, and it has to be opened again by name."""
    factors = [connection.factor for well in field.wells for connection in well.connections]
    multiplier = field.schedule.multiplier * (np.array(factors) > 0)
    status = field.schedule.status.copy()
    for column, (_, own) in enumerate(by_well(field)):
        status[~multiplier[:, own].any(axis=1), column] = WellStatus.SHUT
    return replace(field.schedule, status=status, multiplier=multiplier)


def _with_stopped_wells_at_zero(schedule: Schedule) -> Schedule:
    """Flow 2026.4 lets a well flow on when it is told to STOP, unless its target is a rate of zero."""
    stopped = (schedule.status == WellStatus.STOP) & ~np.isfinite(schedule.observed).all(axis=-1)
    target, limits = schedule.target.copy(), schedule.limits.copy()
    target[stopped] = np.where(
        schedule.injects, np.where(schedule.injects_gas, Limit.GAS, Limit.WATER), Limit.LIQUID
    )[stopped]
    limits[stopped, target[stopped]] = 0.0
    return replace(schedule, target=target, limits=limits)


def _injected(schedule: Schedule, step: int, well: int) -> str:
    return "GAS" if schedule.injects_gas[step, well] else "WATER"


def _wells_text(field: Field) -> str:
    specs, connections, lumps = [], [], []
    for column, (well, own) in enumerate(by_well(field)):
        if set(well.name) & set("*?") or well.name != well.name.strip() or not well.name:
            raise InputError(f"{well.name!r} cannot name a well in a deck, where * and ? make patterns")
        if len({connection.cell for connection in well.connections}) < len(well.connections):
            raise InputError(
                f"well {well.name} has two connections in one cell, which a deck cannot describe"
            )
        i, j = well.head
        phase = _injected(field.schedule, 0, column) if field.schedule.injects[0, column] else "OIL"
        first = well.name, well.group, i + 1, j + 1, well.reference_depth, phase
        specs.append(record_text(*first, None, None, "SHUT", "YES" if well.crossflow else "NO"))
        for connection, multiplier in zip(well.connections, field.schedule.multiplier[0, own], strict=True):
            i, j, k = field.grid.ijk[connection.cell] + 1
            status = "OPEN" if multiplier > 0 else "SHUT"
            connections.append(
                record_text(well.name, i, j, k, k, status, None, *_geometry(field, connection))
            )
            lumps.append(record_text(well.name, i, j, k, k, connection.interval))
    order = [record_text(well.name, "INPUT") for well in field.wells]
    lists = {"WELSPECS": specs, "COMPORD": order, "COMPDAT": connections, "COMPLUMP": lumps}
    return "".join(list_text(keyword, records) for keyword, records in lists.items())


def _geometry(field: Field, c: Connection) -> list[Item]:
    """COMPDAT's items from the connection factor on. A factor that follows from the rock is left to do so."""
    stated = c.stated or c.spans or not math.isclose(c.in_grid(field.grid).factor, c.factor, rel_tol=1e-12)
    factor = c.factor if stated else 0.0
    return [
        factor or None,
        c.diameter or None,
        c.kh or None,
        c.skin,
        None,
        c.direction,
        c.equivalent_radius or None,
    ]


def _connection_changes(field: Field, step: int, scale: Floats) -> Iterator[Entry]:
    """`scale` is what WPIMULT has multiplied each connection by so far, and is brought up to date."""
    now, before = field.schedule.multiplier[step], field.schedule.multiplier[max(step - 1, 0)]
    if step and np.array_equal(now, before):
        return
    for well, own in by_well(field):
        opening = (now[own] > 0).astype(float) - (before[own] > 0)
        for index, place in pick(field, well, opening, 0.0):
            yield "WELOPEN", record_text(well.name, "OPEN" if opening[index] > 0 else "SHUT", *place)
        wanted = np.where(now[own] > 0, now[own], scale[own])
        ratio = wanted / scale[own]
        for index, place in pick(field, well, ratio, 1.0):
            yield "WPIMULT", record_text(well.name, ratio[index], *place, comment=f"now {wanted[index]:.6g}")
        scale[own] = wanted


def pick(field: Field, well: Well, values: Floats, unchanged: float) -> Iterator[tuple[int, list[Item]]]:
    """Items 3 to 7 of WELOPEN or WPIMULT for each changed interval, or connection where they differ."""
    intervals = np.array([connection.interval for connection in well.connections])
    for interval in np.unique(intervals[values != unchanged]):
        members = np.flatnonzero(intervals == interval)
        if np.ptp(values[members]) == 0:
            yield members[0], [None, None, None, interval, interval]
        else:
            for index in members[values[members] != unchanged]:
                yield index, [*(field.grid.ijk[well.connections[index].cell] + 1)]


def control_differs(first: Schedule, step: int, second: Schedule, other_step: int, well: int) -> bool:
    return any(
        getattr(first, name)[step, well].tobytes() != getattr(second, name)[other_step, well].tobytes()
        for name in ("injects", "injects_gas", "status", "target", "limits", "observed", "observed_gas")
    )


def _control_changes(field: Field, step: int, well: int) -> Iterator[Entry]:
    s, name = field.schedule, field.wells[well].name
    in_history = np.isfinite(s.observed[step, well]).all()
    economic = any(
        (getattr(s, name)[: step + 1, well] != none).any() for name, none in ECONOMIC_LIMITS.items()
    )
    restate = (
        step == 0 or (economic and s.reopens[step, well]) or (in_history and step == s.history_steps - 1)
    )
    if not restate and not control_differs(s, step, s, step - 1, well):
        return
    limits, before = s.limits[step, well], s.limits[step - 1, well]
    if in_history:
        yield from _history(field, step, well)
    elif economic and not restate and _only_limits_change(s, step, well):
        # WCONPROD would reopen what an economic limit has closed.
        for limit in np.flatnonzero(limits != before).tolist():
            yield "WELTARG", record_text(name, PRODUCER_MODE[Limit(limit)], limits[limit])
    else:
        keyword, items = control_items(s, step, well)
        yield keyword, record_text(name, *(items.get(number) for number in range(2, 10)))


def _only_limits_change(s: Schedule, step: int, well: int) -> bool:
    both = slice(step - 1, step + 1)
    lifted = np.isinf(s.limits[step, well]) & np.isfinite(s.limits[step - 1, well])
    other = (
        s.injects[both, well].any()
        or np.ptp(s.status[both, well])
        or np.isfinite(s.observed[both, well]).any()
    )
    return not (other or lifted.any())


def control_items(schedule: Schedule, step: int, well: int) -> tuple[str, dict[int, Item]]:
    """WCONPROD or WCONINJE, and its items by number."""
    limits, status = schedule.limits[step, well], WellStatus(schedule.status[step, well]).name
    target = Limit(schedule.target[step, well])
    target = target if np.isfinite(limits[target]) else Limit.BHP
    if schedule.injects[step, well]:
        gas = schedule.injects_gas[step, well]
        mode = next((mode for mode, limit in injector_modes(gas).items() if limit == target), "BHP")
        items: dict[int, Item] = {2: _injected(schedule, step, well), 3: status, 4: mode}
        return "WCONINJE", items | {number: limits[limit] for limit, number in injector_items(gas).items()}
    items = {2: status, 3: PRODUCER_MODE[target]}
    numbers = producer_items(has_gas=bool(np.isfinite(limits[Limit.GAS])))
    return "WCONPROD", items | {number: limits[limit] for limit, number in numbers.items()}


def _history(field: Field, step: int, well: int) -> Iterator[Entry]:
    s, name = field.schedule, field.wells[well].name
    (oil, water), gas, limits = s.observed[step, well], s.observed_gas[step, well], s.limits[step, well]
    status, target = WellStatus(s.status[step, well]).name, Limit(s.target[step, well])
    bhp = limits[Limit.BHP] if target == Limit.BHP else None
    if injects := bool(s.injects[step, well]):
        mode = "BHP" if target == Limit.BHP else None
        rate = gas if s.injects_gas[step, well] else water
        yield "WCONINJH", record_text(name, _injected(s, step, well), status, rate, bhp, *[None] * 6, mode)
    else:
        yield (
            "WCONHIST",
            record_text(name, status, PRODUCER_MODE[target], oil, water, gas, None, None, None, bhp),
        )
    rates = {Limit.OIL: oil, Limit.WATER: water, Limit.LIQUID: oil + water, Limit.GAS: gas}
    implied = {target: rates.get(target, bhp)}
    if (
        s.limits[max(step - 1, 0) : step + 1, well, Limit.BHP] == default_bhp(field.units.bars, injects)
    ).all():
        implied[Limit.BHP] = limits[Limit.BHP]
    for limit in Limit:
        if np.isfinite(limits[limit]) and limits[limit] != implied.get(limit):
            yield "WELTARG", record_text(name, PRODUCER_MODE[limit], limits[limit])


def _economic_changes(field: Field, step: int, well: int) -> Iterator[Entry]:
    s, name = field.schedule, field.wells[well].name

    def changed(values: np.ndarray, at_first: float | None) -> bool:
        return bool(values[step, well] != (values[step - 1, well] if step else at_first))

    if changed(s.efficiency, 1.0):
        yield "WEFAC", record_text(name, s.efficiency[step, well])
    if any(changed(getattr(s, limit), none) for limit, none in (*ECONOMIC_LIMITS.items(), ("workover", 0))):
        # In a deck a water cut of zero is no limit at all.
        cut = max(s.max_water_cut[step, well], 1e-12) if s.max_water_cut[step, well] < 1 else None
        workover = _WORKOVER[Workover(s.workover[step, well])]
        least = s.min_oil_rate[step, well], s.min_gas_rate[step, well] or None
        ratios = (max(most[step, well], 1e-12) for most in (s.max_gas_oil_ratio, s.max_water_gas_ratio))
        yield "WECON", record_text(name, *least, cut, *ratios, workover)
    if changed(s.retest_days, None) or changed(s.retests, None):
        days, count = s.retest_days[step, well], s.retests[step, well]
        tests = (days, "PE", int(count)) if count < math.inf else (days, "PE")
        yield "WTEST", record_text(name, *(tests if days < math.inf else (_STALL_TEST_DAYS, "P")))
