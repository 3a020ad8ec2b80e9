"""On/off controls, optimized through the days on which they switch (Wang 2007, 4.2; Fonseca 2015, 7.3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.transcriptions.plants import claim, plain_plants
from formulations.transcriptions.switched_plant import Switched
from ocp.problem.controls import Channel
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import whole
from simulator.errors import unknown

KINDS = ("rate", "bhp", "valve")
MOST_SWITCHES = 10_000  # of all controls together; each is one more time step
APART = 2e-3  # of the horizon. Switches that coincide have only one-sided derivatives, so none start so.


def switching_times(
    m: Any, switches: int = 1, wells: str | Sequence[str] = "*", kind: str | None = None
) -> pyo.ConcreteModel:
    """Make controls on/off, and make variables of the days on which they switch.

    A switched control is always at one of its bounds. It begins on, at the bound that lets more flow: the
    upper one, or for a producer's pressure the lower one. Two switches on one day cancel. The days start at
    the on/off pattern nearest to the controls' present values. Other controls keep a value for each period.

    Args:
        m: A model from `ocp.model`, on the built-in simulator. It is not changed.
        switches: The most that each control makes; at most 10,000 for all together. 1 is on, then off for
            good.
        wells: Whose controls are switched: a name, a pattern such as "P*", or a list of them. "*" is all.
        kind: Switch only the controls of this kind: "rate", "bhp" or "valve". None is all kinds.

    Returns:
        A new model with the same objectives and constraints. Its variables `switch_day[control, n]` are in
        days since the field's start, with controls named as in `result.controls` and n from 0. The
        constraints `switch_order` keep each control's days in order.

    Raises:
        InputError: There is nothing to switch; the model already has states or switching days as variables;
            or a constraint or objective uses a switched control, or a rate, water cut or BHP at report dates,
            which jumps when a switch passes the date.
    """
    bases = plain_plants(m, "switching times")
    claim(m, "switch_day", "switch_order")
    if kind not in (None, *KINDS):
        raise unknown("kind of control", str(kind), list(KINDS))
    m = m.clone()
    box, chosen = greybox(m), greybox(m).field.wells_matching(wells)
    candidates = {c: ch for c, ch in enumerate(box.channels) if ch.well in chosen and kind in (None, ch.kind)}
    levels = {c: own for c, channel in candidates.items() if np.ptp(own := _levels(m, channel), axis=0).any()}
    if not levels:
        raise InputError(f"there is nothing to switch: the wells {wells} have no free {kind or 'control'}")
    switches = whole(
        f"switches, for each of {len(levels)} controls,", switches, 1, MOST_SWITCHES // len(levels)
    )

    edges, names = m.greybox.days[list(m.greybox.horizon.edges)], [box.channels[c].name for c in levels]
    days = [
        _padded(_nearest(box.channels[c], own, edges, switches), switches, edges, (n + 0.5) / len(levels))
        for n, (c, own) in enumerate(levels.items())
    ]
    m.switch_day = pyo.Var(names, range(switches), bounds=(float(edges[0]), float(edges[-1])), doc="days")
    m.switch_order = pyo.Constraint(names, range(1, switches), rule=_in_order)
    m.switch_order.structural = True
    channels = list(box.channels)
    for c, name, first in zip(levels, names, _apart(np.array(days), edges[0], edges[-1]), strict=True):
        variables = [m.switch_day[name, n] for n in range(switches)]
        for variable, day in zip(variables, first.tolist(), strict=True):
            variable.set_value(day)
        channels[c] = channels[c]._replace(variables=variables, initial=first, days=first, switched=True)
    plants = [Switched(base, levels, switches) for base in bases]
    box.attach(m, plants, channels=channels, check=plants[0].check, stated=box)
    read_program(m)  # which refuses the constraints that cannot be kept this way
    return m


def _in_order(m: Any, name: str, n: int) -> Any:
    return m.switch_day[name, n - 1] <= m.switch_day[name, n]


def _levels(m: Any, channel: Channel) -> Floats:
    """By period, the values when on and when off. A producer is on at its lowest pressure."""
    bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in channel.variables], float).T
    if not (np.isfinite(bounds).all() and (bounds[0] >= 0).all() and (bounds[0] <= bounds[1]).all()):
        raise InputError(f"{channel.name} switches between its bounds, which must be finite and not negative")
    if channel.kind != "bhp":
        return bounds[::-1]
    field, horizon = m.greybox.field, m.greybox.horizon
    well = field.well_names.index(channel.well)
    injects = field.schedule.injects[horizon.steps.start :, well][
        field.schedule.is_open[horizon.steps.start :, well]
    ]
    return bounds[::-1] if injects[0] != channel.converted else bounds


def _nearest(channel: Channel, levels: Floats, edges: Floats, switches: int) -> Floats:
    """The switches, between periods, that leave the least area between the control and its present values."""
    values = np.array([v.value for v in channel.variables], float)
    distance = np.abs(np.where(np.isnan(values), levels[0], values) - levels) * np.diff(edges)
    made, least = np.arange(switches + 1), [np.zeros(switches + 1)]
    for own in distance.T:  # least[p][n]: over the periods before p, with n switches made
        least.append(np.minimum.accumulate(least[-1]) + own[made % 2])
    counts = [switches]
    for row in least[:0:-1]:
        counts.append(int(row[: counts[-1] + 1].argmin()))
    return np.repeat(edges[:-1], np.diff(counts[:0:-1], prepend=0))


def _padded(days: Floats, switches: int, edges: Floats, turn: float) -> Floats:
    """Spare switches cancel in pairs, spread out so that each may grow where it pays. An odd one comes last.

    Each control has its own `turn`, between 0 and 1, or the whole field would be shut at once.
    """
    pairs, odd = divmod(switches - len(days), 2)
    spare = edges[0] + (edges[-1] - edges[0]) * (np.arange(pairs) + 0.75 + turn / 2) / (pairs + 1)
    return np.sort(np.concatenate([days, spare, spare, edges[-1:].repeat(odd)]))


def _apart(days: Floats, begin: float, end: float) -> Floats:
    """Days (controls, switches), each moved by a little, and by its own amount."""
    room = APART * (end - begin)
    shares = (np.arange(days.size).reshape(days.T.shape).T + 0.5) / days.size
    return np.clip(days, begin + room, end - 2 * room) + room * shares
