"""What a model does to a field before simulating it. Every realization gets the same, also a later one."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ocp.problem.ensembles import Member, field_of
from ocp.problem.events import PlannedEvent
from ocp.problem.timing import retimed
from simulator import Field, Input, InputError, split_wells, with_water_cut_limit
from simulator.arrays import Floats


class ShutIns(NamedTuple):
    """The economic limits of the reactive strategy. Arrays are (report steps, wells)."""

    water_cut: Floats | float
    least_oil: Floats | float
    close: Literal["well", "interval"]

    def applied(self, field: Field, first_step: int) -> Field:
        field = with_water_cut_limit(field, self.water_cut, self.close, first_step=first_step)
        if not np.any(self.least_oil):
            return field
        least = np.maximum(field.schedule.min_oil_rate, self.least_oil * ~field.schedule.injects)
        return replace(field, schedule=replace(field.schedule, min_oil_rate=least))


@dataclass(frozen=True, eq=False)
class Preparation:
    """Applying it a second time changes nothing."""

    first: int  # the first report step that is optimized
    edges: Floats | None = None  # of the report steps, in days, unless they are the deck's
    events: tuple[PlannedEvent, ...] = ()
    split: tuple[str, ...] = ()  # wells whose intervals become wells of their own
    pressure_limits: tuple[tuple[Input, float], ...] = ()
    shut_ins: ShutIns | None = None  # once a solve has taken them over

    def timed(self, field: Field) -> Field:
        return field if self.edges is None else retimed(field, self.edges)

    def __call__(self, member: Member) -> Field:
        field = self.timed(field_of(member))
        if self.split and not isinstance(member, Field):
            raise InputError("rates per interval need the built-in simulator; use valves instead")
        if self.events and not isinstance(member, Field):
            raise InputError("openings and conversions need the built-in simulator; put them in the deck")
        for event, step, *_ in self.events:
            if event.well in field.well_names:  # unless it has been split
                field = event.applied(field, field.schedule.steps if step is None else step)
        field = split_wells(field, self.split) if self.split else field
        field = self.shut_ins.applied(field, self.first) if self.shut_ins else field
        if not self.pressure_limits:
            return field
        limits, ahead = field.schedule.limits.copy(), np.arange(field.schedule.steps) >= self.first
        for column, bhp in self.pressure_limits:
            limits[column.applies(field) & ahead, column.well_index(field), column.limit] = bhp
        return replace(field, schedule=replace(field.schedule, limits=limits))

    def capital(self, step: int) -> float:
        return sum((planned.event.cost for planned in self.events if planned.step == step), 0.0)
