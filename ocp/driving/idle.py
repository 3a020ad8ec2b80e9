"""Words for controls that have no effect at a result, because something else holds their wells."""

import numpy as np

from ocp.problem.controls import Channel
from ocp.reduction.acting import idle_inputs
from ocp.results.evaluation import Evaluation
from simulator.reservoir.schedule import Limit


def idle_warnings(point: Evaluation) -> list[str]:
    box, program = point._box, point._program
    if not point.has_point or not len(program.columns):
        return []
    idle, acts, _ = idle_inputs(box, point._realizations, point.inputs, point._point.outputs)
    free = np.isin(np.arange(len(idle)), program.columns)
    ends = np.cumsum([len(channel.variables) for channel in box.channels])
    always, texts = [], []
    pairs = list(zip(box.channels, np.split(np.arange(len(idle)), ends), strict=False))
    held = {c.label for c, own in pairs if c.kind != "valve" and (acts & free)[own].any()}
    for channel, own in pairs:
        periods = np.flatnonzero((idle & free)[own])
        if channel.kind == "valve" or not len(periods):
            continue
        if (other := _other_target(point, channel, periods)) is not None:
            texts.append(other)
        elif channel.label not in held:  # of a well's rate and pressure, one may well be idle
            always.append(channel.name)
    if always:
        texts.append(
            f"{', '.join(always)} had no effect at the result: at every report date the well is stalled, "
            "closed or held by another of the deck's limits; loosen that limit, or control the well by it"
        )
    return texts


def _other_target(point: Evaluation, channel: Channel, periods: np.ndarray) -> str | None:
    """A deck that runs a well by one rate and later by another leaves the second in force."""
    field, horizon, kind = point._box.field, point._box.horizon, channel.input.kind
    steps, well = np.array(horizon.steps), channel.input.well_index(field)
    targets, is_open = field.schedule.target[steps, well], field.schedule.is_open[steps, well]
    is_open &= channel.input.applies(field)[steps]
    other = is_open & ~np.isin(targets, (Limit.BHP, channel.input.limit))
    other &= np.isin(horizon.period_of_step, periods)
    if channel.kind != "rate" or not other.any() or not (is_open & (targets == channel.input.limit)).any():
        return None
    day = point._box.days[steps[first := int(other.argmax())]]
    return (
        f"{channel.name} limits the {kind} rate, and had no effect from day {day:g}, where the deck runs "
        f"{channel.well} by its {Limit(targets[first]).name.lower()} rate instead; that limit stays in "
        "force, so choose the rate to control with `of`, or change the deck"
    )
