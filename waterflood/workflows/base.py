"""What a workflow is: a table of a study, and what it does to the run."""

from pathlib import Path
from typing import ClassVar

import pyomo.environ as pyo

import ocp
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import Table


class Workflow(Table):
    """A subclass declares its keys as fields, and overrides `formulate`, `run` or both.

    A study may have several that only formulate, and one that runs. An InputError from any of these
    methods is given the table's file and line, unless it has its own.
    """

    needs_controls: ClassVar[bool] = True
    stands_alone: ClassVar[bool] = False  # whether it takes no other workflow beside it
    coarse_pays: ClassVar[bool] = True  # whether `coarse = "auto"` may choose a coarse model

    @property
    def loops(self) -> bool:
        return type(self).run is not Workflow.run

    @property
    def refines(self) -> bool:
        """Whether it solves through `study.solve`, and so honours `refine` in [schedule]."""
        return not self.loops

    @property
    def random(self) -> bool:
        """Whether it depends on the study's seed, so that `compare` repeats it."""
        return False

    def needs_solver(self, study: StudyProblem) -> bool:
        return True

    @property
    def files(self) -> set[Path]:
        """Those that it reads, which no result may replace."""
        return set()

    def check(self, study: StudyProblem) -> None:
        """Raise InputError if this cannot work in the study. It is called before any simulation."""

    def formulate(self, study: StudyProblem, m: pyo.ConcreteModel) -> pyo.ConcreteModel:
        """The same problem, posed another way. This must leave `m` as it is, and simulate nothing."""
        return m

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        """Simulate only through `session`, and deterministically: that is what lets a run be resumed.

        After Ctrl-C or a spent budget, return what has been found, with that status.
        """
        wanted = study.tables.baselines
        shut_ins = wanted.reactive and wanted.shut_ins and session.may_shorten_steps  # not in a comparison
        return Findings(study.solve(m, session, shut_ins=shut_ins))
