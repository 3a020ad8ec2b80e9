"""Which wells a gain comes from: each is set back to its initial controls, and the others left optimized."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocp.analysis.trials import Trials, free_controls, initial_values, require_point
from ocp.driving.sessions import session_for
from ocp.execution.session import Session
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import whole

_FEWEST_MEMBERS = 3  # of an ensemble; rather than go below this, wells are grouped
_MOVED = 1e-3  # of a control's range


class _ChangedWell(NamedTuple):
    name: str
    variables: list[int]
    role: str
    size: float  # the volume by which its flow differs from the initial one, step by step
    more: bool  # it flows more in all


def gain_by_well(
    result: Result,
    *,
    max_simulations: int | None = None,
    session: Session | None = None,
    coarse: bool = False,
) -> pd.DataFrame:
    """Find what each well's new controls are worth, by setting them back to the initial ones.

    The other wells stay as optimized. Wells act on each other, so the figures do not add up to the whole
    gain. All simulations lie outside the session's budget.

    Args:
        result: What `solve` returns.
        max_simulations: The most to spend. If that is too few for all wells and realizations, an ensemble is
            represented by some of its realizations, and the wells that changed least are set back in groups.
            None is no limit.
        session: For its workers and journal. None is the default workers, and no journal.
        coarse: Whether to estimate the gains on a coarse copy of the reservoir, whose runs `max_simulations`
            then counts. The violations are the result's own, plus the change on that copy.

    Returns:
        A DataFrame with a row for each well or group whose controls changed, from the largest gain down.
        "wells" is a tuple of their names. "gain" is by how much the objective gets worse, in its units, or
        NaN if the simulation failed. "max_violation" is the most by which a limit is then exceeded, as a
        fraction. `attrs["realizations"]` names those that were simulated; if they are not all, "gain" is
        their mean. `attrs["coarse"]` says whether they were coarse copies.

    Raises:
        InputError: This is no result of a solve, or its wells are not where they were at the start.
    """
    require_point(result)
    now, before = (
        [(w.name, w.head, [c.cell for c in w.connections]) for w in point._box.field.wells]
        for point in (result, result.initial)
    )
    if now != before:
        raise InputError("the wells have been moved, so there is no initial schedule to set them back to")
    x, start, count = result._point.x, initial_values(result), len(result.realizations)
    wells = _changed_wells(result, start)
    most = max(len(wells), 1) * count
    most = most if max_simulations is None else whole("max_simulations", max_simulations, 1, 10**9)
    size = min(count, max(most // max(len(wells), 1), min(_FEWEST_MEMBERS, most // 2), 1))
    members, groups = _typical(result, size) if size < count else None, _groups(wells, most // size)
    points = [x.copy() for _ in groups]
    for point, group in zip(points, groups.values(), strict=True):
        own = [variable for well in group for variable in well.variables]
        point[own] = start[own]
    with session_for(result.model, session) as session:
        trials = Trials(result, session, members)
        found = _on_coarse_copies(trials, points, members) if coarse else trials.evaluate(points)

    def loss(trial: Evaluation) -> float:
        if members is None:
            return result.sense * (trial.objective - result.objective)
        return result.sense * (trial.distribution().mean() - result.distribution().iloc[members].mean())

    table = pd.DataFrame(
        {
            "wells": [tuple(well.name for well in group) for group in groups.values()],
            "gain": [loss(trial) if trial else np.nan for trial in found],
            "max_violation": [trial.max_violation if trial else np.nan for trial in found],
        },
        pd.Index(list(groups), name="set_back"),
    ).sort_values("gain", ascending=False, kind="stable")
    table.attrs["realizations"] = [result.realizations[r] for r in members or range(count)]
    table.attrs["coarse"] = coarse
    return table


def _on_coarse_copies(
    trials: Trials, points: list[Floats], members: list[int] | None
) -> list[Evaluation | None]:
    """The result's own responses, moved by as much as the copies' are."""
    result = trials.result
    if result._box.plant.external is not None or result._box.plant.state_count:
        raise InputError("a coarse copy needs the built-in simulator, and single shooting")
    trials.coarsen()
    base, *found = trials.evaluate([result._point.x, *points])
    own = result.outputs[members or slice(None)]
    return [
        replace(trial, _point=trial._point._replace(outputs=own + trial.outputs - base.outputs))
        if trial and base
        else None
        for trial in found
    ]


def _changed_wells(result: Result, start: Floats) -> list[_ChangedWell]:
    """From the one whose flow changed most. The intervals of a split well count as one."""
    field, program = result._box.field, result._program
    parents = {well.name: well.parent or well.name for well in field.wells}
    moved = np.abs(result._point.x - start) > _MOVED * (program.upper - program.lower)
    variables = defaultdict[str, list[int]](list)
    for channel, _, free in free_controls(result):
        variables[parents[channel.well]] += free.tolist()
    change = _volumes(result) - _volumes(result.initial)
    wells = []
    for name, own in variables.items():
        parts = np.equal(list(parents.values()), name)
        role = "injector" if field.schedule.injects[-1, parts].any() else "producer"
        if moved[own].any():
            by_step = change[:, parts].sum(axis=1)
            wells.append(_ChangedWell(name, own, role, np.abs(by_step).sum(), by_step.sum() > 0))
    return sorted(wells, key=lambda well: -well.size)


def _volumes(point: Evaluation) -> Floats:
    """(the model's report steps, wells): all that flows, in the first realization."""
    run, box = point.trajectory(), point._box
    flowed = np.cumsum(run.throughput("volume"), axis=0)
    ends = run.field.schedule.edges[run.steps.start + 1 : run.steps.stop + 1]  # a switch adds a step
    rows = np.searchsorted(ends, box.days[box.horizon.steps.start + 1 : box.horizon.steps.stop + 1] - 1e-6)
    return np.diff(flowed[rows.clip(max=len(ends) - 1)], axis=0, prepend=0.0)


def _typical(result: Result, size: int) -> list[int]:
    """So many realizations, evenly spaced in the order of what they gain."""
    gains = (result.distribution() - result.initial.distribution()).reindex(result.realizations).to_numpy()
    places = ((np.arange(size) + 0.5) * len(gains) / size).astype(int)
    return sorted(np.argsort(gains, kind="stable")[places].tolist())


def _groups(wells: list[_ChangedWell], most: int) -> dict[str, list[_ChangedWell]]:
    """At most so many, by name: the first wells singly, and the others by role and, given room, direction."""
    for singles in range(min(most, len(wells)), -1, -1):
        groups = {well.name: [well] for well in wells[:singles]}
        rest = defaultdict[str, list[_ChangedWell]](list)
        for well in wells[singles:]:
            kind = f"{well.role}s" if most > 1 else "wells"
            rest[kind + f" that flow {'more' if well.more else 'less'}" * (most >= 8)].append(well)
        for kind, own in rest.items():
            other = "other " * any(well.role == own[0].role for well in wells[:singles])
            groups[f"{len(own)} {other}{kind}" if len(own) > 1 else own[0].name] = own
        if len(groups) <= most:
            break
    return groups
