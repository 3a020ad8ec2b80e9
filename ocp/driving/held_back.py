"""Which of the deck's own well limits keep an infeasible point from the limit that it misses most."""

from dataclasses import replace

import numpy as np

from ocp.execution.jobs import Job, Sweep
from ocp.execution.session import Session
from ocp.plants.single_shooting import Horizon, SingleShooting
from ocp.plants.targets import Targets
from ocp.problem.controls import unit_of
from ocp.results.evaluation import Evaluation
from ocp.wording import figure, listed
from simulator import Input, Trajectory
from simulator.arrays import Floats
from simulator.reservoir.schedule import Limit

MATTERS = 0.05  # of the effect of the chief one, if each were changed by the same fraction


def held_back(point: Evaluation, session: Session) -> str:
    """A clause for the message, or nothing. It takes one simulation and one adjoint, outside the budget."""
    excess = point._excess
    worst, weights = int(excess.argmax()), np.zeros(1 + len(excess))
    weights[1 + worst] = np.sign(
        point.values[1 + worst] - np.clip(point.values[1 + worst], *point._limits[:, worst])
    )
    seeds = point.seeds(weights / np.abs(point._scales.size))
    r = int(np.argmax([abs(seed).sum() for _, seed in seeds]))
    plant, seed = seeds[r]
    plant = getattr(plant, "base", plant)
    if (
        not isinstance(plant, SingleShooting)
        or plant.external
        or point._box.stated
        or point._box.plant.state_count
    ):
        return ""
    run = plant.trajectory(point.inputs, point.outputs[r, : plant.output_count])
    columns, limits = _holding(run, plant)
    if not columns or not seed[:, : plant.output_count].nnz:
        return ""
    # The same run, with those limits as its controls, report step by report step.
    by_step = Horizon((*run.steps, run.steps.stop))
    probe = replace(plant, field=run.field, columns=tuple(columns), horizon=by_step)
    sweep = Sweep(seed[:, : plant.output_count], np.arange(limits.size))
    with session.uncounted():
        (answer,) = session.run([Job(probe, np.nan_to_num(limits, posinf=1e20).ravel(), sweep)])
    if answer.derivative is None:
        return ""
    effects = answer.derivative.toarray().reshape(limits.shape) * np.nan_to_num(limits, posinf=0.0)
    for own, column in zip(effects, columns, strict=True):
        own[_controlled(run, plant, column)] = 0.0
    sizes = np.abs(effects.sum(axis=1))
    chief = [n for n in np.argsort(-sizes) if sizes[n] > max(MATTERS * sizes.max(), 1e-3 * excess[worst])]
    texts = [
        _advice(point, columns[n], limits[n, np.abs(effects[n]).argmax()], effects[n].sum()) for n in chief
    ]
    return f"; the wells' own limits stand in the way, and it would help to {listed(texts, 4)}" * bool(texts)


def _holding(run: Trajectory, plant: SingleShooting) -> tuple[list[Input], Floats]:
    """The limits that hold a well at some time and are no controls then, with their values by step."""
    field = run.field
    limits = field.schedule.limits[run.steps.start : run.steps.stop]
    stated = np.argwhere(np.isfinite(limits).any(axis=0))
    every = [Input(Limit(kind).name.lower(), field.well_names[well]) for well, kind in stated]  # type: ignore[arg-type]
    acts = Targets(run, every, field.schedule.edges[run.steps.start : run.steps.stop + 1]).idleness().acts
    chosen = [n for n, own in enumerate(every) if (acts[:, n] & ~_controlled(run, plant, own)).any()]
    return [every[n] for n in chosen], limits[:, stated[chosen, 0], stated[chosen, 1]].T


def _controlled(run: Trajectory, plant: SingleShooting, column: Input) -> np.ndarray:
    """By step: whether one of the model's controls sets this limit."""
    own = [c.applies(run.field) for c in plant.columns if (c.kind, c.well) == (column.kind, column.well)]
    return np.any([np.zeros(run.field.schedule.steps, bool), *own], axis=0)[run.steps.start : run.steps.stop]


def _advice(point: Evaluation, column: Input, value: float, effect: float) -> str:
    field = point._box.field
    unit = unit_of("bhp" if column.kind == "bhp" else "rate", field)
    unit = {"gas": field.units.gas_rate, "reservoir": "reservoir volumes a day"}.get(column.kind, unit)
    what = "BHP limit" if column.kind == "bhp" else f"{column.kind} rate limit"
    return f"{'lower' if effect > 0 else 'raise'} {column.well}'s {what} of {figure(value)} {unit}"
