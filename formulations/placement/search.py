"""What the methods of placement share: their options, and how a layout is built, simulated and judged."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from formulations.placement.bores import Bore
from formulations.placement.sites import Site
from ocp import Ensemble, Evaluation, Loop, Solver, evaluate
from ocp.options import Options
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from simulator import Field, InputError, SimulationError
from simulator.arrays import Floats

_MARK = "before placement"


class WellLayout(NamedTuple):
    """The wells that are being placed."""

    at: dict[str, Site]
    rates: dict[str, float]  # of new injectors
    merged: dict[str, str]  # wells that are gone, and the well that took over from each
    bores: Mapping[str, Bore] = {}  # of wells whose trajectory is chosen


class Candidate(NamedTuple):
    layout: WellLayout
    evaluation: Evaluation


@dataclass(frozen=True, kw_only=True)
class PlacementMethod(Options, ABC):
    """A way to place wells. Its options are described with `PseudoWells`, `Elimination` and `Genetic`."""

    name: ClassVar[str]
    may_be_zero: ClassVar[tuple[str, ...]] = ("min_spacing", "drilling_cost")
    starts_placed: ClassVar[bool] = True  # whether the deck's own wells would do for an answer
    budget_share: ClassVar[float] = 1 / 3  # of what is left, if there are controls to optimize too

    wells: str | Sequence[str] | None = None
    region: ArrayLike | None = None
    min_spacing: float = 0.0
    drilling_cost: float = 0.0
    rounds: int = 5

    def check(self, build: Callable[[Any], Any], reservoir: Any) -> None:
        Problem(build, reservoir, self)  # which raises InputError if the method cannot work on it

    @property
    def charges(self) -> bool:
        return bool(self.drilling_cost)

    def cost(self, problem: "Problem", layout: WellLayout) -> float:
        return self.drilling_cost * len(layout.at)

    def is_answer(self, problem: "Problem", layout: WellLayout) -> bool:
        """The deck's own layout may not be one."""
        return self.starts_placed or bool(layout.rates)

    @abstractmethod
    def start(self, problem: "Problem") -> WellLayout:
        """The deck's layout. Raises InputError if the method cannot work on this problem."""

    @abstractmethod
    def drill(self, problem: "Problem", field: Field, layout: WellLayout) -> Field:
        """One of the problem's realizations, with the wells of the layout."""

    @abstractmethod
    def improve(self, search: "PlacementSearch") -> str:
        """Hand better layouts to `search.accept`, and say why there are no more. May raise BudgetSpent."""


class Problem:
    """A user's function from a reservoir to a model, applied to layouts."""

    def __init__(self, build: Callable[[Any], Any], reservoir: Any, method: PlacementMethod) -> None:
        if not callable(build) or isinstance(build, pyo.Block):
            raise InputError("wells change the model, so give a function that builds it from a reservoir")
        if not isinstance(method, PlacementMethod):
            raise InputError(
                f"the method is a PseudoWells(...), an Elimination(...) or a Genetic(...), not {method!r}"
            )
        self.build, self.method, self.reservoir = build, method, reservoir
        members = Ensemble.of(reservoir).members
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

    def model(self, layout: WellLayout) -> Any:
        m = self.on(lambda field: self.method.drill(self, field, layout))
        charge(m, self.method.cost(self, layout))
        return m

    def begun(self, field: Field) -> Field:
        """With a report step that begins when the optimization does, for a new well to open in."""
        own, first = field.schedule.edges, self.fields[0].schedule.edges[self.steps.start]
        if self.steps.start < field.schedule.steps and abs(own[self.steps.start] - first) < 1e-6:
            return field
        return self._timed(field)

    def _horizon(self) -> range:
        """From a first model, whose title shows whether the function used what it was given."""
        m = self.on(lambda field: replace(field, title=_MARK))
        plant = greybox(m).plants[0]
        if plant.field.title != _MARK:
            raise InputError("the function must build its model from the reservoir that it is given")
        if not isinstance(plant, SingleShooting) or plant.external:
            raise InputError(
                "placement needs a model as ocp.model builds it, on the built-in simulator "
                "and without limits on cells or regions"
            )
        self._timed = greybox(m).preparation.timed
        self.fields = [self._timed(field) for field in self.fields]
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
    old = Ensemble.of(reservoir)
    return Ensemble(map(edit, old), old.names, old.weights, old.may_drop)


