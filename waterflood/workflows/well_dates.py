"""[[opening]] and [[conversion]] tables whose dates are decisions."""

from typing import Any

import pyomo.environ as pyo

import ocp
from formulations import time_wells
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.workflows.base import Workflow


class DatesWorkflow(Workflow):
    needs_controls = False
    stands_alone = True
    coarse_pays = False

    @property
    def refines(self) -> bool:
        return True

    def check(self, study: StudyProblem) -> None:
        study.refuse_edits("each date", "formulations.time_wells")

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        def build(events: Any) -> pyo.ConcreteModel:
            return study.build_model(events=events)

        solve: Any = study.refinement or ocp.solve
        result = time_wells(build, study.events, study.searcher, study.gradient, session=session, solve=solve)
        dates = {well: f"{on:%Y-%m-%d}" if on else None for well, on in result.dates.items()}
        notes = [_advice(event, dates[event.well]) for event in study.events if event.is_decision]
        return Findings(result, entries={"dates": dates}, tables={"dates.csv": result.trials}, notes=notes)


def _advice(event: ocp.Opening | ocp.Conversion, on: str | None) -> str:
    what = f"open {event.well}" if isinstance(event, ocp.Opening) else f"convert {event.well} to an injector"
    return f"{what[0].upper()}{what[1:]} on {on}." if on else f"No date was found on which it pays to {what}."
