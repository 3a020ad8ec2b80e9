"""Adding, removing, moving and splitting wells. Each function returns a new field."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.modelling.well_plans import WellPlan, check_well_name, column
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit, Schedule, WellStatus
from simulator.reservoir.well_names import match_wells
from simulator.reservoir.wells import DEFAULT_DIAMETER, Well

_NAME_LENGTH = 8
# What a state holds of the wells: whether that is by connection, and its value for a new well.
_OF_WELLS = {
    "closed_since": (True, np.nan),
    "connection_rates": (True, 0.0),
    "bhp": (False, 0.0),
    "well_tests": (False, 0.0),
}


class _Successor(NamedTuple):
    """A well of the new field, and where its schedule comes from."""

    well: Well
    origin: int  # the old well
    connections: Sequence[int]  # which of the old well's


def add_wells(field: Field, wells: Sequence[WellPlan]) -> Field:
    """Add wells, after the field's own.

    Args:
        field: The field to start from.
        wells: A list of `Producer` and `Injector` objects.

    Returns:
        A new field.

    Raises:
        InputError: A name is taken, or a well does not fit the grid or the report steps.
    """
    if not isinstance(wells, Sequence) or not all(isinstance(plan, WellPlan) for plan in wells):
        raise InputError("wells must be a list of Producer and Injector objects")
    for plan in wells:
        check_well_name(plan.name)
    everyone = field.wells + tuple(plan.drill(field.grid) for plan in wells)
    names = [well.name for well in everyone]
    if len(set(names)) < len(names):
        raise InputError(f"two wells are named {next(name for name in names if names.count(name) > 1)}")
    old = field.schedule
    blank = Schedule.blank(old.days, len(everyone), sum(len(well.connections) for well in everyone))
    columns = {name: getattr(blank, name) for name, values in vars(old).items() if np.ndim(values) > 1}
    for name, values in columns.items():
        values[:, : getattr(old, name).shape[1]] = getattr(old, name)
    schedule, initial = replace(old, **columns), field.initial
    for well, plan in enumerate(wells, len(field.wells)):
        plan.operate(schedule, well, field.units)
        limited = np.isfinite(schedule.limits[:, well, Limit.GAS])
        if field.gas is None and (limited | schedule.injects_gas[:, well]).any():
            raise InputError(
                f"well {plan.name} has a gas rate or injects gas, and the field has no gas phase"
            )
    for name, (by_connection, unknown) in _OF_WELLS.items():
        if (values := getattr(initial, name)) is not None:
            added = (schedule.multiplier.shape[1] if by_connection else len(everyone)) - len(values)
            initial = replace(initial, **{name: np.insert(values, [len(values)] * added, unknown, axis=0)})
    return replace(field, wells=everyone, schedule=schedule, initial=initial)


def remove_wells(field: Field, wells: str | Iterable[str]) -> Field:
    """Remove wells and their schedules.

    Args:
        field: The field to start from.
        wells: A name, a pattern with `*` and `?`, or a list of them.

    Returns:
        A new field.

    Raises:
        InputError: A name or pattern matches no well.
    """
    gone = match_wells(field.well_names, wells)
    return _succeeded(field, [same for same in _unchanged(field) if same.well.name not in gone])


def move_well(
    field: Field,
    name: str,
    to: tuple[int, int] | None = None,
    *,
    path: ArrayLike | None = None,
    laterals: Sequence[ArrayLike] = (),
) -> Field:
    """Move a vertical well to another column, or any well to a path, and compute its factors afresh.

    It keeps its schedule, diameter and skin, and its reference depth moves with its first connection. In a
    column it keeps its layers, less those that are inactive there. On a path, each branch is cut into as many
    intervals as the well had, and all connections open and close as did the one that was open longest.

    Args:
        field: The field to start from.
        name: The well's name.
        to: The new column (I, J), counted from 1. None if it gets a `path`.
        path: Points (x, y, depth) from heel to toe, as for `Producer`.
        laterals: More such paths, as for `Producer`.

    Returns:
        A new field.

    Raises:
        InputError: The well is unknown, is given a column and is not vertical, or meets no active cell there.
    """
    grid, successors = field.grid, _unchanged(field)
    if len(found := match_wells(field.well_names, name)) > 1:
        raise InputError(f"{name!r} matches {len(found)} wells; move one at a time")
    well, origin, _ = successors[field.well_names.index(found[0])]
    if to is None or path is not None or len(laterals):
        successors[origin] = _on_path(field, origin, WellPlan(well.name, to, path=path, laterals=laterals))
        return _succeeded(field, successors)
    old = np.array([connection.cell for connection in well.connections], np.intp)
    if len(np.unique(grid.ijk[old, :2], axis=0)) > 1 or any(c.direction != "Z" for c in well.connections):
        raise InputError(f"well {well.name} is not vertical, so it cannot be moved")
    i, j = column(well.name, to, grid)
    new = grid.index[i, j, grid.ijk[old, 2]]
    if not (kept := np.flatnonzero(new >= 0).tolist()):
        raise InputError(f"well {well.name} at ({i + 1}, {j + 1}) meets no active cell")
    if not np.array_equal(new, old):
        connections = tuple(
            replace(
                well.connections[n], cell=int(new[n]), stated=False, kh=0.0, equivalent_radius=0.0
            ).in_grid(grid)
            for n in kept
        )
        depth = well.reference_depth + float(grid.depth[new[kept[0]]] - grid.depth[old[kept[0]]])
        moved = replace(well, head=(i, j), connections=connections, reference_depth=depth)
        successors[origin] = _Successor(moved, origin, kept)
    return _succeeded(field, successors)


def _on_path(field: Field, origin: int, plan: WellPlan) -> _Successor:
    grid, well = field.grid, field.wells[origin]
    if not well.connections:
        raise InputError(f"well {well.name} has no connection in an active cell, so it cannot be moved")
    first, count = well.connections[0], len({connection.interval for connection in well.connections})
    diameter = first.diameter or DEFAULT_DIAMETER / grid.units.metres
    new = replace(plan, intervals=count if count > 1 else None, diameter=diameter, skin=first.skin).drill(
        grid
    )
    depth = well.reference_depth + new.reference_depth - float(grid.depth[first.cell])
    before = sum(len(other.connections) for other in field.wells[:origin])
    days = field.schedule.days @ (field.schedule.multiplier[:, before : before + len(well.connections)] > 0)
    moved = replace(well, head=new.head, connections=new.connections, reference_depth=depth)
    return _Successor(moved, origin, [int(days.argmax())] * len(new.connections))


def split_wells(field: Field, wells: str | Iterable[str] = "*") -> Field:
    """Make each completion interval a well of its own, so that it can be given its own rate.

    Interval 2 of P1 becomes P1_2, with `parent` P1; a well of one interval keeps its name. Each part has the
    well's pressure limit and reference depth, and a share of its rates by open connection factor. The parts
    no longer share a wellbore, so there is no crossflow between them.

    Args:
        field: The field to start from.
        wells: A name, a pattern such as `"P*"`, or a list of them; by default all.

    Returns:
        A new field.
    """
    chosen, taken = match_wells(field.well_names, wells), set(field.well_names)
    successors = []
    for well, origin, everything in _unchanged(field):
        intervals = sorted({connection.interval for connection in well.connections})
        if well.name not in chosen or not intervals:
            successors.append(_Successor(well, origin, everything))
            continue
        for interval in intervals:
            own = [n for n in everything if well.connections[n].interval == interval]
            name = well.name if len(intervals) == 1 else _free_name(well.name, interval, taken)
            taken.add(name)
            connections = tuple(well.connections[n] for n in own)
            part = replace(well, name=name, connections=connections, parent=well.parent or well.name)
            successors.append(_Successor(part, origin, own))
    split = _succeeded(field, successors)
    _share_rates(split, [successor.origin for successor in successors])
    return split


def _share_rates(field: Field, origins: list[int]) -> None:
    schedule, sizes = field.schedule, [len(well.connections) for well in field.wells]
    factors = schedule.multiplier * [c.factor for well in field.wells for c in well.connections]
    opening = np.column_stack([own.sum(axis=1) for own in np.split(factors, np.cumsum(sizes)[:-1], axis=1)])
    rates = [limit for limit in Limit if limit != Limit.BHP]
    for origin in set(origins):
        if len(parts := np.flatnonzero(np.equal(origins, origin))) == 1:
            continue
        for part in parts:
            flows, total = opening[:, part] > 0, opening[:, parts].sum(axis=1)
            share = np.divide(opening[:, part], total, out=np.ones(schedule.steps), where=flows)
            schedule.limits[:, part, rates] *= share[:, None]
            schedule.observed[:, part] *= share[:, None]
            for values in (schedule.observed_gas, schedule.min_oil_rate, schedule.min_gas_rate):
                values[:, part] *= share
            schedule.status[~flows, part] = WellStatus.SHUT


def _free_name(parent: str, interval: int, taken: set[str]) -> str:
    for attempt in count():
        suffix = f"{f'.{attempt}' if attempt else ''}_{interval}"
        if (name := parent[: _NAME_LENGTH - len(suffix)] + suffix) not in taken:
            break
    return name


def _unchanged(field: Field) -> list[_Successor]:
    return [_Successor(well, n, range(len(well.connections))) for n, well in enumerate(field.wells)]


def _succeeded(field: Field, successors: Sequence[_Successor]) -> Field:
    old, initial = field.schedule, field.initial
    first = np.cumsum([0, *(len(well.connections) for well in field.wells)])
    origins = [successor.origin for successor in successors]
    connections = [first[origin] + n for _, origin, own in successors for n in own]
    columns = {
        name: values.take(connections if name == "multiplier" else origins, axis=1)
        for name, values in vars(old).items()
        if np.ndim(values) > 1
    }
    for name, (by_connection, _) in _OF_WELLS.items():
        if (values := getattr(initial, name)) is not None:
            initial = replace(initial, **{name: values[connections if by_connection else origins]})
    wells = tuple(successor.well for successor in successors)
    return replace(field, wells=wells, schedule=replace(old, **columns), initial=initial)
