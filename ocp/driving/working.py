"""The problem as it is being searched, which may have narrower ranges and shorter steps than the user's."""

from dataclasses import replace
from typing import Any

import numpy as np

from ocp.execution.session import Session
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import GreyBox, greybox
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from ocp.reduction.reduced import ReducedNlp, reduced
from ocp.results.evaluation import Evaluation
from simulator.arrays import Floats


class WorkingProblem:
    """`program` stays the user's. Points are variables in the same units, which outlast a change of `nlp`."""

    def __init__(
        self, m: Any, program: Program, gradient: Gradient | None, session: Session, *, eager: bool
    ) -> None:
        self.m, self.box, self.program = m, greybox(m), program
        self.gradient, self.session, self.eager = gradient, session, eager
        self.kept: dict[str, SimulatedPoint] = {}
        self.latest: Floats | None = None  # the last iterate
        self.nlp = self._reduced(program)

    def begin_at(self, start: Floats, upper: Floats) -> None:
        p = self.program
        self.nlp = self._reduced(replace(p, start=np.clip(start, p.lower, upper), upper=upper))

    def adopt(self, box: GreyBox) -> None:
        """Give the model other plants, on which nothing is known yet."""
        box.attach(self.m)
        self.box, self.kept = greybox(self.m), {}

    def keep(self, role: str, variables: Floats) -> SimulatedPoint:
        """Hold on to a point for the result, and to its trajectory for a solve that may begin there."""
        if role not in self.kept or not np.array_equal(self.kept[role].x, variables):
            self.kept[role] = self.recall(variables)
            key = self.nlp.plant.key(self.program.inputs(variables))
            self.session.archive.pin((self.session.solves, role), key)
            if role == "best":
                self.session.keep_best(variables)
        return self.kept[role]

    def recall(self, variables: Floats) -> SimulatedPoint:
        """A point that was simulated before. Should it be forgotten, the budget must not stand in the way."""
        with self.session.uncounted():
            return self.nlp.runner.point(self.program, variables)

    def seen(self, point: SimulatedPoint) -> Evaluation:
        runner = self.nlp.runner
        return Evaluation(
            self.m, runner.dropped, self.box, self.program, runner.realizations, point, self.nlp.scales
        )

    def _reduced(self, program: Program) -> ReducedNlp:
        return reduced(self.box, program, self.gradient, self.session, eager=self.eager)
