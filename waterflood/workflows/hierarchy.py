"""The [hierarchy] table: the study's objectives in order of rank."""

from typing import Literal

import pyomo.environ as pyo

import ocp
from formulations import Hierarchy
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import Positive
from waterflood.workflows.base import Workflow
from waterflood.workflows.objectives import cash_flow_figure, objective_names


class HierarchyTable(Workflow):
    method: Literal[
        "constraint",
        "null-space",
        "null-space-differences",
        "null-space-hessian",
        "switching",
        "projected-switching",
    ] = "constraint"
    tolerance: Positive = 0.003

    def check(self, study: StudyProblem) -> None:
        self._loop(study).check(study.model, study.searcher, study.gradient)

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        ranked = self._loop(study)(m, study.searcher, study.gradient, session=session)
        findings = Findings(ranked, tables={"stages.csv": ranked.table})
        if len(ranked.stages) > 1:
            name, optimum = next(iter(ranked.stages.items()))
            findings.entries["primary_optimum"] = optimum.objectives
            findings.decks["primary/PRIMARY.DATA"] = optimum.deck
            findings.figures |= cash_flow_figure(
                study, {"hierarchy": ranked, f"best {name.replace('_', ' ')}": optimum}, findings
            )
        return findings

    def _loop(self, study: StudyProblem) -> Hierarchy:
        names = objective_names(study)
        with (self.place / "tolerance").blame():
            return Hierarchy(self.method, self.tolerance, names)
