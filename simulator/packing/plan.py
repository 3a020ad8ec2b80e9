"""A schedule as the kernels' records, and its fixed grid of time steps."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.errors import InputError
from simulator.field import Field
from simulator.interface import Input
from simulator.kernels import layout
from simulator.kernels.layout import Plan, Records
from simulator.kernels.tape import Wiring
from simulator.numerics import Numerics
from simulator.packing.reservoir import records
from simulator.schedule import Limit, Schedule

_GROWTH = 3.0
_MOST_TIME_STEPS = 1_000_000


def pack_plan(schedule: Schedule, steps: range) -> Plan:
    rows = slice(steps.start, steps.stop)
    shared = {
        name: getattr(schedule, name)[rows] for name in layout.ORDER.names or () if hasattr(schedule, name)
    }
    orders = records(layout.ORDER, schedule.status[rows].shape, **shared)
    by_history = schedule.target[rows] == Limit.RESERVOIR
    orders["observed_oil"] = np.where(by_history, schedule.observed[rows, :, 0], np.nan)
    orders["observed_water"] = schedule.observed[rows, :, 1]
    return Plan(
        np.array(schedule.days[rows], float), orders, np.array(schedule.multiplier[rows], float, order="C")
    )


def plan_time_steps(schedule: Schedule, steps: range, numerics: Numerics) -> Records:
    """The report steps, cut evenly where too long; no step is over three times the longest before it.

    The grid does not depend on the controls: if it did, the objective would jump.
    """
    longest = (
        np.minimum(schedule.max_step, 365.0)
        if numerics.max_step is None
        else np.full(schedule.steps, numerics.max_step)
    )
    if np.sum(schedule.days / longest) > _MOST_TIME_STEPS:
        raise InputError(f"the schedule needs over {_MOST_TIME_STEPS:,} time steps; allow longer ones")
    planned, ramp = [], numerics.first_step
    for k in range(steps.stop):
        left, sizes = float(schedule.days[k]), []
        while ramp < longest[k] and left > 1.5 * ramp:
            sizes.append(ramp)
            left, ramp = left - ramp, _GROWTH * ramp
        count = max(math.ceil(left / min(1.05 * ramp, longest[k]) - 1e-6), 1)
        sizes += [left / count] * count
        ramp = max(ramp, _GROWTH * sizes[-1])
        if k in steps:
            planned += [(0.0, 0.0, size / schedule.days[k], k - steps.start, False) for size in sizes]
            planned[-1] = (*planned[-1][:-1], True)
    return np.array(planned, layout.TIME_STEP)


def wire_inputs(field: Field, inputs: Sequence[Input], steps: range) -> Wiring:
    factor = np.array([connection.factor for well in field.wells for connection in well.connections], float)
    limit, valve, days = np.full((len(field.wells), len(Limit)), -1), np.full(len(factor), -1), np.full(1, -1)
    for column, each in enumerate(inputs):
        if each.kind == "days":
            if field.aquifers:
                raise InputError("the lengths of steps cannot be controls in a model with aquifers")
            wires, chosen = days, 0
        elif each.kind == "valve":
            wires, chosen = valve, each.connections(field)
        else:
            wires, chosen = limit, (each.well_index(field), each.limit)
        if np.any(wires[chosen] >= 0):
            raise InputError(f"two controls set the same {each.kind} {each.well}".strip())
        wires[chosen] = column
    valve_factor = np.ascontiguousarray(factor * field.schedule.multiplier[steps.start : steps.stop])
    return Wiring(limit, valve, int(days[0]), valve_factor, np.ones(len(steps), bool))
