"""Spells out what wells did in a run, where another simulator would not do the same unasked."""

from dataclasses import replace

import numpy as np

from simulator.interface import Trajectory, output_columns, streams_of
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit, WellStatus, Workover


def as_flowed(run: Trajectory) -> Field:
    """The run's field, with wells stopped or shut in the report steps that they spent idle.

    Simulated here, it gives the run again. Flow needs the help twice: it lets a well that cannot flow
    at its pressure limit run backwards or shuts it, and any new control reopens an uneconomic well.
    """
    field, responses = run.field, np.vstack([run.past, run.responses])
    if field.source and field.source.wells_only:
        return field  # the run is the other simulator's own, and its wells may flow what we do not count
    schedule, steps = field.schedule, slice(run.steps.stop - len(responses), run.steps.stop)
    bhp, *volumes = (
        responses[:, output_columns(field, name)]
        for name in ("bhp", *(volume for _, volume in streams_of(field).values()))
    )
    status = schedule.status.copy()
    idle = (status[steps] == WellStatus.OPEN) & ~np.any(volumes, axis=0) & (schedule.efficiency[steps] > 0)
    limit = schedule.limits[steps, :, Limit.BHP]
    stalled = np.where(schedule.injects[steps], bhp > limit, bhp < limit)
    # Opening a well by name also reopens its connections, so wells that close those are left alone.
    closes_connections = np.isin(schedule.workover, (Workover.INTERVAL, Workover.BELOW)).any(axis=0)
    status[steps][idle & stalled & ~closes_connections] = WellStatus.STOP
    status[steps][idle & (bhp == 0)] = WellStatus.SHUT
    return replace(field, schedule=replace(schedule, status=status))
