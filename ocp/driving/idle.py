"""Notices controls that had no effect, because another limit always controlled the well."""

import warnings

import numpy as np

from ocp.plants.single_shooting import SingleShooting
from ocp.results.result import Result
from simulator import Input, InputWarning, Trajectory

SLACK = 0.01  # a target that is missed by this fraction does not control the well


def warn_of_idle_controls(result: Result) -> None:
    """Such a control has no gradient, so a result that leaves it alone may be far from the best."""
    if len(result.realizations) > 1 or not isinstance(result._box.plant, SingleShooting):
        return
    runs, free = (
        (result.initial.trajectory(), result.trajectory()),
        {id(v) for v in result._program.variables},
    )
    idle = [
        channel.name
        for channel in result._box.channels
        if channel.kind != "valve"
        and all(_is_idle(run, channel.input) for run in runs)
        and any(id(variable) in free for variable in channel.variables)
    ]
    if idle:
        warnings.warn(
            f"{', '.join(idle)} had no effect, since another limit in the deck always controlled the well; "
            "start from an initial value that the well can reach, or loosen that limit",
            InputWarning,
            stacklevel=3,
        )


def _is_idle(run: Trajectory, column: Input) -> bool:
    well, schedule, steps = column.well_index(run.field), run.field.schedule, np.array(run.steps)
    oil, water = run["oil_rate"], run["water_rate"] + run["injection_rate"]
    reached = {
        "bhp": run["bhp"],
        "oil": oil,
        "water": water,
        "liquid": oil + water,
        "reservoir": run["reservoir_rate"],
    }
    target = schedule.limits[steps, well, column.limit]
    missed = np.abs(reached[column.kind][:, well] - target) > SLACK * target
    return bool(missed[schedule.is_open[steps, well]].all() and (oil + water)[:, well].any())
