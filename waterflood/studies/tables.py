"""All the tables of a study, other than those of workflows."""

from typing import Annotated, Any, Self

from pydantic import Field

from waterflood.studies.document import Document, Place
from waterflood.studies.ensemble_table import EnsembleTable
from waterflood.studies.problem_tables import (
    BaselinesTable,
    ConstraintTable,
    ControlTable,
    ConversionTable,
    EconomicsTable,
    ModelTable,
    ObjectiveTable,
    OpeningTable,
    ScheduleTable,
)
from waterflood.studies.solver_table import SolverTable
from waterflood.studies.table import OptionTable, Table
from waterflood.studies.well_table import WellTable

FORMAT_VERSION = 1

# The name of the table and of its module in `workflows`, and the class there. Only a study that has the
# table imports it. Formulations apply in this order.
WORKFLOWS = {
    "switching": "SwitchingTable",
    "transcription": "TranscriptionTable",
    "pareto": "ParetoTable",
    "hierarchy": "HierarchyTable",
    "placement": "PlacementTable",
    "chokes": "ChokesTable",
    "closed_loop": "ClosedLoopTable",
}


class CompareTable(Table):
    seeds: Annotated[int, Field(ge=1, le=1000)] = 3
    setup: list[dict[str, Any]] | None = None  # each holds changes to the study


class Tables(Table):
    format_version: int = FORMAT_VERSION
    title: str = ""
    model: ModelTable
    numerics: OptionTable
    flow: OptionTable
    ensemble: EnsembleTable | None = None
    schedule: ScheduleTable
    economics: EconomicsTable
    well: list[WellTable]
    control: list[ControlTable]
    constraint: list[ConstraintTable]
    opening: list[OpeningTable]
    conversion: list[ConversionTable]
    objective: list[ObjectiveTable]
    solver: SolverTable
    baselines: BaselinesTable
    compare: CompareTable

    @classmethod
    def of(cls, document: Document) -> Self:
        place, version = Place(document), document.values.get("format_version")
        if isinstance(version, int) and version != FORMAT_VERSION:
            raise (place / "format_version").error(
                f"this version reads {FORMAT_VERSION}, not {version}; upgrade waterflood-ocp"
            )
        required = (name for name, field in cls.model_fields.items() if field.is_required())
        repeated = ("well", "control", "constraint", "opening", "conversion", "objective")
        empty: dict[str, Any] = {name: [] if name in repeated else {} for name in required}
        own = {name: table for name, table in document.values.items() if name not in WORKFLOWS}
        tables = cls.read(place, empty | own)
        tables._check()
        return tables

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *WORKFLOWS]

    @property
    def names_gas(self) -> bool:
        """Only then is gas read from Flow. Other studies control a gas injector by its rate of "water"."""
        quantities = [table.quantity for table in self.constraint] + [own.quantity for own in self.objective]
        return (
            any(own.given("gas_price", "gas_injection_cost") for own in (self.economics, *self.objective))
            or any(table.of == "gas" for table in self.control)
            or any(name and name.strip().upper()[:2] in ("FG", "WG") for name in quantities)
        )

    def _check(self) -> None:
        if self.model.deck is None and not (self.ensemble and self.ensemble.decks):
            raise self.model.place.error('the key deck is missing; add deck = "MY.DATA"')
        if self.ensemble:
            self.ensemble.check(self.model)
        if self.model.simulator == "flow" and self.numerics.model_extra:
            raise self.numerics.place.error("these are the built-in simulator's; Flow's go in [flow] options")
        for control in self.control:
            control.control()
