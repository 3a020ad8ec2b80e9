"""A study file as Python objects: the reservoir, the Pyomo model and the solver."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import ocp
from formulations.refinement import Refinement
from ocp.building import default_numerics
from ocp.ensembles import Ensemble, Member, as_ensemble, field_of
from ocp.solving import check
from simulator.errors import InputError
from simulator.field import Field
from simulator.flow import Flow
from simulator.numerics import Numerics
from waterflood.examples.catalog import locate
from waterflood.findings import Findings
from waterflood.studies.document import Document, Place
from waterflood.studies.ensemble_table import read_member
from waterflood.studies.problem_tables import ObjectiveTable
from waterflood.studies.tables import Tables
from waterflood.workflows import read_workflows
from waterflood.workflows.base import Workflow


def load_study(study: Path | str, /, **changes: Any) -> "Study":
    """Read a study file, or a built-in example by name. Raises InputError, naming file, line and cause.

    Each keyword changes a table: `solver={"name": "sqp"}` sets that key, and `ensemble=None` removes it.
    """
    path = locate(study)
    if path.suffix.upper() == ".DATA":
        raise InputError(
            "this is a deck; prices and controls go in a study that names it. "
            "`waterflood examples five-spot DIR` writes one to start from",
            path,
        )
    return Study(Document.read(path).changed(changes))


class Study:
    """The deck is read when first needed. `model`, `solver` and `gradient` may be edited or replaced."""

    def __init__(self, document: Document) -> None:
        self.document, self.place = document, Place(document)
        self.tables = Tables.of(document)
        self.workflows = read_workflows(document)
        self.solver = self.tables.solver.solver()
        self.gradient = self.tables.solver.estimate()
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
    def reservoir(self) -> Member | Ensemble:
        """What is optimized: a field, Flow with a deck, or an ensemble of either."""
        return self._reservoirs[0]

    @property
    def held_out(self) -> Ensemble | None:
        return self._reservoirs[1]

    @property
    def field(self) -> Field:
        """Of an ensemble, the first realization."""
        return field_of(as_ensemble(self.reservoir).members[0])

    @cached_property
    def numerics(self) -> Numerics:
        return self.tables.numerics.build(Numerics, **vars(default_numerics(self.field)))

    @cached_property
    def objectives(self) -> list[ObjectiveTable]:
        """The primary one first. Each is a component of the model, under its name."""
        return self.tables.objective or [ObjectiveTable.read(self.place / "economics", {"name": "npv"})]

    @cached_property
    def prices(self) -> ocp.Prices | None:
        """Those of the primary objective."""
        return self.objectives[0].prices(self.tables.economics)

    @cached_property
    def model(self) -> pyo.ConcreteModel:
        """The problem as the study states it, with the primary objective active."""
        return self.build_model()

    def build_model(self, reservoir: Member | Ensemble | None = None, **options: Any) -> pyo.ConcreteModel:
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

    @property
    def workflow(self) -> Workflow:
        """The outer loop that the study asks for; by default, one solve."""
        loops = [workflow for workflow in self.workflows if workflow.loops]
        return loops[0] if loops else Workflow.read(self.place, {})

    def formulate(self) -> pyo.ConcreteModel:
        """The model, posed as tables such as [transcription] ask."""
        m = self.model
        for workflow in self.workflows:
            with workflow.place.blame():
                workflow.check(self)
                m = workflow.formulate(self, m)
        return m

    def prepare(self) -> pyo.ConcreteModel:
        """The model as it will be solved. Raises InputError for whatever is known not to work."""
        workflow, m = self.workflow, self.model
        if not m.nobjectives():
            raise self.tables.economics.place.error("the key oil_price is missing")
        if not self.tables.control and workflow.needs_controls:
            raise self.place.error("there is nothing to optimize; add a [[control]] table")
        if self.uses_flow and self.gradient is None and self.solver.uses_derivatives:
            raise (self.tables.model.place / "simulator").error(
                'Flow has no adjoint; set gradient = "stosag" in [solver], or name = "cma-es"'
            )
        if self.tables.schedule.refine and not workflow.refines:
            raise (self.tables.schedule.place / "refine").error(f"this does not work with {workflow.place}")
        m = self.formulate()
        if self.tables.control:
            with self.tables.solver.place.blame():
                check(m, self.solver, self.gradient)
        if self._refinement:
            with (self.tables.schedule.place / "refine").blame():
                self._refinement.check(m, self.solver, self.gradient)
        return m

    def solve(self, m: pyo.ConcreteModel, session: ocp.Session) -> ocp.Result:
        """Solve a model as [solver] says, refining its periods if [schedule] asks for that."""
        return (self._refinement or ocp.solve)(m, self.solver, self.gradient, session=session)

    def run(self, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        with self.workflow.place.blame():
            return self.workflow.run(self, m, session)

    def variant(self, changes: Mapping[str, Any]) -> "Study":
        """The same reservoir and model, to be solved as the changed tables say."""
        other = Study(self.document.changed(changes))
        other._reservoirs, other.model = self._reservoirs, self.model
        return other

    @property
    def files(self) -> set[Path]:
        """The decks, includes and other inputs."""
        ensembles = (as_ensemble(part) for part in self._reservoirs if part is not None)
        sources = (field_of(member).source for ensemble in ensembles for member in ensemble)
        decks = {file for source in sources if source for file in source.files}
        return decks.union(*(workflow.files for workflow in self.workflows))

    @property
    def identity(self) -> str:
        """What must not change between a run and its resumption. Comments and layout may."""
        source = self.field.source
        return json.dumps([self.document.values, source and source.digest], sort_keys=True, default=str)

    @property
    def _refinement(self) -> Refinement | None:
        refine = self.tables.schedule.refine
        return Refinement(None if isinstance(refine, bool) else refine) if refine else None

    @cached_property
    def _reservoirs(self) -> tuple[Member | Ensemble, Ensemble | None]:
        model, flow = self.tables.model, self.flow if self.uses_flow else None
        if self.tables.ensemble:
            return self.tables.ensemble.ensembles(model, flow)
        with model.place.blame():
            return read_member(model, flow, model.deck), None

    def _find_culprit(self, reservoir: Member | Ensemble, settings: dict[str, Any]) -> None:
        """Build the model again, a table at a time, so that the error can name the line at fault."""
        first, schedule = as_ensemble(reservoir).members[0], self.tables.schedule
        with (schedule.place / "start").blame():
            ocp.model(first, start=settings.get("start"))
        with (schedule.place / "periods").blame():
            ocp.model(first, settings.get("periods"), start=settings.get("start"))
        for count, table in enumerate(self.tables.control, 1):
            with table.place.blame():
                ocp.model(
                    first, settings.get("periods"), settings["controls"][:count], start=settings.get("start")
                )
