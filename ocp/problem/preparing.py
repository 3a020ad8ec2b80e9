"""What a model does to a field before simulating it. Every realization gets the same, also a later one."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.problem.ensembles import Member, field_of
from ocp.problem.events import PlannedEvent
from ocp.problem.timing import retimed
from simulator import Field, Input, InputError, split_wells
from simulator.arrays import Floats


@dataclass(frozen=True, eq=False)
class Preparation:
    """Applying it a second time changes nothing."""

    first: int  # the first report step that is optimized
    edges: Floats | None = None  # of the report steps, in days, unless they are the deck's
    events: tuple[PlannedEvent, ...] = ()
    split: tuple[str, ...] = ()  # wells whose intervals become wells of their own
    pressure_limits: tuple[tuple[Input, float], ...] = ()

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
        if not self.pressure_limits:
            return field
        limits, ahead = field.schedule.limits.copy(), np.arange(field.schedule.steps) >= self.first
        for column, bhp in self.pressure_limits:
            limits[column.applies(field) & ahead, column.well_index(field), column.limit] = bhp
        return replace(field, schedule=replace(field.schedule, limits=limits))

    def capital(self, step: int) -> float:
        return sum((planned.event.cost for planned in self.events if planned.step == step), 0.0)
