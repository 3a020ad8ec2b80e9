"""A schedule as a list of things to do."""

import numpy as np
import pandas as pd

from ocp import Evaluation
from waterflood.plots.labels import control_name

NOTICEABLE = 1e-3  # of a control's largest value


def changes_of(point: Evaluation) -> pd.DataFrame:
    """A row for each first setting and each later change, by date, while the well is open in that role."""
    controls, periods, run = point.controls, point.periods, point.trajectory()
    field, rows = run.field, []
    middles = (field.schedule.edges[:-1] + field.schedule.days / 2)[run.steps.start :]
    period_of_step = np.searchsorted(periods["start_day"], middles, "right") - 1
    for channel in point.model.greybox.channels:
        column, values, before = channel.input, controls[channel.name].to_numpy(), np.nan
        used = field.schedule.is_open[:, column.well_index(field)] & column.applies(field)
        what = control_name(channel) + f", interval {channel.interval}" * bool(channel.interval)
        for period in np.unique(period_of_step[used[run.steps.start :]]):
            if not abs(values[period] - before) <= NOTICEABLE * values.max():
                rows.append(
                    (periods["start_date"][period], column.well, what, before, values[period], channel.unit)
                )
                before = values[period]
    table = pd.DataFrame(rows, columns=["date", "well", "control", "before", "value", "unit"])
    return table.sort_values("date", kind="stable", ignore_index=True)


def count_changes(point: Evaluation) -> int:
    """Without the first settings."""
    return int(changes_of(point)["before"].count())
