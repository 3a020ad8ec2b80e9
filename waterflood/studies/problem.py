"""A study file as Python objects: the reservoir, the Pyomo model and the solver."""

import hashlib
import json
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import ocp
from formulations import Refinement
from ocp import Ensemble
from ocp.fingerprint import fingerprint
from ocp.reduction.program import read_program
from simulator import ExternalSimulator, Field, Flow, InputError, Numerics
from waterflood.findings import StudyFacts
from waterflood.studies.control_files import check_control_files, csv_files
from waterflood.studies.document import Document, Place
from waterflood.studies.ensemble_table import read_member
from waterflood.studies.problem_tables import ObjectiveTable
from waterflood.studies.tables import Tables
from waterflood.studies.varying import changes_of
from waterflood.studies.well_table import with_wells
from waterflood.warned import keeping_warnings


class StudyProblem:
    """All that the tables state, other than those of workflows. The deck is read when first needed."""

    def __init__(self, document: Document) -> None:
        self.document, self.place = document, Place(document)
        self.warnings: list[str] = []  # of reading, which may come long before a run
        with keeping_warnings(self.warnings):
            self.tables = Tables.of(document)
            self.solver = self.stated_solver = self.tables.solver.solver()
            self.gradient = self.stated_gradient = self.tables.solver.estimate()
            self.tables.numerics.build(Numerics)
            self.flow = self.tables.flow.build(Flow)

    def __repr__(self) -> str:
        return f"<Study {self.document.path}>"

    @property
    def name(self) -> str:
        return self.document.path.stem

    @property
    def title(self) -> str:
        return self.tables.title or self.name

    @property
    def uses_flow(self) -> bool:
        return self.tables.model.simulator == "flow"

    @property
    def reservoir(self) -> Field | ExternalSimulator | Ensemble:
        """What is optimized: a field, Flow with a deck, or an ensemble of either."""
        return self._reservoirs[0]

    @property
    def held_out(self) -> Ensemble | None:
        return self._reservoirs[1]

    @property
    def field(self) -> Field:
        """Of an ensemble, the first realization."""
        return Ensemble.of(self.reservoir).fields[0]

    @cached_property
    def numerics(self) -> Numerics:
        return self.tables.numerics.build(Numerics)

    @cached_property
    def objectives(self) -> list[ObjectiveTable]:
        """The primary one first. Each is a component of the model, under its name."""
        return self.tables.objective or [ObjectiveTable.read(self.place / "economics", {"name": "npv"})]

    @property
    def prices(self) -> ocp.Prices | None:
        """Those of the primary objective."""
        return self._prices[0]

    @property
    def events(self) -> list[ocp.Opening | ocp.Conversion]:
        return [table.event() for table in (*self.tables.opening, *self.tables.conversion)]

    @cached_property
    def own_schedule(self) -> Any:
        """The table that [baselines] names, if any."""
        file = self.tables.baselines.schedule
        if file is not None and file.column is not None:
            raise (file.place / "column").error("a schedule has a column for each control; leave this out")
        return file and file.of_controls(self.field, "")

    @cached_property
    def model(self) -> pyo.ConcreteModel:
        """The problem as the study states it, with the primary objective active."""
        with keeping_warnings(self.warnings):
            m = self.build_model()
            check_control_files(self.tables, m)
        return m

    def build_model(
        self, reservoir: Field | ExternalSimulator | Ensemble | None = None, **options: Any
    ) -> pyo.ConcreteModel:
        """A new model of the same problem, perhaps on another reservoir. `options` go to `ocp.model`."""
        tables = self.tables
        settings: dict[str, Any] = {
            "controls": [table.control(self.field) for table in tables.control],
            "events": self.events,
            "numerics": self.numerics,
            "report_dates": self._report_dates,
            **tables.schedule.given("periods", "start", "end"),
            **(tables.ensemble.risks() if tables.ensemble else {}),
        }
        reservoir = self.reservoir if reservoir is None else reservoir
        try:
            m = ocp.model(reservoir, **settings | options)
        except InputError as error:
            self._find_culprit(reservoir, settings | options)
            raise self.place.error(error.cause) from None
        if tables.objective or self.prices:
            for number, (objective, prices) in enumerate(zip(self.objectives, self._prices, strict=True)):
                component = objective.add_to(m, tables.economics, prices)
                if number:
                    component.deactivate()
            m.greybox.prices = self.prices or m.greybox.prices  # the primary objective's stop the field
        close = tables.baselines.closes or ("interval" if len(m.valve) or m.greybox.split else "well")
        m.greybox.reactive = {"close": close, "water_cut": tables.baselines.water_cut}
        for control in tables.control:
            control.limit_change(m)
        for constraint, bounds in zip(tables.constraint, self._limits, strict=True):
            constraint.add_to(m, bounds)
        return m

    def refuse_edits(self, each: str, function: str = "") -> None:
        """For a workflow that builds models of its own."""
        if len({fingerprint(read_program(m).identity) for m in (self.model, self.build_model())}) > 1:
            raise InputError(
                f"the model is built anew for {each}, so changes to study.model would be lost"
                + f"; give {function} a function that makes them" * bool(function)
            )

    def solve(self, m: pyo.ConcreteModel, session: ocp.Session, *, shut_ins: bool = False) -> ocp.Result:
        """Solve a model as [solver] says, refining its periods if [schedule] asks for that."""
        if self.refinement:
            return self.refinement(m, self.searcher, self.gradient, session=session)
        return ocp.solve(m, self.searcher, self.gradient, session=session, shut_ins=shut_ins)

    @property
    def searcher(self) -> ocp.Solver:
        """The solver, with a coarse model if [solver] wants one."""
        return self.tables.solver.on_levels(self.solver)

    @property
    def files(self) -> set[Path]:
        """The decks, their includes, and the CSV files."""
        ensembles = (Ensemble.of(part) for part in self._reservoirs if part is not None)
        sources = (field.source for ensemble in ensembles for field in ensemble.fields)
        decks = {file for source in sources if source for file in source.files}
        return decks | {each.file for each in csv_files(self.tables)}

    @property
    def method(self) -> str:
        """The names of the solver and, unless it goes without saying, of the gradient."""
        stated = self.tables.solver.gradient
        gradient = self.gradient.label if self.gradient else "adjoint" if stated else None
        return ", ".join(filter(None, [self.solver.label, gradient]))

    @property
    def facts(self) -> StudyFacts:
        document = self.document
        simulator = "OPM Flow" if self.uses_flow else "built in"
        return StudyFacts(self.title, document.path.name, document.text, self.prices, simulator, self.method)

    @property
    def identity(self) -> str:
        """What must not change between a run and its resumption. Comments and layout may."""
        source = self.field.source
        sheets = [hashlib.sha256(each.file.read_bytes()).hexdigest() for each in csv_files(self.tables)]
        return json.dumps(
            [self.document.values, source and source.digest, *sheets], sort_keys=True, default=str
        )

    @property
    def refinement(self) -> Refinement | None:
        refine = self.tables.schedule.refine
        return Refinement(None if isinstance(refine, bool) else refine) if refine else None

    @cached_property
    def _reservoirs(self) -> tuple[Field | ExternalSimulator | Ensemble, Ensemble | None]:
        model, flow = self.tables.model, self.flow if self.uses_flow else None
        with keeping_warnings(self.warnings):
            parts: Any
            if self.tables.ensemble:
                parts = self.tables.ensemble.ensembles(model, flow, self.tables.names_gas)
            else:
                with model.place.blame():
                    parts = read_member(model, flow, self.tables.names_gas, model.deck), None
            if wells := self.tables.well:
                parts = tuple(part and with_wells(part, wells, self.tables.schedule) for part in parts)
            return parts

    @cached_property
    def _prices(self) -> list[ocp.Prices | None]:
        """By objective."""
        economics = self.tables.economics
        with keeping_warnings(self.warnings):
            shared = economics.amounts(self.field)
            return [own.prices(economics, shared | own.amounts(self.field)) for own in self.objectives]

    @cached_property
    def _limits(self) -> list[dict[str, Any]]:
        return [table.bounds(self.field) for table in self.tables.constraint]

    @cached_property
    def _report_dates(self) -> list[Any]:
        """A report step ends wherever anything that the study states changes."""
        tables, controls = self.tables, [table.control(self.field) for table in self.tables.control]
        values = [value for control in controls for value in (*control.bounds, control.initial)]
        values += [value for bounds in self._limits for value in bounds.values()]
        values += [
            v for own in (tables.economics, *self.objectives) for v in own.amounts(self.field).values()
        ]
        ends = [when for table in tables.constraint for when in table.given("since", "until").values()]
        return [*ends, *(when for value in (*values, self.own_schedule) for when in changes_of(value))]

    def _find_culprit(
        self, reservoir: Field | ExternalSimulator | Ensemble, settings: dict[str, Any]
    ) -> None:
        """Build the model again, a table at a time, so that the error can name the line at fault."""
        first, tables, so_far = Ensemble.of(reservoir).members[0], self.tables, {}
        keys = [key for key in ("end", "start", "periods", "report_dates") if settings.get(key) is not None]
        parts = [(tables.schedule.place / key, key, settings[key]) for key in keys]
        for key, own in (("events", [*tables.opening, *tables.conversion]), ("controls", tables.control)):
            parts += [(table.place, key, settings[key][:count]) for count, table in enumerate(own, 1)]
        for place, key, value in parts:
            so_far[key] = value
            with place.blame(), warnings.catch_warnings(action="ignore"):
                ocp.model(first, **{"start": 0} | so_far if key == "end" else so_far)
