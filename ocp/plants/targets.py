"""What the wells make of their targets. A well obeys only its tightest limit, so a target may be idle."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simulator import Input, Trajectory
from simulator.arrays import Flags, Floats

MET = 1e-4  # a rate that is this near its target, as a fraction, meets it; a pressure, a hundredth of that
AJAR = 1e-3  # a valve that lets a closed well feel its gradient
_STREAMS = {  # that count against each kind of surface rate
    "oil": ("oil",),
    "water": ("water", "injection"),
    "liquid": ("oil", "water", "injection"),
    "gas": ("gas", "gas_injection"),
}


class Idleness(NamedTuple):
    """Arrays are (periods, columns)."""

    idle: Flags  # the well is open, and the target is not what holds it at the end of any step
    acts: Flags  # it does hold the well at some time
    edge: Floats  # of an idle target: the nearest value that does hold the well. NaN if there is none.


class Targets:
    """One run's columns, in periods between these days."""

    def __init__(self, run: Trajectory, columns: Sequence[Input], days: Floats) -> None:
        self.run, self.columns, self.schedule = run, columns, run.field.schedule
        self.steps = slice(run.steps.start, run.steps.stop)
        self.days = self.schedule.days[self.steps]
        middles = self.schedule.edges[self.steps] + self.days / 2
        self.within = np.searchsorted(days, middles) - 1 == np.arange(len(days) - 1)[:, None]

    @cached_property
    def _most_flow(self) -> float:
        """A rate against which round-off can be told from flow."""
        return self._throughput[0].max() + MET

    @cached_property
    def _throughput(self) -> tuple[Floats, Floats]:
        """(steps, wells): at the end of each step, and in the mean while the well is up."""
        up, last = self.days[:, None] * self.schedule.efficiency[self.steps], self.run.throughput("rate")
        return last, np.divide(self.run.throughput("volume"), up, out=last.copy(), where=up > 0)

    def achieved(self) -> Floats:
        """(periods, columns): the mean over the time that each applies. NaN for a valve, or for no time."""
        table = np.full((len(self.within), len(self.columns)), np.nan)
        for c, column in enumerate(self.columns):
            if column.kind != "valve":
                mean = self._mean(column)
                weights = self.within * self.days * (self._applies(column) & np.isfinite(mean))
                time = weights.sum(axis=1)
                np.divide(weights @ np.nan_to_num(mean), time, out=table[:, c], where=time > 0)
        return table

    def idleness(self) -> Idleness:
        shape = len(self.within), len(self.columns)
        found = Idleness(np.zeros(shape, bool), np.zeros(shape, bool), np.full(shape, np.nan))
        for c, column in enumerate(self.columns):
            judge = {"bhp": self._of_pressure, "valve": self._of_valve}.get(column.kind, self._of_rate)
            acts, target, edge = judge(column)
            own = self.within & self._applies(column)
            found.acts[:, c] = (own & acts).any(axis=1)
            found.idle[:, c] = own.any(axis=1) & ~found.acts[:, c]
            distance = np.where(own & np.isfinite(edge), np.abs(edge - target), np.inf)
            known = found.idle[:, c] & np.isfinite(distance).any(axis=1)
            found.edge[known, c] = edge[distance.argmin(axis=1)[known]]
        return found

    # Each of these three gives, by step: whether the target acts, its value, and the value that would act.

    def _of_rate(self, column: Input) -> tuple[Flags, Floats, Floats]:
        target = self._limit(column)
        rate = np.maximum(self._at_end(column), self._mean(column))
        acts = rate >= (1 - MET) * target
        if column.kind == "reservoir":  # it is held at another average pressure than it is reported at
            kinds: list[Any] = ["oil", "water", "liquid", *["gas"] * bool(self.run.field.gas)]
            others = (Input(kind, column.well) for kind in kinds)
            capped = np.any([self._meets_rate(other) for other in others], axis=0)
            acts |= (rate > 0.9 * target) & ~capped & ~self._meets_pressure(Input("bhp", column.well))
        weight = self.run.field.liquid_per_gas if column.kind == "gas" else 1.0
        return acts, target, np.where(weight * rate > MET**2 * self._most_flow, rate, np.nan)

    def _of_pressure(self, column: Input) -> tuple[Flags, Floats, Floats]:
        last, mean = (each[:, column.well_index(self.run.field)] for each in self._throughput)
        # A well that flows and then stalls has met its pressure within the step.
        stalls = (
            (mean > MET**2 * self._most_flow) & (last < MET**2 * mean) & np.isfinite(self._at_end(column))
        )
        return self._meets_pressure(column) | stalls, self._limit(column), self._at_end(column)

    def _of_valve(self, column: Input) -> tuple[Flags, Floats, Floats]:
        """Only a well with every valve closed has no derivative by them."""
        whole = Input("valve", column.well).connections(self.run.field)
        acts = self.schedule.multiplier[self.steps] @ whole > 0
        return acts, np.zeros(len(acts)), np.full(len(acts), AJAR)

    def _meets_rate(self, column: Input) -> Flags:
        used = column.applies(self.run.field)[self.steps]
        return used & (self._at_end(column) >= (1 - MET) * self._limit(column))

    def _meets_pressure(self, column: Input) -> Flags:
        return np.abs(self._at_end(column) - self._limit(column)) <= MET / 100 * self._limit(column)

    def _applies(self, column: Input) -> Flags:
        field = self.run.field
        return (self.schedule.is_open[:, column.well_index(field)] & column.applies(field))[self.steps]

    def _limit(self, column: Input) -> Floats:
        return self.schedule.limits[self.steps, column.well_index(self.run.field), column.limit]

    def _at_end(self, column: Input) -> Floats:
        """By step. A closed well has no pressure."""
        if column.kind == "bhp":
            bhp = self._response(column, "bhp")
            return np.where(bhp != 0, bhp, np.nan)
        if column.kind == "reservoir":
            return self._response(column, "reservoir_rate")
        return self._surface(column, "rate")

    def _mean(self, column: Input) -> Floats:
        """By step, while the well is up. Only surface rates have volumes to tell it from."""
        if column.kind in ("bhp", "reservoir"):
            return self._at_end(column)
        up = self.days * self.schedule.efficiency[self.steps, column.well_index(self.run.field)]
        return np.divide(self._surface(column, "volume"), up, out=self._at_end(column), where=up > 0)

    def _surface(self, column: Input, measure: str) -> Floats:
        return np.sum([self._response(column, f"{s}_{measure}") for s in _STREAMS[column.kind]], axis=0)

    def _response(self, column: Input, quantity: str) -> Floats:
        return self.run[quantity][:, column.well_index(self.run.field)]
