"""A point's money by report step, and the end of its field's economic life."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocp.problem.dates import SAME_DAY, date_of
from ocp.problem.economics import ledger
from ocp.problem.greybox import GreyBox
from ocp.problem.prices import Prices
from simulator import Trajectory, output_columns, select_steps
from simulator.arrays import Floats


def cash_table(box: GreyBox, prices: Prices, outputs: Floats, probability: Floats) -> pd.DataFrame:
    steps, entries = box.horizon.steps, ledger(box, prices, outputs)[0]
    days = box.days[steps.start + 1 :]
    columns = {"DAYS": days, "DATE": [date_of(box.field, day) for day in days]}
    table = pd.DataFrame(
        columns | {name: probability @ each for name, each in entries.items()}, pd.Index(steps, name="step")
    )
    table.attrs["currency"] = prices.currency
    return table


def last_days(box: GreyBox, prices: Prices | None, outputs: Floats) -> Floats:
    """By realization, the day on which the field stops. Infinite if it runs to the end."""
    if prices is None or not prices.economic_life:
        return np.full(len(outputs), np.inf)
    return np.append(box.days[box.horizon.steps.start : -1], np.inf)[ledger(box, prices, outputs)[1]]


def cut_off(run: Trajectory, day: float) -> Trajectory:
    """Its schedule ends on that day, though not before its first step has."""
    stop = max(int(np.searchsorted(run.field.schedule.edges, day - SAME_DAY)), run.steps.start + 1)
    if stop >= run.steps.stop:
        return run
    steps = range(run.steps.start, stop)
    return Trajectory(select_steps(run.field, range(stop)), steps, run.responses[: len(steps)], run.past)


def stopped(run: Trajectory, day: float) -> Trajectory:
    """With every well shut from that day on. The average pressure is left where it then was."""
    schedule = run.field.schedule
    first = int(np.searchsorted(schedule.edges, day - SAME_DAY))
    if first >= schedule.steps:
        return run
    status, rows = schedule.status.copy(), np.vstack([run.past, run.responses])
    pressure, row = output_columns(run.field, "average_pressure"), first - run.steps.stop + len(rows)
    last = rows[row - 1, pressure].copy() if row else run.field.initial.pressure.mean()
    status[first:], rows[row:] = 0, 0.0
    rows[row:, pressure] = last
    field = replace(run.field, schedule=replace(schedule, status=status))
    return Trajectory(field, run.steps, rows[len(run.past) :], run.past)
