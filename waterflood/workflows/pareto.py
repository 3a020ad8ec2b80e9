"""The [pareto] table: a front between the study's objectives."""

from typing import Annotated, Literal

import pyomo.environ as pyo
from pydantic import Field

import ocp
from formulations import Pareto
from waterflood import plots
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import Count
from waterflood.workflows.base import Workflow
from waterflood.workflows.objectives import cash_flow_figure, objective_names


class ParetoTable(Workflow):
    method: Literal["nbi", "weighted-sum", "adjusted-weighted-sum", "epsilon-constraint"] = "nbi"
    points: Annotated[int, Field(ge=2, le=Pareto.MOST_POINTS)] = 11
    start: Literal["first", "last", "utopia"] = "first"
    choose: Count | None = None

    def check(self, study: StudyProblem) -> None:
        self._loop(study).check(study.model, study.searcher, study.gradient)

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        front = self._loop(study)(m, study.searcher, study.gradient, session=session)
        on_front, digits = front.non_dominated.index, max(len(str(len(front.table))), 2)
        decks = {n: f"front/{n:0{digits}}/POINT.DATA" for n in on_front}
        table = front.table[front.table["verdict"] != "unsolved"]
        findings = Findings(
            front,
            entries={"chosen": front.chosen},
            tables={"front.csv": table.assign(deck=[decks.get(n, "") for n in table.index])},
            decks={path: front.points[n].deck for n, path in decks.items()},
        )
        if on_front.empty:
            return findings
        for n, path in decks.items():
            findings.tables[path.replace("POINT.DATA", "controls.csv")] = front.points[n].controls
        findings.notes.append(
            f"The controls and the deck are those of point {front.chosen}. "
            "front.csv lists all points, and the folder front has their decks."
        )
        ends = (front.non_dominated * front.senses).idxmax()
        strategies = {f"point {front.chosen}": front} | {
            f"best {name.replace('_', ' ')}": front.points[n] for name, n in ends.items()
        }
        findings.figures["Pareto front"] = lambda: plots.plot_front(findings)
        findings.figures |= cash_flow_figure(study, strategies, findings)
        return findings

    def _loop(self, study: StudyProblem) -> Pareto:
        return Pareto(self.method, self.points, objective_names(study), self.start, self.choose)
