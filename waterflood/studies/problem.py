"""A study file as Python objects: the reservoir, the Pyomo model and the solver."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import ocp
from formulations import Refinement
from ocp import Ensemble
from simulator import ExternalSimulator, Field, Flow, InputError, Numerics
from waterflood.findings import StudyFacts
from waterflood.studies.document import Document, Place
from waterflood.studies.ensemble_table import read_member
from waterflood.studies.problem_tables import ObjectiveTable
from waterflood.studies.tables import Tables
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
        return self.tables.numerics.build(Numerics, **vars(Numerics.for_search(self.field.grid.cells)))

    @cached_property
    def objectives(self) -> list[ObjectiveTable]:
        """The primary one first. Each is a component of the model, under its name."""
        return self.tables.objective or [ObjectiveTable.read(self.place / "economics", {"name": "npv"})]

    @cached_property
    def prices(self) -> ocp.Prices | None:
        """Those of the primary objective."""
        with keeping_warnings(self.warnings):
            return self.objectives[0].prices(self.tables.economics)

    @cached_property
    def model(self) -> pyo.ConcreteModel:
        """The problem as the study states it, with the primary objective active."""
        with keeping_warnings(self.warnings):
            return self.build_model()

    def build_model(
        self, reservoir: Field | ExternalSimulator | Ensemble | None = None, **options: Any
    ) -> pyo.ConcreteModel:
        """A new model of the same problem, perhaps on another reservoir. `options` go to `ocp.model`."""
        tables = self.tables
        settings: dict[str, Any] = {
            "controls": [table.control() for table in tables.control],
            "numerics": self.numerics,
            **tables.schedule.given("periods", "start"),
            **(tables.ensemble.risks() if tables.ensemble else {}),
        }
        reservoir = self.reservoir if reservoir is None else reservoir
        try:
            m = ocp.model(reservoir, **settings | options)
        except InputError as error:
            self._find_culprit(reservoir, settings | options)
            raise self.place.error(error.cause) from None
        if tables.objective or self.prices:
            for number, objective in enumerate(self.objectives):
                component = objective.add_to(m, tables.economics)
                if number:
                    component.deactivate()
        for control in tables.control:
            control.limit_change(m)
        for constraint in tables.constraint:
            constraint.add_to(m)
        return m

    def solve(self, m: pyo.ConcreteModel, session: ocp.Session) -> ocp.Result:
        """Solve a model as [solver] says, refining its periods if [schedule] asks for that."""
        return (self.refinement or ocp.solve)(m, self.solver, self.gradient, session=session)

    @property
    def files(self) -> set[Path]:
        """The decks and their includes."""
        ensembles = (Ensemble.of(part) for part in self._reservoirs if part is not None)
        sources = (field.source for ensemble in ensembles for field in ensemble.fields)
        return {file for source in sources if source for file in source.files}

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
        return json.dumps([self.document.values, source and source.digest], sort_keys=True, default=str)

    @property
    def refinement(self) -> Refinement | None:
        refine = self.tables.schedule.refine
        return Refinement(None if isinstance(refine, bool) else refine) if refine else None

    @cached_property
    def _reservoirs(self) -> tuple[Field | ExternalSimulator | Ensemble, Ensemble | None]:
        model, flow = self.tables.model, self.flow if self.uses_flow else None
        with keeping_warnings(self.warnings):
            if self.tables.ensemble:
                return self.tables.ensemble.ensembles(model, flow)
            with model.place.blame():
                return read_member(model, flow, model.deck), None

    def _find_culprit(
        self, reservoir: Field | ExternalSimulator | Ensemble, settings: dict[str, Any]
    ) -> None:
        """Build the model again, a table at a time, so that the error can name the line at fault."""
        first, schedule = Ensemble.of(reservoir).members[0], self.tables.schedule
        with (schedule.place / "start").blame():
            ocp.model(first, start=settings.get("start"))
        with (schedule.place / "periods").blame():
            ocp.model(first, settings.get("periods"), start=settings.get("start"))
        for count, table in enumerate(self.tables.control, 1):
            with table.place.blame():
                ocp.model(
                    first, settings.get("periods"), settings["controls"][:count], start=settings.get("start")
                )
