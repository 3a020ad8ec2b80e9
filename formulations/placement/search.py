"""What the methods of placement share: their options, and how a layout is built, simulated and judged."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from formulations.placement.sites import Column
from ocp.driving.baselines import evaluate
from ocp.execution.session import Progress, Session
from ocp.options import Options
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.ensembles import Ensemble, as_ensemble
from ocp.problem.greybox import greybox
from ocp.results.evaluation import Evaluation
from ocp.solvers.base import Solver
from ocp.solvers.outcome import Point
from simulator.arrays import Floats
from simulator.errors import InputError, SimulationError
from simulator.reservoir.field import Field

_MARK = "before placement"


class Layout(NamedTuple):
    """The wells that are being placed."""

    at: dict[str, Column]
    rates: dict[str, float]  # of new injectors
    merged: dict[str, str]  # wells that are gone, and the well that took over from each


class Trial(NamedTuple):
    layout: Layout
    evaluation: Evaluation


@dataclass(frozen=True, kw_only=True)
class Method(Options, ABC):
    """`region` is a box [I1, I2, J1, J2] from 1, a list of boxes, or flags (nx, ny).

    `min_spacing` is the least distance to any other well, in the deck's unit of length. `drilling_cost`
    is taken off the objective for each well that is placed. `rounds` limits how often placement
    alternates with the optimization of controls.
    """

    name: ClassVar[str]
    may_be_zero = ("min_spacing", "drilling_cost")
    starts_placed: ClassVar[bool] = True  # whether the deck's own wells would do for an answer

    wells: str | Sequence[str] | None = None
    region: ArrayLike | None = None
    min_spacing: float = 0.0
    drilling_cost: float = 0.0
    rounds: int = 5

    @abstractmethod
    def start(self, problem: "Problem") -> Layout:
        """The deck's layout. Raises InputError if the method cannot work on this problem."""

    @abstractmethod
    def drill(self, problem: "Problem", field: Field, layout: Layout) -> Field:
        """One of the problem's realizations, with the wells of the layout."""

    @abstractmethod
    def improve(self, search: "Search") -> str:
        """Hand better layouts to `search.accept`, and say why there are no more. May raise BudgetSpent."""


class Problem:
    """A user's function from a reservoir to a model, applied to layouts."""

    def __init__(self, build: Callable[[Any], Any], reservoir: Any, method: Method) -> None:
        if not callable(build) or isinstance(build, pyo.Block):
            raise InputError("wells change the model, so give a function that builds it from a reservoir")
        if not isinstance(method, Method):
            raise InputError(f"the method is a PseudoWells(...) or an Elimination(...), not {method!r}")
        self.build, self.method, self.reservoir = build, method, reservoir
        members = as_ensemble(reservoir).members
        self.fields = [member for member in members if isinstance(member, Field)]
        if len(self.fields) < len(members):
            raise InputError("placement needs the built-in simulator, for its grid and its adjoint")
        self.steps = self._horizon()
        self.wells = self._chosen()
        self.start = method.start(self)
        self.model(self.start)

    def on(self, edit: Callable[[Field], Field]) -> Any:
        """The user's model of the edited realizations."""
        return self.build(edited(self.reservoir, edit))

    def model(self, layout: Layout) -> Any:
        m = self.on(lambda field: self.method.drill(self, field, layout))
        charge(m, self.method.drilling_cost * len(layout.at))
        return m

    def _horizon(self) -> range:
        """From a first model, whose title shows whether the function used what it was given."""
        m = self.on(lambda field: replace(field, title=_MARK))
        plant = greybox(m).plant
        if plant.field.title != _MARK:
            raise InputError("the function must build its model from the reservoir that it is given")
        if not isinstance(plant, SingleShooting) or plant.external:
            raise InputError("placement needs a model as ocp.model builds it, on the built-in simulator")
        return plant.horizon.steps

    def _chosen(self) -> list[str]:
        field, patterns = self.fields[0], self.method.wells
        if not isinstance(patterns, str | list | tuple | None):
            raise InputError(f"wells is a name, a pattern or a list of them, not {patterns!r}")
        names = field.wells_matching(patterns) if patterns else []
        for name in names:
            well = field.well_names.index(name)
            if not field.schedule.is_shut[: self.steps.start, well].all():
                raise InputError(f"{name} is drilled already: it is open before the steps that are optimized")
            if not field.schedule.is_open[:, well].any():
                raise InputError(f"the deck never opens {name}")
        return names


