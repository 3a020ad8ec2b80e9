"""Where the free controls act: the edges of idle targets, and the part of a wide range that matters."""

from collections.abc import Sequence

import numpy as np

from ocp.problem.greybox import GreyBox, Realization
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from simulator.arrays import Flags, Floats

INSIDE = 1e-3  # how far a target is put past its edge, as a fraction of its value or else of its range
WIDE, ROOM = 20.0, 4.0  # times the most that any well achieves: a range that is narrowed, and to what
LEAST = 0.05  # of the highest mean rate of any well
STILL = 1e-3  # of a usual rate


def idle_inputs(
    box: GreyBox, realizations: Sequence[Realization], inputs: Floats, outputs: Floats
) -> tuple[Flags, Flags, Floats]:
    """By input: whether it is idle in every realization, or acts in any, and the nearest edge among them."""
    idle, edge = np.ones(len(inputs), bool), np.full(len(inputs), np.nan)
    acts = np.zeros(len(inputs), bool)
    for realization, own in zip(realizations, outputs, strict=True):
        tables = realization.plant.idleness(inputs, own)
        if tables is None:
            return np.zeros_like(idle), np.ones_like(acts), edge
        own_idle, own_acts, own_edge = (_by_input(box, table, len(inputs)) for table in tables)
        idle, acts = idle & (own_idle == 1), acts | (own_acts == 1)
        nearer = np.isnan(edge) | (np.abs(own_edge - inputs) < np.abs(edge - inputs))
        edge = np.where(nearer, own_edge, edge)
    return idle, acts, edge


def achieved_inputs(
    box: GreyBox, realizations: Sequence[Realization], inputs: Floats, outputs: Floats
) -> Floats:
    """By input: the most that its well achieves in any realization. NaN where that is not known."""
    tables = [r.plant.achieved(inputs, own) for r, own in zip(realizations, outputs, strict=True)]
    known = [_by_input(box, table, len(inputs)) for table in tables if table is not None]
    return np.fmax.reduce([np.full(len(inputs), np.nan), *known])


def _by_input(box: GreyBox, table: np.ndarray, count: int) -> Floats:
    """NaN for switching days, and for inputs that are not controls."""
    columns = zip(box.channels, table.T, strict=True)
    parts = [np.full(len(c.variables), np.nan) if c.switched else own for c, own in columns]
    flat = np.concatenate([np.zeros(0), *parts])
    return np.pad(flat, (0, count - len(flat)), constant_values=np.nan)


def acting(
    box: GreyBox,
    realizations: Sequence[Realization],
    program: Program,
    point: SimulatedPoint,
    depth: float = 1.0,
) -> Floats:
    """The variables, with each idle control just past its edge, if that lies within its bounds."""
    inputs, x, owners = program.inputs(point.x), point.x, program.owners
    idle, _, edge = idle_inputs(box, realizations, inputs, point.outputs)
    idle, edge = idle[program.columns], edge[program.columns]
    lower, upper, now = program.lower[owners], program.upper[owners], x[owners]
    past = edge + np.sign(edge - now) * depth * INSIDE * np.minimum(edge, upper - lower)
    movable = idle & (lower <= edge) & (edge <= upper)
    moved = x.copy()
    for n in sorted(
        np.flatnonzero(movable), key=lambda n: -abs(past[n] - now[n])
    ):  # of tied ones, the nearest
        moved[owners[n]] = np.clip(past[n], lower[n], upper[n])
    moved[owners[~idle]] = now[~idle]
    return moved


def working_upper(
    box: GreyBox,
    realizations: Sequence[Realization],
    program: Program,
    point: SimulatedPoint,
    slack: float = 1.0,
    *,
    at_start: bool = False,
) -> Floats:
    """The upper bounds, with those drawn in that lie far beyond anything that a well achieves here."""
    inputs, upper = program.inputs(point.x), program.upper.copy()
    tables = [r.plant.achieved(inputs, own) for r, own in zip(realizations, point.outputs, strict=True)]
    if any(table is None for table in tables):
        return upper
    most = np.fmax.reduce(np.vstack(tables), initial=0.0)  # type: ignore[arg-type]
    kinds = np.array([channel.measure for channel in box.channels])
    # While other wells flow, a range that suits idle injectors would be too narrow to show their gain.
    run = realizations[0].plant.trajectory(inputs, point.outputs[0])
    days = run.field.schedule.days[run.steps.start : run.steps.stop].sum()
    least = _as_rates(box, LEAST * run.throughput("volume").sum(axis=0).max() / days)
    by_channel = slack * np.maximum([most[kinds == kind].max() for kind in kinds], least)
    if at_start:  # wells that stand still say nothing of what they could do
        by_channel = np.where(by_channel < STILL * (usual := _usual_rates(box)), usual, by_channel)
    typical = _by_input(box, np.tile(by_channel, (box.horizon.periods, 1)), len(inputs))[program.columns]
    lower, owners = program.lower[program.owners], program.owners
    wide = (typical > 0) & (upper[owners] - lower > WIDE * typical)
    upper[owners[wide]] = (lower + ROOM * typical)[wide]
    return upper


def _usual_rates(box: GreyBox) -> Floats:
    """By channel: a tenth of the pore volume over the horizon. Zero for what is no rate."""
    field, steps = box.field, box.horizon.steps
    return _as_rates(box, 0.1 * field.grid.pore_volume.sum() / (box.days[steps.stop] - box.days[steps.start]))


def _as_rates(box: GreyBox, liquid: float) -> Floats:
    weights = [box.field.liquid_per_gas if channel.input.kind == "gas" else 1.0 for channel in box.channels]
    return np.where([channel.kind == "rate" for channel in box.channels], liquid / np.array(weights), 0.0)
