"""The errors of a run's time steps, and ESDIRK's steps as planned from those of a first run."""

import numpy as np

from simulator.arrays import Floats
from simulator.kernels.layout import OIL
from simulator.numerics import Numerics
from simulator.packing.esdirk import local_errors
from simulator.running.forward import Simulated

_SAFETY = 0.5  # of the tolerance, since an NPV is further off than the oil
_MOST_PARTS = 30  # of a step. Wells that chatter would ask for any number


def estimated_error(run: Simulated) -> float:
    """Of the oil produced, as a fraction. The steps' errors partly cancel, so it is on the high side."""
    return float(local_errors(run.history)[2].sum() / _oil(run, 0))


def closing_error(run: Simulated, numerics: Numerics) -> float:
    """The same for economic limits, which act about a step late: the rate that each changes, over a step."""
    history = run.history
    closed = ~np.isnan(history.closed_since[1:])
    last = np.flatnonzero((closed[1:] & ~closed[:-1]).any(axis=1))  # steps, before a closure
    days = run.field.time_step_days(numerics)[history.steps["report"][last]]
    return float(days @ np.abs(np.diff(history.produced[:, OIL]))[last] / _oil(run, 0))


def planned_steps(run: Simulated, numerics: Numerics, first: int) -> Floats:
    """By report step, the longest time steps that meet the tolerance from report step `first` on.

    A step's error is C h^3. The fewest steps for a given sum of those all have the same error.
    """
    (report, days, errors), schedule = local_errors(run.history), run.field.schedule
    present, errors = run.field.time_step_days(numerics), errors * (report >= first)
    allowed = _SAFETY * numerics.time_step_tolerance * _oil(run, first)
    if errors.sum() <= allowed:
        return present
    hardness = np.cbrt(np.bincount(report, errors) / np.bincount(report, days**3))
    wanted = np.sqrt(allowed / (schedule.days @ hardness)) / np.maximum(hardness, 1e-300)
    return np.clip(wanted, present / _MOST_PARTS, present)


def _oil(run: Simulated, first: int) -> float:
    """In the kernels' scale. Where next to nothing is produced, a millionth of the pore volume."""
    steps = run.history.steps
    days = steps["weight"] * steps["days"] * (steps["report"] >= first)
    return max(float(days @ run.history.produced[: len(steps), OIL]), 1e-6 * run.field.grid.pore_volume.sum())
