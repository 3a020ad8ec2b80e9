"""[transcription]: which of the reservoir's states the solver has among its variables."""

from typing import Literal

import pyomo.environ as pyo

from formulations import full_space, multiple_shooting
from waterflood.studies.problem import StudyProblem
from waterflood.workflows.base import Workflow

METHODS = {"single-shooting": lambda m: m, "multiple-shooting": multiple_shooting, "full-space": full_space}


class TranscriptionTable(Workflow):
    method: Literal["single-shooting", "multiple-shooting", "full-space"]

    def formulate(self, study: StudyProblem, m: pyo.ConcreteModel) -> pyo.ConcreteModel:
        return METHODS[self.method](m)
