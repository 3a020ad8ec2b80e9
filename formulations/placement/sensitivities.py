"""What it would be worth to have a little of a well's flow in another column, from one adjoint run.

Pseudo-wells stand in the columns around each well, at a rate of zero, where the adjoint is exact and
disturbs nothing. Each has a single cell: a trickle into a well of several would enter only one of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from formulations.placement.hidden_wells import HiddenWells, hidden_names
from formulations.placement.sites import Site, layers_of
from ocp import Evaluation, Session
from ocp.execution.jobs import Job, Sweep
from ocp.plants.single_shooting import SingleShooting
from simulator import Injector, Input, Producer, SimulationError, Trajectory, add_wells
from simulator.arrays import Floats


class _PseudoWell(NamedTuple):
    plan: Injector | Producer
    host: str
    group: tuple[int, str, bool]  # the column's number, the host and whether it injects
    flow: Floats  # the host's reservoir rate by step
    opening: Floats  # of the host's connection in this layer, by step


def sensitivities(
    evaluation: Evaluation, weights: Floats, around: Mapping[str, Sequence[Site]], session: Session
) -> dict[tuple[str, Site], float]:
    """For each well and each column around it: dJ/ds, if a share s of the well's flow were added there.

    J is the sum of the objective and the constraints with these `weights`. The flow follows the well's own
    through time, and divides between the layers as their connection factors would.
    """
    places = [(name, column) for name, columns in around.items() for column in columns]
    known = len(evaluation.inputs)
    inputs, shares = np.pad(evaluation.inputs, (0, len(places))), known + np.arange(len(places))
    jobs = []
    for r, (base, seed) in enumerate(evaluation.seeds(weights)):
        plant = _with_pseudo_wells(base, evaluation.trajectory(r), places)
        if plant is not None and seed.nnz:
            jobs.append(Job(plant, inputs, Sweep(seed, shares)))
    total = np.zeros(len(places))
    for answer in session.run(jobs):
        if answer.derivative is None:
            raise SimulationError(f"the run with pseudo-wells failed: {answer.failure}")
        total += answer.derivative.toarray()[0]
    return dict(zip(places, total.tolist(), strict=True))


def _with_pseudo_wells(
    base: SingleShooting, run: Trajectory, places: Sequence[tuple[str, Site]]
) -> HiddenWells | None:
    """None if the wells never flow."""
    pseudo = [well for number, place in enumerate(places) for well in _pseudo_wells(run, number, *place)]
    if not pseudo:
        return None
    names = hidden_names(base.field, len(pseudo))
    field = add_wells(base.field, [replace(p.plan, name=name) for p, name in zip(pseudo, names, strict=True)])
    factors = [
        well.connections[0].factor * p.opening
        for p, well in zip(pseudo, field.wells[-len(pseudo) :], strict=True)
    ]
    totals: dict[tuple, Floats] = {}
    for p, factor in zip(pseudo, factors, strict=True):
        totals[p.group] = totals.get(p.group, 0.0) + factor
    rates = np.ravel(
        [p.flow * f / np.maximum(totals[p.group], 1e-300) for p, f in zip(pseudo, factors, strict=True)]
    )
    owners = np.repeat([p.group[0] for p in pseudo], len(run.steps))
    matrix = csr_array((rates, (np.arange(len(rates)), owners)), (len(rates), len(places)))
    return HiddenWells(base, field, [p.host for p in pseudo], Input("reservoir"), matrix)


def _pseudo_wells(run: Trajectory, number: int, name: str, at: Site) -> list[_PseudoWell]:
    """One for each connection of the well, or of its intervals if they were made wells of their own."""
    field, steps, found = run.field, slice(run.steps.start, run.steps.stop), []
    grid, schedule = field.grid, field.schedule
    first = np.cumsum([0, *(len(well.connections) for well in field.wells)])
    for w, well in enumerate(field.wells):
        if name not in (well.name, well.parent):
            continue
        for kind, injects in ((Injector, True), (Producer, False)):
            in_role = schedule.injects[steps, w] == injects
            flow = np.abs(run["reservoir_rate"][:, w]) * schedule.efficiency[steps, w] * in_role
            for c, k in enumerate(layers_of(field, well.name), first[w]):
                if flow.any() and (cell := grid.index[at[0] - 1, at[1] - 1, k]) >= 0:
                    bore = float(grid.size[cell, :2].min()) / 100
                    plan = kind(
                        "", at, reservoir_rate=0.0, layers=(k + 1, k + 1), diameter=bore, start=steps.start
                    )
                    if isinstance(plan, Injector):
                        plan = replace(
                            plan, phase=np.where(schedule.injects_gas[:, w], "gas", "water").tolist()
                        )
                    group = number, well.name, injects
                    found.append(_PseudoWell(plan, well.name, group, flow, schedule.multiplier[steps, c]))
    return found