def edited(reservoir: Any, edit: Callable[[Any], Field]) -> Field | Ensemble:
    """A field or an ensemble, with the same change to every realization."""
    if isinstance(reservoir, Field):
        return edit(reservoir)
    old = as_ensemble(reservoir)
    return Ensemble(map(edit, old), old.names, old.weights, old.may_drop)


def charge(m: Any, cost: Any) -> None:
    """Make the active objective worse by this much."""
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective, and has {len(objectives)}")
    objectives[0].expr = objectives[0].expr + int(objectives[0].sense) * cost


class Search:
    """The layout that has been reached, and the way there."""

    def __init__(self, problem: Problem, solver: Solver, session: Session) -> None:
        self.problem, self.solver, self.session = problem, solver, session
        self.prices: Floats | None = None  # of the constraints, if the controls will be optimized again
        self.notes: list[str] = []
        self.path: list[tuple[Layout, float]] = []  # each with its objective
        self.iterations = 0
        self.current = self.first = self.trial(problem.start, problem.model(problem.start))
        self.sense = self.first.evaluation._program.sense

    def trial(self, layout: Layout, m: Any) -> Trial:
        """Simulate this model of the layout. Raises SimulationError and BudgetSpent."""
        return Trial(layout, evaluate(m, session=self.session))

    def model(self, layout: Layout, controls: Evaluation | None = None) -> Any:
        """The layout's model, with these controls or else the present ones."""
        m = self.problem.model(layout)
        (controls or self.current.evaluation).load(m)
        for realization in greybox(m).realizations:  # layouts are compared on the same realizations
            if cause := self.current.evaluation.dropped.get(realization.name):
                self.session.dropped[realization.plant.value.fingerprint] = cause
        return m

    def attempt(self, layout: Layout, model: Callable[[], Any]) -> Trial | None:
        """None if the layout cannot be simulated, or lacks a well or interval that the problem names."""
        try:
            trial = self.trial(layout, model())
        except (InputError, KeyError, SimulationError) as error:
            cause = str(error)
        else:
            failed = trial.evaluation.dropped.keys() - self.current.evaluation.dropped.keys()
            if not failed:
                return trial
            cause = f"realization {min(failed)} failed"
        self.notes.append(f"A layout was passed over: {cause}")
        return None

    def accept(self, trial: Trial) -> None:
        self.current, evaluation = trial, trial.evaluation
        self.path.append((trial.layout, evaluation.objective))
        session, best = self.session, evaluation.objective if self.is_feasible(trial) else None
        figures = evaluation.objective, evaluation.max_violation, best
        counts = session.simulations, session.adjoints, session.seconds
        session.report(Progress(self.problem.method.name, self.iterations, *figures, *counts))
        self.iterations += 1

    def is_feasible(self, trial: Trial) -> bool:
        return trial.evaluation.max_violation <= self.solver.feasibility

    @property
    def weights(self) -> Floats:
        """Of the objective and the constraints, in the function that placement tries to raise."""
        rows = len(self.current.evaluation._program.rows)
        return -self.sense * np.append(1.0, np.zeros(rows) if self.prices is None else -self.prices)

    def beats(self, trial: Trial, other: Trial, *, priced: bool = True) -> bool:
        """Whether `trial` is better by more than the solver's tolerance; feasible is better than not.

        Optimized controls leave no slack in a binding limit, so that hardly any move would keep it.
        With `prices`, a move pays for what it uses of a limit instead, and the next solve restores it.
        """
        ours, theirs = trial.evaluation, other.evaluation
        margin = self.solver.tolerance * abs(theirs.objective)
        if (
            priced
            and self.prices is not None
            and len(ours._values) == len(theirs._values) == len(self.weights)
        ):
            return bool(self.weights @ (ours._values - theirs._values) > margin)
        return self._point(trial, margin).beats(self._point(other, 0.0))

    @property
    def left(self) -> float:
        """How many evaluations of a layout the budget still covers."""
        return self.session.remaining / len(self.problem.fields)

    @contextmanager
    def keeping(self, evaluations: float) -> Iterator[None]:
        """Inside the block, spend the budget only down to this many evaluations of a layout."""
        spare = self.session.remaining - evaluations * len(self.problem.fields)
        with self.session.limit(max(int(spare), 1) if np.isfinite(spare) else None):
            yield

    def _point(self, trial: Trial, handicap: float) -> Point:
        evaluation, nothing = trial.evaluation, np.zeros(0)
        objective = self.sense * evaluation.objective + handicap
        return Point(nothing, objective, nothing, evaluation.max_violation, self.is_feasible(trial))
