"""A cheap copy of a plant: merged cells, longer steps, and the same inputs and outputs."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.gauged import Gauged
from ocp.plants.plant import Plant, Run
from ocp.plants.single_shooting import SingleShooting
from simulator import select_steps
from simulator.arrays import Floats, Ints
from simulator.coarsening.merging import Coarsening

STEPS = 40  # time steps over the horizon, unless the plant itself takes fewer
TOLERANCE = 1e-3  # of Newton's method. Its noise must stay below the gains that are looked for.


def coarse_plant(plant: Plant, cells: int | None) -> Plant:
    """On about so many cells; None is the usual number."""
    shooting: Any = getattr(plant, "base", plant)
    field, steps = plant.field, shooting.horizon.steps
    valves = any(column.interval is not None for column in shooting.columns)
    merged = Coarsening.of(field, cells, valves=valves)
    state = plant.state and merged.state(plant.state)
    if isinstance(plant, Gauged):
        places = merged.field.grid.positions[merged.into]
        gauges = (
            g._replace(positions=np.unique(places[own]))
            for g, own in zip(plant.gauges, plant.cells, strict=True)
        )
        copy: Plant = Gauged(plant.base.on(merged.field, state), tuple(gauges))
    else:
        copy = plant.on(merged.field, state)
    longest = 1.05 * np.maximum(field.time_step_days(copy.numerics), field.schedule.days[steps].sum() / STEPS)
    if not isinstance(copy, SingleShooting):
        return copy.stepped(longest) or copy
    tightening = copy.numerics.on_grid(copy.field.grid.cells).tolerance / copy.numerics.tolerance
    numerics = replace(
        copy.numerics,
        max_step=None,
        tolerance=max(copy.numerics.tolerance, TOLERANCE / tightening),
    )
    return LongSteps(replace(copy, numerics=numerics), longest)


@dataclass(eq=False)
class LongSteps(DerivedPlant):
    """Simulates a few report steps of a period as one. They share its volumes, and all get its rates."""

    longest: Floats  # days, by report step

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fingerprint = fingerprint(self.base.fingerprint, "long steps", self.longest)
        schedule, edges = self.field.schedule, self.base.horizon.edges
        first = self._first_steps()
        self._merged = np.searchsorted(first, np.arange(edges[-1]), side="right") - 1
        self._days = np.bincount(self._merged, schedule.days[: edges[-1]])
        field = select_steps(self.field, first, self._days).stepped(self.longest[first])
        self.inner = self.base.in_periods(np.searchsorted(first, edges).tolist(), field=field)

    def _first_steps(self) -> Ints:
        """Those that begin a merged step. The past stays as it is, and so does any change of the schedule."""
        schedule, edges = self.field.schedule, self.base.horizon.edges
        parts = [
            getattr(schedule, part.name) for part in fields(schedule) if part.name not in ("days", "max_step")
        ]
        rows = np.column_stack([p.reshape(schedule.steps, -1) for p in parts if isinstance(p, np.ndarray)])
        first, days = [], 0.0
        for k in range(edges[-1]):
            days += schedule.days[k]
            fixed = k <= edges[0] or k in edges or schedule.reopens[k].any()
            if fixed or days > self.longest[k] or not np.array_equal(rows[k], rows[k - 1], equal_nan=True):
                first.append(k)
                days = schedule.days[k]
        return np.array(first)

    @cached_property
    def _spread(self) -> csr_array:
        """From the outputs of the merged steps to those of the report steps."""
        width, steps = self.base.width, len(self._merged)
        share = self.field.schedule.days[:steps] / self._days[self._merged]
        weights = np.where(self.base.layout.kind == "volume", share[:, None], 1.0).ravel()
        columns = (width * self._merged[:, None] + np.arange(width)).ravel()
        return csr_array(
            (weights, columns, np.arange(len(weights) + 1)), (len(weights), self.inner.output_count)
        )

    def run(self, inputs: Floats) -> Run:
        outputs, tape = self.inner.run(inputs)
        return Run(self._spread @ outputs, tape)

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        """A limit on a rate has the same seed in all the report steps that were merged: sweep it once."""
        seeds = (seeds @ self._spread).sorted_indices()
        numbers: dict[tuple[bytes, bytes], int] = {}
        rows = zip(*(np.split(part, seeds.indptr[1:-1]) for part in (seeds.indices, seeds.data)), strict=True)
        which = [numbers.setdefault((where.tobytes(), what.tobytes()), len(numbers)) for where, what in rows]
        first = np.unique(which, return_index=True)[1]
        return sparse.csr_array(self.inner.pull_back(tape, seeds[first], columns)[which])

    def release(self) -> None:
        self.inner.release()
