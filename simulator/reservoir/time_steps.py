"""How long time steps may be, for an error that does not depend on the deck's report steps.

Implicit Euler smears time by a variance of sum(h^2) over its steps h. So a cumulative volume Q(T) is off by
about Q''(T) sum(h^2) / 2. For any mixture of exponential declines that is at most 0.33 Q / n, where
n = T^2 / sum(h^2) is the number of equal steps that would do as well. This bound needs no simulation.

ESDIRK begins with few steps, and `running.step_control` shortens those that prove too long.
"""

import math
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.numerics import Numerics
from simulator.reservoir.schedule import Schedule

YEAR = 365.0  # the longest step, unless `max_step` says otherwise
VOLUME_ERROR = 0.33  # times 1 / n: the bound above
NPV_ERROR = 0.9  # the same, as measured at optima: NPV is a difference, and good controls sharpen the fronts
CHEAP = 5e6  # cells times time steps: a few seconds
FEW = 16  # ESDIRK's steps, at the least: other controls will move a breakthrough to where none was expected


def longest_steps(schedule: Schedule, numerics: Numerics) -> Floats:
    """By report step, the days that its time steps may not exceed."""
    if numerics.max_step is not None:
        return np.full(schedule.steps, float(numerics.max_step))
    return np.minimum(schedule.max_step, YEAR)


def time_step_days(schedule: Schedule, numerics: Numerics) -> Floats:
    """By report step, the length of its time steps once the start-up is over."""
    return schedule.days / np.maximum(np.ceil(schedule.days / longest_steps(schedule, numerics) - 1e-6), 1)


def within(schedule: Schedule, longest: Floats | float) -> Schedule:
    """With time steps of at most these days, which an exported deck then makes Flow take too."""
    whole = np.maximum(schedule.max_step, schedule.days)
    return replace(schedule, max_step=np.where(longest < schedule.days, longest, whole), steps_chosen=True)


def short_enough(schedule: Schedule, numerics: Numerics, first: int) -> Schedule:
    """With steps that keep the error within the tolerance, of an NPV that counts from report step `first`."""
    schedule = replace(schedule, order=numerics.order)
    if numerics.max_step is not None:
        return within(schedule, numerics.max_step)
    longest = np.full(schedule.steps, needed_step(schedule, numerics, 0))
    longest[first:] = needed_step(schedule, numerics, first % schedule.steps)
    return within(schedule, np.minimum(longest, schedule.max_step))


def for_simulation(schedule: Schedule, numerics: Numerics, cells: int) -> Schedule:
    """The same, unless that takes long, or the volumes are accurate on the steps that Flow would take."""
    short = short_enough(schedule, numerics, schedule.history_steps)
    cheap = cells * np.sum(short.days / time_step_days(short, numerics)) <= CHEAP
    firsts = {0, schedule.history_steps % schedule.steps}
    coarse = (
        VOLUME_ERROR / min(_count(schedule, numerics, k) for k in firsts) > 0.9 * numerics.time_step_tolerance
    )
    wanted = (cheap and coarse) or numerics.order > 1
    if numerics.max_step is not None or (wanted and not schedule.is_stepped_for(numerics.order)):
        return short
    return replace(schedule, steps_chosen=True, order=numerics.order)


def for_euler(schedule: Schedule) -> Schedule:
    """Steps on which a simulator of first order comes near the result of one of second."""
    if schedule.order == 1:
        return schedule
    return short_enough(schedule, Numerics(time_step_tolerance=0.005), schedule.history_steps)


def needed_step(schedule: Schedule, numerics: Numerics, first: int) -> float:
    """For the report steps from `first` on. Infinite if they are short enough as they are."""
    wanted = NPV_ERROR / numerics.time_step_tolerance
    # An economic limit closes a well at the end of a step, which is an error of first order in any method.
    closes = schedule.has_economic_limit.any()
    wanted = wanted if numerics.order == 1 or closes else min(wanted, FEW)
    enough = _count(schedule, numerics, first) >= 0.95 * wanted  # months are not all equally long
    return math.inf if enough else 1.03 * float(schedule.days[first:].sum()) / wanted


def probable_error(schedule: Schedule, numerics: Numerics, oil: Floats) -> float:
    """Of the oil produced, as a fraction, from its volume by report step. Good to a factor of about two."""
    total, edges = np.cumsum([0.0, *oil]), schedule.edges
    last = np.interp(edges[-1] * np.array([0.5, 0.75, 1.0]), edges, total)
    curvature = abs(np.diff(last, 2)[0]) / (edges[-1] / 4) ** 2
    bound = VOLUME_ERROR / _count(schedule, numerics, 0)
    if schedule.days.max() > edges[-1] / 4:  # too few report steps to see the curvature
        return bound
    smear = schedule.days @ time_step_days(schedule, numerics)
    return min(float(curvature * smear / 2 / total[-1]), bound) if total[-1] > 0 else 0.0


def _count(schedule: Schedule, numerics: Numerics, first: int) -> float:
    days = schedule.days[first:]
    return float(days.sum() ** 2 / (days @ time_step_days(schedule, numerics)[first:]))
