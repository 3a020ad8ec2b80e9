"""[transcription]: which of the reservoir's states the solver has among its variables."""

from typing import TYPE_CHECKING, Literal

import pyomo.environ as pyo

from formulations.shooting import multiple_shooting
from formulations.simultaneous import full_space
from waterflood.workflows.base import Workflow

if TYPE_CHECKING:
    from waterflood.studies.study import Study

METHODS = {"single-shooting": lambda m: m, "multiple-shooting": multiple_shooting, "full-space": full_space}


class Transcription(Workflow):
    method: Literal["single-shooting", "multiple-shooting", "full-space"]

    def formulate(self, study: "Study", m: pyo.ConcreteModel) -> pyo.ConcreteModel:
        return METHODS[self.method](m)
