"""Tries other controls in the problem that a result solved, outside the budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from ocp.execution.jobs import Job, Sweep
from ocp.execution.session import Session
from ocp.multilevel.models import coarse_runner
from ocp.problem.controls import Channel
from ocp.reduction.runner import Runner
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from simulator import InputError, SimulationError
from simulator.arrays import Floats, Ints


class Trials:
    """On all of the result's realizations, or on some as if they were equally likely. None is dropped."""

    def __init__(self, result: Result, session: Session, members: Sequence[int] | None = None) -> None:
        self.result, self.session, self.program = result, session, result._program
        chosen = result._realizations
        if members is not None:
            chosen = [chosen[r]._replace(weight=1.0) for r in members]
        self.runner = Runner(
            replace(result._box, realizations=tuple(chosen), may_drop=0, left_out={}), session
        )

    def coarsen(self) -> None:
        """From now on, run coarse copies of the realizations."""
        self.runner = coarse_runner(self.runner)

    def evaluate(self, points: Sequence[Floats]) -> list[Evaluation | None]:
        """At these values of the free variables. None where a simulation fails."""
        plants = [realization.plant for realization in self.runner.realizations]
        with self.session.uncounted():
            inputs = [plants[0].without_states(self.program.inputs(x)) for x in points]
            if len(inputs) > 1:  # side by side; the session then knows them all
                self.runner.session.run([Job(plant, own) for own in inputs for plant in plants])
            return [self._evaluation(x) for x in points]

    def slopes(self, rows: Ints, *, coarse: bool) -> Floats:
        """Of these functions by the free variables, at the result. It takes a run and a sweep of each."""
        runner = coarse_runner(self.runner) if coarse else self.runner
        program, linear = self.program, self.program.algebra.linearize(self.result._point)
        sweeps = [
            Sweep(csr_array(linear.of_realization(r)[rows]), program.columns)
            for r in range(len(self.runner.realizations))
        ]
        with self.session.uncounted():
            answers = runner.run_all(self.result.inputs, sweeps)
        slopes = linear.direct[rows].toarray()
        for answer in answers:
            assert answer.derivative is not None
            np.add.at(slopes.T, program.owners, answer.derivative.toarray().T)
        return slopes

    def _evaluation(self, x: Floats) -> Evaluation | None:
        try:
            point = self.runner.simulated(self.program, x)
        except (EvaluationError, SimulationError):
            return None
        own, members = self.result, self.runner.realizations
        return Evaluation(
            own.model, own.dropped, own._box, self.program, members, point, own._scales, _stated=own.stated
        )


def require_point(result: Result) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected what ocp.solve returns, not {type(result).__name__}")
    if not (result.has_point and result.initial.has_point):
        raise InputError("the result has no schedule, since not even the start was simulated")


def free_controls(point: Evaluation) -> Iterator[tuple[Channel, Ints, Ints]]:
    """Each control, with the periods in which it is free and its variables there. A tied one comes once."""
    program = point._program
    owners, seen = np.full(len(program.constant_inputs), -1), np.zeros(len(program.start), bool)
    owners[program.columns] = program.owners
    for channel, own in zip(point._box.channels, _by_channel(point, owners), strict=True):
        periods = np.flatnonzero(own >= 0)
        periods = periods[~seen[own[periods]]]
        seen[own[periods]] = True
        if len(periods):
            yield channel, periods, own[periods]


def initial_values(result: Result) -> Floats:
    """The result's variables, with the controls as its search began."""
    x, initial = result._point.x.copy(), result.initial
    names = (channel.name for channel in initial._box.channels)
    first = dict(zip(names, _by_channel(initial, initial.inputs), strict=True))
    for channel, periods, variables in free_controls(result):
        if channel.switched:  # the initial schedule has values, and these days come nearest to them
            x[variables] = channel.initial[periods]
        elif channel.name in first:
            x[variables] = first[channel.name][periods]
    return np.clip(x, result._program.lower, result._program.upper)


def _by_channel(point: Evaluation, inputs: np.ndarray) -> list[np.ndarray]:
    ends = np.cumsum([len(channel.variables) for channel in point._box.channels], dtype=int)
    return np.split(inputs, ends)[:-1]
