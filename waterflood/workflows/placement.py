"""[placement]: where the wells should be, in turn with how they should be run."""

from contextlib import suppress
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import pyomo.environ as pyo

import ocp
from formulations import Elimination, Genetic, Placement, PseudoWells, place_wells
from ocp import Ensemble
from simulator.reservoir.well_names import matching
from waterflood.baselines import add_baselines
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import OneOrMore, OptionTable
from waterflood.workflows.base import Workflow

if TYPE_CHECKING:
    from matplotlib.figure import Figure


METHODS: dict[str, Any] = {method.name: method for method in (PseudoWells, Elimination, Genetic)}


class PlacementTable(Workflow, OptionTable):
    """Its other keys are the options of the method."""

    needs_controls = False
    stands_alone = True
    coarse_pays = False

    method: Literal["pseudo-wells", "elimination", "genetic"] = "pseudo-wells"
    wells: OneOrMore[str] | None = None
    region: list[int] | list[list[int]] | None = None

    @property
    def refines(self) -> bool:
        return True

    @property
    def random(self) -> bool:
        return self.method == "genetic" and "seed" not in (self.model_extra or ())

    def options(self, study: StudyProblem) -> PseudoWells | Elimination | Genetic:
        shared = study.tables.solver.given("seed", "coarse")
        return self.build(METHODS[self.method], **self.given("wells", "region"), **shared)

    def check(self, study: StudyProblem) -> None:
        if self.options(study).charges and study.objectives[0].quantity:
            key = next(
                key for key, value in (self.model_extra or {}).items() if key.endswith("_cost") and value
            )
            raise (self.place / key).error(
                "a cost can be charged only if the objective is an NPV; leave it out"
            )
        study.refuse_edits("each layout", "formulations.place_wells")
        self.options(study).check(partial(_build, study), study.reservoir)

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        result = place_wells(
            partial(_build, study),
            study.reservoir,
            self.options(study),
            study.searcher,
            study.gradient,
            session=session,
            solve=lambda m, *_, session: study.solve(m, session),
        )
        wells = ("; " if result.bores else ", ").join(
            f"{name} {place}" for name, place in result.places.items()
        )
        findings = Findings(
            result,
            tables={"placement.csv": result.path},
            figures={"Where the wells are placed": partial(_figure, result)} if wells else {},
            notes=[f"Wells: {wells}."] * bool(wells) + result.notes,
        )
        if result.status not in ("interrupted", "failed"):
            with suppress(KeyboardInterrupt):
                self._compare(study, findings, result, session)
        return findings

    def _compare(
        self, study: StudyProblem, findings: Findings, result: Placement, session: ocp.Session
    ) -> None:
        """The baselines pay for the wells that they keep."""
        if self.options(study).charges and self.wells:
            charged = copy(study)
            charged.model = result.initial.model
            add_baselines(charged, findings, session, lambda _: None)


def _build(study: StudyProblem, reservoir: Any) -> pyo.ConcreteModel:
    """The study's model, less the controls of wells that were merged or replaced."""
    present = Ensemble.of(reservoir).fields[0].well_names
    gone = [name for name in study.field.well_names if name not in present]
    controls = []
    for table in study.tables.control:
        if wells := [own for own in table.wells if matching(present, own) or not matching(gone, own)]:
            controls.append(table.model_copy(update={"wells": wells}))
    rest = copy(study)
    rest.tables = study.tables.model_copy(update={"control": controls})
    return rest.build_model(reservoir)


def _figure(result: Placement) -> "Figure":
    from waterflood.plots.placement import plot_placement  # Matplotlib is slow to load

    return plot_placement(result)