def charge(m: Any, cost: Any) -> None:
    """Make the active objective worse by this much."""
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective, and has {len(objectives)}")
    objectives[0].expr = objectives[0].expr + int(objectives[0].sense) * cost


class PlacementSearch:
    """The layout that has been reached, and the way there."""

    def __init__(self, problem: Problem, solver: Solver, loop: Loop) -> None:
        self.problem, self.solver, self.loop, self.session = problem, solver, loop, loop.session
        self.prices: Floats | None = None  # of the constraints, if the controls will be optimized again
        self.notes: list[str] = []
        self.cut_short = (
            ""  # says what part of the search the budget ended, if later parts could not make it up
        )
        self.turn = 0  # of placement, if it alternates with the controls
        self.path: list[tuple[WellLayout, float]] = []  # each with its objective
        self.current = self.first = self.trial(problem.start, problem.model(problem.start))

    def trial(self, layout: WellLayout, m: Any) -> Candidate:
        """Simulate this model of the layout. Raises SimulationError and BudgetSpent."""
        return Candidate(layout, evaluate(m, session=self.session))

    def model(self, layout: WellLayout, controls: Evaluation | None = None) -> Any:
        """The layout's model, with these controls or else the present ones."""
        m = self.problem.model(layout)
        (controls or self.current.evaluation).load(m)
        m.greybox.left_out = self.current.evaluation.dropped  # layouts are compared on the same realizations
        return m

    def attempt(self, layout: WellLayout, model: Callable[[], Any]) -> Candidate | None:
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

    def attempts(self, layouts: Sequence[WellLayout], *, coarse: bool) -> list[Candidate | None]:
        """As `attempt`, side by side and at the present controls; perhaps on coarse copies."""
        found: dict[int, Evaluation | str] = {}
        models = {}
        for n, layout in enumerate(layouts):
            try:
                models[n] = (m := self.model(layout)), read_program(m)
            except (InputError, KeyError) as error:
                found[n] = str(error)
        found.update(zip(models, self.loop.evaluate_all(list(models.values()), coarse=coarse), strict=True))
        self.notes += [f"A layout was passed over: {own}" for own in found.values() if isinstance(own, str)]
        pairs = ((layout, found[n]) for n, layout in enumerate(layouts))
        return [None if isinstance(own, str) else Candidate(layout, own) for layout, own in pairs]

    def accept(self, trial: Candidate) -> None:
        self.current = trial
        self.path.append((trial.layout, trial.evaluation.objective))
        self.report()

    def report(self) -> None:
        self.loop.report(self.current.evaluation, self.problem.method.name, self.solver.feasibility)

    def is_answer(self, trial: Candidate) -> bool:
        return self.problem.method.is_answer(self.problem, trial.layout)

    def is_feasible(self, trial: Candidate) -> bool:
        return trial.evaluation.max_violation <= self.solver.feasibility

    @property
    def weights(self) -> Floats:
        """Of the objective and the constraints, in the function that placement tries to raise."""
        point = self.current.evaluation
        return -point.sense * np.append(
            1.0, np.zeros(len(point.values) - 1) if self.prices is None else -self.prices
        )

    def rank(self, trial: Candidate) -> tuple:
        """Sorts from the best, as `beats` judges: whether it is infeasible, its violation, and a value."""
        values = trial.evaluation.values
        if self.prices is not None and len(values) == len(self.weights):
            return False, 0.0, -float(self.weights @ values)
        return trial.evaluation.standing(self.solver.feasibility)

    def beats(self, trial: Candidate, other: Candidate, *, priced: bool = True) -> bool:
        """Whether `trial` is better by more than the solver's tolerance; feasible is better than not.

        Optimized controls leave no slack in a binding limit, so that hardly any move would keep it.
        With `prices`, a move pays for what it uses of a limit instead, and the next solve restores it.
        """
        ours, theirs = trial.evaluation, other.evaluation
        margin = self.solver.tolerance * abs(theirs.objective)
        if priced and self.prices is not None and len(ours.values) == len(theirs.values) == len(self.weights):
            return bool(self.weights @ (ours.values - theirs.values) > margin)
        return ours.standing(self.solver.feasibility, margin) < theirs.standing(self.solver.feasibility)
