"""Limits on how fast controls change."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ocp.plants.targets import Targets
from ocp.problem.controls import Channel, periods_of, roles_of
from ocp.problem.greybox import GreyBox, greybox
from ocp.problem.limits import add_limit, note_subjects
from ocp.problem.quantities import Limited
from ocp.problem.window import checked_bound
from simulator import Input, InputError, InputWarning, Trajectory
from simulator.arrays import Floats


def limit_change(
    m: Any,
    most: Any,
    wells: str | Sequence[str] = "*",
    kind: str | None = None,
    name: str | None = None,
    *,
    role: str | None = None,
    from_history: bool = True,
    of: str | None = None,
) -> pyo.Constraint:
    """Add a limit on how far controls may move, up or down, from one period to the next.

    If a well flows in the step before the first period, that period is tied to what it did there. Unless the
    deck's history gives that number, the past is simulated to find it; of an ensemble, the first
    realization's.

    Args:
        m: A model from `model`.
        most: The largest change, in the controls' unit: a number or a mutable Pyomo parameter.
        wells: A name, a pattern or a list of them; by default all. Wells without a control are skipped.
        kind: "rate", "bhp" or "valve". None will do if those wells have only one kind of control.
        name: The constraint's name in the model. None makes one, such as "rate_change".
        role: "producer" or "injector" limits only the controls that apply in that role, and "first" those
            of the role that each well has first. None is all.
        from_history: False leaves the first period free.
        of: Limits only the rates of this, as in `Rate`. None will do unless some are of gas and some not.

    Returns:
        The linear constraint, indexed by the control, such as "INJ1:rate", and the later period.

    Raises:
        InputError: The wells have no such control or several kinds, or the name is taken.
    """
    most = checked_bound("the largest change", most)
    chosen = greybox(m).field.wells_matching(wells)
    wanted = ("rate", "bhp", "valve") if kind is None else (kind,)
    channels = {
        c.name: c for c in greybox(m).channels if c.well in chosen and c.kind in wanted and not c.switched
    }
    channels = {name: c for name, c in channels.items() if role in (None, *_roles(greybox(m), c))}
    channels = {name: c for name, c in channels.items() if of in (None, c.input.kind)}
    kinds = sorted({channel.kind for channel in channels.values()})
    if len(kinds) != 1:
        found = (
            f"controls in different units; give kind= one of {kinds}" if kinds else f"no {kind or ''} control"
        )
        raise InputError(f"the change of {wells} cannot be limited: they have {found}")
    if len({channel.measure for channel in channels.values()}) > 1:
        raise InputError(
            f"the change of {wells} cannot be limited: one number cannot serve rates of gas and of liquid; "
            "choose with `of`"
        )

    rows, past = {}, cache(partial(_past, greybox(m)))
    for channel in channels.values():
        before = _before(greybox(m), channel, past) if from_history else None
        if before is not None:
            before = _within_reach(channel, before, pyo.value(most))
        used = periods_of(greybox(m).field, greybox(m).horizon, channel.input)
        for period, variable in enumerate(channel.variables):
            if before is not None and used[period]:
                rows[channel.name, period] = -most, variable - before, most
            before = variable if used[period] else None
    constraint = add_limit(m, name, f"{kinds[0]}_change", rows)
    constraint.limited = Limited(change_of=next(iter(channels.values())).measure)
    note_subjects(m, constraint, {("change", name) for name in channels})
    return constraint


def _roles(box: GreyBox, channel: Channel) -> list[str]:
    own = channel.input.role
    roles: list[str] = [own] if own else roles_of(box.field, box.horizon, channel.input.well_index(box.field))
    return roles if channel.converted else [*roles, "first"]


def _before(box: GreyBox, channel: Channel, past: Callable[[], Floats]) -> float | None:
    """The control's value as the horizon begins; None if the well does not flow in one role across that."""
    schedule, column, step = box.field.schedule, channel.input, box.horizon.steps.start - 1
    well = column.well_index(box.field)
    if step < 0 or not schedule.is_open[step : step + 2, well].all():
        return None
    if (
        schedule.injects[step, well] != schedule.injects[step + 1, well]
        or not column.applies(box.field)[step : step + 2].all()
    ):
        return None
    if column.kind == "valve":
        return 1.0
    target = schedule.limits[step, well, column.limit]
    if step < schedule.history_steps and schedule.target[step, well] == column.limit and np.isfinite(target):
        return float(target)
    run = Trajectory(box.field, range(step, step + 1), past()[-1:], past()[:-1])
    bhp, value = Targets(run, [Input("bhp", column.well), column], box.days[step : step + 2]).achieved()[0]
    return None if np.isnan(bhp) else float(value)


def _past(box: GreyBox) -> Floats:
    """The responses of the steps before the horizon."""
    plant, first = getattr(box.plants[0], "base", box.plants[0]), box.horizon.steps.start
    if plant.external is None:
        return plant.past[0]
    return plant.external.with_inputs((), range(first)).run(np.empty((first, 0))).responses


def _within_reach(channel: Channel, before: float, most: float) -> float:
    """Bounds that ask for a jump get it, rather than make the problem infeasible."""
    first = channel.variables[0]
    low, high = (first.value, first.value) if first.fixed else first.bounds
    nearest = float(np.clip(before, low, high))
    if abs(nearest - before) <= most:
        return before
    warnings.warn(
        f"{channel.name} ends the history at {before:g}, and cannot get within its bounds by a change of "
        f"{most:g}; its first change is measured from {nearest:g}",
        InputWarning,
        stacklevel=3,
    )
    return nearest
