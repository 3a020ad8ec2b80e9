"""Runs the realizations of one model in a session, and decides what a failure means."""

from collections.abc import Sequence

import numpy as np

from ocp.errors import EvaluationError
from ocp.execution.jobs import Answer, Job, Sweep
from ocp.execution.session import Session
from ocp.problem.greybox import GreyBox, Realization
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from simulator.arrays import Floats


class Dropped(Exception):
    """A realization was left out. That changes every function, so a solver must begin again."""


class Runner:
    """The realizations that the session has not dropped, as they are when the runner is made."""

    def __init__(self, box: GreyBox, session: Session) -> None:
        self.box, self.session = box, session
        causes = {r.name: session.dropped.get(r.plant.fingerprint) for r in box.realizations}
        dropped = {name: cause for name, cause in causes.items() if cause is not None} | dict(box.left_out)
        self.dropped = dropped if len(dropped) <= min(box.may_drop, len(causes) - 1) else {}
        self.realizations = [r for r in box.realizations if r.name not in self.dropped]
        weights = np.array([r.weight for r in self.realizations])
        self.probability = weights / weights.sum()

    def run_all(self, inputs: Floats, sweep: Sweep | list[Sweep] | None = None) -> list[Answer]:
        """Every realization at one point, with one sweep or each its own.

        A single model's failure is an EvaluationError.
        """
        sweeps = sweep if isinstance(sweep, list) else [sweep] * len(self.realizations)
        jobs = [Job(r.plant, inputs, own) for r, own in zip(self.realizations, sweeps, strict=True)]
        answers = [self.session.run_here(jobs[0])] if len(jobs) == 1 else self.session.run(jobs)
        needs_sweep = sweeps[0] is not None and not sweeps[0].optional
        failures = [a.failure if needs_sweep or a.outputs is None else None for a in answers]
        self._judge(self.realizations, failures)
        if failures[0] is not None:
            raise EvaluationError(failures[0])
        return answers

    def run_each(self, realizations: Sequence[int], inputs: Sequence[Floats]) -> list[Floats | None]:
        """The outputs of realizations[i] at inputs[i]; None where a single model fails."""
        chosen = [self.realizations[r] for r in realizations]
        answers = self.session.run([Job(r.plant, u) for r, u in zip(chosen, inputs, strict=True)])
        self._judge(chosen, [answer.failure for answer in answers])
        return [answer.outputs for answer in answers]

    def point(self, program: Program, variables: Floats, sweep: Sweep | None = None) -> SimulatedPoint:
        answers = self.run_all(program.inputs(variables), sweep)
        return SimulatedPoint(variables, np.array([answer.outputs for answer in answers]), self.probability)

    def simulated(self, program: Program, variables: Floats) -> SimulatedPoint:
        """As `point`, but any states among the variables become those that the controls lead to.

        The residuals are then zero, unless a state is fixed or bounded, and the simulation misses that.
        """
        plant = self.realizations[0].plant
        if not (count := plant.state_count):
            return self.point(program, variables)
        inputs = plant.without_states(program.inputs(variables))
        outputs = np.array([answer.outputs for answer in self.run_all(inputs)])
        inputs[-count:] = states = self.probability @ outputs[:, -count:]
        x = variables.copy()
        x[program.owners] = inputs[program.columns]
        x = np.clip(x, program.lower, program.upper)
        outputs[:, -count:] = (states - program.inputs(x)[-count:]) / np.maximum(np.abs(states), 1.0)
        return SimulatedPoint(x, outputs, self.probability)

    def _judge(self, realizations: Sequence[Realization], failures: Sequence[str | None]) -> None:
        failed = {r: cause for r, cause in zip(realizations, failures, strict=True) if cause is not None}
        if failed and len(self.box.realizations) > 1:
            self.box.allow_dropping({r.name: cause for r, cause in failed.items()}, self.dropped)
            self.session.dropped.update({r.plant.fingerprint: cause for r, cause in failed.items()})
            raise Dropped
