"""A schedule as the kernels' structs, and its fixed grid of time steps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.arrays import Ints
from simulator.errors import InputError
from simulator.interface import Input
from simulator.kernels import layout
from simulator.kernels.layout import GAS, OIL, WATER, Plan, Sources, Structs, structs
from simulator.kernels.tape import Wiring
from simulator.numerics import Numerics
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit, Schedule
from simulator.reservoir.time_steps import longest_steps

_STRETCH = 1.12  # a start-up step is made this much longer rather than cut in two
_MOST_TIME_STEPS = 1_000_000


def pack_plan(schedule: Schedule, steps: range, sources: Sources) -> Plan:
    rows = slice(steps.start, steps.stop)
    shared = {
        name: getattr(schedule, name)[rows]
        for name in layout.WELL_CONTROL.names or ()
        if hasattr(schedule, name) and name != "observed"
    }
    controls = structs(layout.WELL_CONTROL, schedule.status[rows].shape, **shared)
    controls["injected"] = np.where(schedule.injects[rows] & schedule.injects_gas[rows], GAS, WATER)
    observed = np.dstack([schedule.observed[rows, :, ::-1], schedule.observed_gas[rows]])
    controls["observed"] = np.where(schedule.target[rows, :, None] == Limit.RESERVOIR, observed, np.nan)
    own = {name: getattr(schedule, name)[rows] for name in layout.TERMS.names or ()}
    terms = structs(layout.TERMS, len(steps), **own)
    terms["dissolving"] *= sources.volume_factor[-1] / sources.volume_factor[OIL]
    days, multiplier = (
        np.array(each[rows], float, order="C") for each in (schedule.days, schedule.multiplier)
    )
    return Plan(days, controls, multiplier, terms)


def plan_time_steps(schedule: Schedule, steps: range, numerics: Numerics) -> Structs:
    """The report steps, cut evenly where they are too long, and finely while the field starts up.

    The grid does not depend on the controls: if it did, the objective would jump.
    """
    longest = longest_steps(schedule, numerics)
    if np.sum(schedule.days / longest) > _MOST_TIME_STEPS:
        raise InputError(f"the schedule needs over {_MOST_TIME_STEPS:,} time steps; allow longer ones")
    planned, time, first = [], 0.0, numerics.first_step
    for k, days in enumerate(schedule.days[: steps.stop].tolist()):
        left, sizes = days, []
        while left > 0:
            # 1, 3 and 9 first steps, and from then on about half of the time gone by.
            allowed = _STRETCH * max(min(first + 2 * time, 9 * first), time / 2)
            count = max(math.ceil(left / min(allowed, longest[k]) - 1e-6), 1)
            sizes.append(allowed / _STRETCH if allowed < longest[k] and count > 2 else left / count)
            left, time = 0.0 if count == 1 else left - sizes[-1], time + sizes[-1]
        if k in steps:
            planned += [(size / days, k - steps.start, n == len(sizes)) for n, size in enumerate(sizes, 1)]
    columns = dict(zip(("fraction", "report", "closes"), zip(*planned, strict=True), strict=True))
    return structs(layout.TIME_STEP, len(planned), implicit=1.0, weight=1.0, **columns)


def wire_inputs(field: Field, inputs: Sequence[Input], steps: range) -> Wiring:
    factor = np.array([connection.factor for well in field.wells for connection in well.connections], float)
    limit, valve, days = np.full((len(field.wells), len(Limit)), -1), np.full(len(factor), -1), np.full(1, -1)
    wires: Ints
    chosen: Any
    for column, each in enumerate(inputs):
        if each.kind == "days":
            if field.aquifers or (field.gas and np.isfinite(field.schedule.dissolving).any()):
                raise InputError("the lengths of steps cannot be controls in a model with aquifers or DRSDT")
            wires, chosen = days, 0
        elif each.kind == "gas" and field.gas is None:
            raise InputError(f"the gas rate of {each.well} cannot be a control, since the field has no gas")
        elif each.kind == "valve":
            wires, chosen = valve, each.connections(field)
        else:
            wires, chosen = limit, (each.well_index(field), each.limit)
        other_role = {each.role, inputs[np.max(wires[chosen])].role} == set(Input.ROLES)  # see `Routes`
        if np.any(wires[chosen] >= 0) and not (other_role and inputs.count(each) == 1):
            raise InputError(f"two controls set the same {each.kind} {each.well}".strip())
        wires[chosen] = column
    valve_factor = np.ascontiguousarray(factor * field.schedule.multiplier[steps.start : steps.stop])
    return Wiring(limit, valve, int(days[0]), valve_factor, np.ones(len(steps), bool))
