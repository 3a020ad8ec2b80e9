"""Several objectives of one model, and the single-objective solves that fronts and hierarchies consist of.

Every objective is handled as a gain: its value under its risk measure, negated if it is minimized.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ocp.driving.baselines import evaluate
from ocp.driving.solving import check, solve
from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.problem.risk import Mean
from ocp.reduction.program import measured, read_program
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from ocp.solvers.base import Solver
from ocp.solvers.outcome import Status
from simulator.arrays import Floats
from simulator.errors import InputError, SimulationError, unknown

BLOCK = "_subproblem"
FLOORS = f"{BLOCK}.floors"  # the name of their constraint
FEWEST = 5  # evaluations; a smaller share of the budget would be wasted


class Floor(NamedTuple):
    """A gain may not fall below `level`. A solver's `feasibility` is a fraction of `unit`."""

    number: int
    level: float
    unit: float


class Subproblem(NamedTuple):
    """Maximize `goal`. Progress shows it as `sign * goal`, so that a cost appears as one."""

    goal: Any
    sign: float = 1.0
    floors: Sequence[Floor] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solve ended, and how."""

    point: Evaluation  # of the user's own problem, with the first objective active
    gains: Floats
    variables: Floats
    result: Result  # of the subproblem

    @property
    def usable(self) -> bool:
        return self.result.usable


class Halted(Exception):
    """No further solve can help: the user has stopped the run, or its ground has given way."""

    def __init__(self, status: Status, message: str, error: BaseException | None = None) -> None:
        super().__init__(message)
        self.status, self.message, self.error = status, message, error


class Objectives:
    """A clone of the model, on which one subproblem after another is posed."""

    def __init__(self, m: Any, chosen: Sequence[Any] | None = None) -> None:
        greybox(m)
        self.names = _names(m, chosen)
        self.model = m.clone()
        for objective in self.model.component_data_objects(pyo.Objective):
            objective.deactivate()
        self.components = [self.model.find_component(name) for name in self.names]
        self.signs = np.array([1.0 if c.sense == pyo.maximize else -1.0 for c in self.components])
        self.gains = [float(sign) * measured(c) for sign, c in zip(self.signs, self.components, strict=True)]
        self.components[0].activate()
        # These limit nothing. They make a variable that only one objective holds a variable of every solve.
        self.model.del_component("_objectives")
        self.model._objectives = pyo.ConstraintList()
        for gain in self.gains:
            if pyo.is_potentially_variable(gain):
                self.model._objectives.add((-math.inf, gain, math.inf))
        program = read_program(self.model)
        self.variables, self.start = program.variables, program.start

    def alone(self, number: int, floors: Sequence[Floor] = ()) -> Subproblem:
        return Subproblem(self.gains[number], self.signs[number], floors)

    @contextmanager
    def posed(self, problem: Subproblem) -> Iterator[Any]:
        m, block = self.model, pyo.Block(concrete=True)
        m.add_component(BLOCK, block)
        sense = pyo.maximize if problem.sign > 0 else pyo.minimize
        block.goal = pyo.Objective(expr=float(problem.sign) * problem.goal, sense=sense)
        block.floors = pyo.ConstraintList()
        for number, level, unit in problem.floors:
            block.floors.add(1 + (self.gains[number] - float(level)) / float(unit) >= 1)
        for component in (block.goal, block.floors):
            m.risk[component] = Mean()  # each gain is under its own measure already
        self.components[0].deactivate()
        try:
            yield m
        finally:
            del m.risk[block.goal], m.risk[block.floors]
            m.del_component(block)
            self.components[0].activate()

    def check(self, problem: Subproblem, solver: Solver | str, gradient: Gradient | str | None) -> None:
        with self.posed(problem) as m:
            check(m, solver, gradient)


class Solves:
    """Solves subproblems in one session, and sums them up in one result."""

    def __init__(self, objectives: Objectives, gradient: Gradient | str | None, session: Session) -> None:
        self.objectives, self.gradient, self.session = objectives, gradient, session
        self.members = len(greybox(objectives.model).realizations)
        self.fewest = FEWEST * self.members
        self.first: Result | None = None
        self.initial: Evaluation | None = None
        self.error: BaseException | None = None
        self._before = session.simulations, session.adjoints, session.seconds, len(session.log)

    def share(self, fraction: float) -> float:
        """That much of the simulations that are left."""
        return max(fraction * self.session.remaining, self.fewest)

    def solve(
        self, problem: Subproblem, solver: Solver | str, start: Floats, share: float, label: str
    ) -> Solution | None:
        """With at most `share` simulations, or what a first step takes. None if `start` was not simulated."""
        session = self.session
        while True:
            self._set(start)
            spares_some = share < session.remaining
            with self.objectives.posed(problem) as m:
                limit = int(share) if spares_some else None
                result = solve(m, solver, self.gradient, session=session, max_simulations=limit, label=label)
            if self.first is None:
                self.first = result
            cut_short = result.status in (Status.BUDGET, Status.INFEASIBLE) and not result.iterations
            if not (cut_short and spares_some):
                break
            share *= 2
        if not result.has_point:
            halt_after(result)
            return None
        variables = np.array([variable.value for variable in self.objectives.variables], float)
        if self.initial is None or self.initial.dropped != result.dropped:
            self.initial = self._evaluate(self.objectives.start)
        return self._solution(variables, result)

    def comparable(self, old: Solution, new: Solution) -> Solution:
        """The old solution, without any realizations that have been dropped since."""
        return old if old.point.dropped == new.point.dropped else self._solution(old.variables, old.result)

    def until_halted(self, loop: Callable[[], None]) -> Halted | None:
        """Run the loop, and say what cut it short. Ctrl-C may also come between two solves."""
        try:
            loop()
        except Halted as halted:
            self.error = halted.error
            return halted
        except KeyboardInterrupt as interrupt:
            if self.first is None:
                raise
            self.error = interrupt
            return Halted(Status.INTERRUPTED, "stopped by the user")
        return None

    def result(
        self, chosen: Solution | None, status: Status, message: str, metrics: dict[str, float]
    ) -> dict[str, Any]:
        """The fields of a Result that stands for all the solves."""
        assert self.first is not None
        session, (simulations, adjoints, seconds, rows) = self.session, self._before
        point = chosen.point if chosen else self.first
        whole = replace(
            self.first,
            **{field.name: getattr(point, field.name) for field in fields(Evaluation)},
            status=status,
            message=message,
            metrics=metrics,
            error=self.error,
            feasible=chosen is not None and chosen.result.feasible,
            initial=self.initial or self.first.initial,
            iterations=sum(row.iteration > 0 for row in session.log[rows:]),
            simulations=session.simulations - simulations,
            adjoints=session.adjoints - adjoints,
            seconds=session.seconds - seconds,
            _log=session.log[rows:],
            _multipliers=None,  # a subproblem's are not in the units of any one objective
        )
        return {field.name: getattr(whole, field.name) for field in fields(whole)}

    def _solution(self, variables: Floats, result: Result) -> Solution:
        point = self._evaluate(variables)
        gains = self.objectives.signs * [point.objectives[name] for name in self.objectives.names]
        return Solution(point, gains, variables, result)

    def _evaluate(self, variables: Floats) -> Evaluation:
        """A point that was simulated before, and so costs nothing."""
        self._set(variables)
        with self.session.uncounted():
            return evaluate(self.objectives.model, session=self.session)

    def _set(self, variables: Floats) -> None:
        for variable, value in zip(self.objectives.variables, variables.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def halt_after(result: Result) -> None:
    """A simulation that fails spoils one solve. Ctrl-C, or any other error, ends them all."""
    if result.error is not None and not isinstance(result.error, SimulationError | EvaluationError):
        raise Halted(result.status, result.message, result.error)


def _names(m: Any, chosen: Sequence[Any] | None) -> list[str]:
    """By default all the model's objectives, active or not, in the order in which they were declared."""
    known = [objective.name for objective in m.component_data_objects(pyo.Objective)]
    if chosen is not None and not isinstance(chosen, list | tuple):
        raise InputError(f"objectives is a list such as [m.long_term, m.short_term], not {chosen}")
    names = known if chosen is None else [str(getattr(each, "name", each)) for each in chosen]
    for name in names:
        if name not in known:
            raise unknown("objective", name, known)
        if names.count(name) > 1:
            raise InputError(f"the objective {name} is named twice")
    if len(names) < 2:
        raise InputError(f"this takes two objectives or more, and there is {', '.join(names) or 'none'}")
    return names
