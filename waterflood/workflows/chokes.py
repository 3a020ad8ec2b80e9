"""[chokes]: valves that can stand only at listed positions."""

from typing import Literal

import pyomo.environ as pyo

import ocp
from formulations import Chokes
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import OneOrMore, OptionTable
from waterflood.workflows.base import Workflow


class ChokesTable(Workflow, OptionTable):
    """Its other keys are the options of `Chokes`."""

    stands_alone = True

    method: Literal["rounding", "enkf"] = "rounding"
    wells: OneOrMore[str] | None = None

    @property
    def random(self) -> bool:
        return self.method == "enkf" and "seed" not in (self.model_extra or ())

    def needs_solver(self, study: StudyProblem) -> bool:
        with self.place.blame():
            return self._chokes(study).needs_solver(study.model)

    def check(self, study: StudyProblem) -> None:
        self._chokes(study).check(study.model, study.searcher, study.gradient)

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        result = self._chokes(study)(m, study.searcher, study.gradient, session=session)
        return Findings(result, entries=dict(result.metrics))

    def _chokes(self, study: StudyProblem) -> Chokes:
        return self.build(Chokes, **self.given("method", "wells"), seed=study.tables.solver.seed)
