"""[[well]]: wells that the deck does not have."""

import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import ValidationError, WrapValidator

import ocp
from simulator import Field, Injector, InputError, InputWarning, Producer, add_wells
from waterflood.studies.problem_tables import ScheduleTable
from waterflood.studies.table import NotNegative, Positive, Table

Points = list[list[float]]
POINTS = "[[x, y, depth], [x, y, depth]]"


def _formed(form: str) -> WrapValidator:
    """In lists of lists, a complaint about one item would not say what the whole should be."""

    def check(value: Any, plain: Callable[[Any], Any]) -> Any:
        try:
            return plain(value)
        except ValidationError:
            raise InputError(f"must be {form}; not {value!r:.60}") from None

    return WrapValidator(check)


WellPath = Annotated[Points, _formed(f"a list of points, as in {POINTS}")]
Laterals = Annotated[list[Points], _formed(f"a list of paths, even if there is only one, as in [{POINTS}]")]


class WellTable(Table):
    """Its keys are the arguments of `Producer` or `Injector`."""

    name: str
    role: Literal["producer", "injector"]
    at: list[int] | None = None
    path: WellPath | None = None
    laterals: Laterals | None = None
    layers: list[int] | None = None
    intervals: Literal["layers", "cells"] | int | list[list[int | float]] | None = None
    diameter: Positive | None = None
    skin: float | None = None
    crossflow: bool | None = None
    bhp: Positive | None = None
    rate: NotNegative | None = None
    phase: Literal["water", "gas"] | None = None
    liquid_rate: NotNegative | None = None
    oil_rate: NotNegative | None = None
    water_rate: NotNegative | None = None
    gas_rate: NotNegative | None = None
    reservoir_rate: NotNegative | None = None

    def plan(self, start: int) -> Producer | Injector:
        kind: Any = Injector if self.role == "injector" else Producer
        options = self.given(*(key for key in self.known_keys() if key != "role"))
        for key in sorted(options.keys() - kind.__dataclass_fields__):
            own = "rate" if kind is Injector else "liquid_rate, oil_rate or water_rate"
            raise (self.place / key).error(f"this is not a key of a well that is a {self.role}; it has {own}")
        return kind(**options, start=start)


def with_wells(reservoir: Any, wells: Sequence[WellTable], schedule: ScheduleTable) -> Any:
    """A field or an ensemble with these wells too. They open when the optimization starts."""
    members = ocp.Ensemble.of(reservoir)
    if not all(isinstance(member, Field) for member in members):
        raise wells[0].place.error("this needs the built-in simulator; for Flow, put the well in the deck")
    # That may be inside a report step, or after the deck's last.
    with schedule.place.blame(), warnings.catch_warnings(action="ignore", category=InputWarning):
        box = ocp.model(members.fields[0], **schedule.given("start", "end")).greybox

    def drilled(field: Field) -> Field:
        field = box.preparation.timed(field)
        for table in wells:
            with table.place.blame():
                field = add_wells(field, [table.plan(box.horizon.steps.start)])
        return field

    if isinstance(reservoir, Field):
        return drilled(reservoir)
    return ocp.Ensemble(map(drilled, members.fields), members.names, members.weights, members.may_drop)
