"""What a model does to a field before simulating it. Every realization gets the same, also a later one."""

from dataclasses import dataclass

from ocp.problem.ensembles import Member, field_of
from ocp.problem.timing import retimed
from simulator import Field, InputError, split_wells
from simulator.arrays import Floats


@dataclass(frozen=True, eq=False)
class Preparation:
    """Applying it a second time changes nothing."""

    edges: Floats | None = None  # of the report steps, in days, unless they are the deck's
    split: tuple[str, ...] = ()  # wells whose intervals become wells of their own

    def timed(self, field: Field) -> Field:
        return field if self.edges is None else retimed(field, self.edges)

    def __call__(self, member: Member) -> Field:
        field = self.timed(field_of(member))
        if self.split and not isinstance(member, Field):
            raise InputError("rates per interval need the built-in simulator; use valves instead")
        return split_wells(field, self.split) if self.split else field

    def capital(self, step: int) -> float:
        return 0.0
