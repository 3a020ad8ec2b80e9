"""[switching]: controls that are either on or off, optimized through the days on which they switch."""

from typing import Literal

import pyomo.environ as pyo

from formulations import switching_times
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import Count, OneOrMore
from waterflood.workflows.base import Workflow


class SwitchingTable(Workflow):
    switches: Count = 1  # the most that each control makes
    wells: OneOrMore[str] | None = None
    kind: Literal["rate", "bhp", "valve"] | None = None

    def check(self, study: StudyProblem) -> None:
        if study.tables.schedule.refine:
            raise (study.tables.schedule.place / "refine").error(
                "switching times have no periods to refine; leave it out"
            )

    def formulate(self, study: StudyProblem, m: pyo.ConcreteModel) -> pyo.ConcreteModel:
        return switching_times(m, **self.given("switches", "wells", "kind"))
