"""Several objectives of one model, and the single-objective solves that fronts and hierarchies consist of.

Every objective is handled as a gain: its value under its risk measure, negated if it is minimized.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyomo.environ as pyo

from ocp import Evaluation, Gradient, Loop, Mean, Result, Session, Solver, Status, check, evaluate, solve
from ocp.options import Options
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.solvers.catalog import SOLVERS
from simulator import InputError
from simulator.arrays import Floats
from simulator.errors import unknown

BLOCK = "_subproblem"
FLOORS = f"{BLOCK}.floors"  # the name of their constraint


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
        self.gains = [
            float(sign) * self.model.greybox.measured(c)
            for sign, c in zip(self.signs, self.components, strict=True)
        ]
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

    def __init__(self, objectives: Objectives, gradient: Gradient | str | None, loop: Loop) -> None:
        self.objectives, self.gradient, self.loop, self.session = objectives, gradient, loop, loop.session
        self.first: Result | None = None
        self.initial: Evaluation | None = None

    def solve(
        self, problem: Subproblem, solver: Solver | str, start: Floats, share: int | None, label: str
    ) -> Solution | None:
        """With at most `share` simulations, or what a first step takes. None if `start` was not simulated."""
        session = self.session
        while True:
            self._set(start)
            with self.objectives.posed(problem) as m:
                limit = share if share and share < session.remaining else None
                result = solve(m, solver, self.gradient, session=session, max_simulations=limit, label=label)
            self.first = self.first or result
            if result.iterations or result.status not in (Status.BUDGET, Status.INFEASIBLE) or not limit:
                break
            share = 2 * limit
        if not result.has_point:
            self.loop.follow(result)
            return None
        variables = np.array([variable.value for variable in self.objectives.variables], float)
        if self.initial is None or self.initial.dropped != result.dropped:
            self.initial = self._evaluate(self.objectives.start)
        return self._solution(variables, result)

    def comparable(self, old: Solution, new: Solution) -> Solution:
        """The old solution, without any realizations that have been dropped since."""
        return old if old.point.dropped == new.point.dropped else self._solution(old.variables, old.result)

    def result(self, chosen: Solution | None, /, status: Status, message: str, **more: Any) -> Any:
        """One for all the solves. It has no shadow prices: a subproblem's are in no one objective's units."""
        if self.first is None and self.loop.error is not None:
            raise self.loop.error
        point, feasible = (chosen.point, chosen.result.feasible) if chosen else (self.first, False)
        return self.loop.result(point, self.initial, status, message, feasible=feasible, **more)

    def behind(self, optimum: Solution | None, solver: Solver) -> list[str]:
        """Only the first objective's optimum must beat the reactive strategy; other points trade it off."""
        what = f"the optimum of {self.objectives.names[0]}"
        return self.loop.behind(
            self.objectives.model, optimum.point if optimum else None, solver.feasibility, what
        )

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


Found = TypeVar("Found", bound=Result)


class MultiObjective(Options, Generic[Found]):
    """A method that is called as `ocp.solve` is, and solves one subproblem after another."""

    def __call__(
        self,
        m: Any,
        solver: Solver | str = "ipopt",
        gradient: Gradient | str | None = None,
        *,
        session: Session | None = None,
        max_simulations: int | None = None,
        load: bool = True,
    ) -> Found:
        """Do all the solves.

        Args:
            m: A model from `ocp.model` with two objectives or more. Only the values of its variables change.
            solver: An `ocp.Solver`, or its name in a study.
            gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the
                adjoint.
            session: An `ocp.Session`, whose budget, workers and journal are used. None opens one for this
                call.
            max_simulations: The budget of all the solves together, in forward runs of one realization. None
                is no limit other than the session's.
            load: Whether to set the variables of `m` to the result's.

        Returns:
            A `Front` or a `HierarchyResult`. Ctrl-C and a spent budget end the run with what
            has been found, and `status` says so.

        Raises:
            InputError: The objectives, the solver or the gradient do not suit the model or the method.
        """
        objectives = self.check(m, solver, gradient)
        with Loop(m, session=session, max_simulations=max_simulations) as loop:
            found = self._run(Solves(objectives, gradient, loop), SOLVERS.choose(solver))
        if load and found.has_point:
            found.load(m)
        return found

    def check(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None
    ) -> Objectives:
        """Raise InputError for whatever a call would refuse. Simulates nothing."""
        raise NotImplementedError

    def _run(self, solves: Solves, solver: Solver) -> Found:
        raise NotImplementedError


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
