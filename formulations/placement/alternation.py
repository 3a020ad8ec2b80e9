"""`place_wells`: placement and the optimization of controls, in turn."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from formulations.placement.bores import Bore
from formulations.placement.search import Candidate, PlacementMethod, PlacementSearch, Problem, edited
from formulations.placement.sites import Site
from ocp import (
    BudgetSpent,
    Ensemble,
    Evaluation,
    Gradient,
    Loop,
    Result,
    Session,
    Solver,
    Status,
    check,
    solve,
)
from ocp.reduction.program import read_program
from ocp.solvers.catalog import SOLVERS
from simulator import Field

WORTH_A_ROUND = 15  # evaluations; a budget is not cut into smaller parts than this


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Placement(Result):
    """What `place_wells` returns: an `ocp.Result` whose `model` and `field` have the new wells.

    Its `initial` has the original wells. The objective includes the method's drilling cost.

    Attributes:
        locations: The column (I, J), counted from 1, of each well that was placed, by name. That of a well
            that is not vertical is its heel's.
        bores: If `Genetic` has changed the wells, a dictionary for each by name: its "path" and "laterals",
            as `simulator.Producer` takes them, and their total "length". Otherwise empty.
        merged: For each well that is gone by merging, the name of the well that took over from it.
        path: A table with a row for each well of each layout that was accepted: `layout`, `well`, `i`, `j`,
            `objective` and, after elimination, `rate`. Layout 0 is the original one.
        notes: Sentences on mergers, on layouts that were passed over, and on whether the original wells do
            better.
    """

    locations: dict[str, Site]
    merged: dict[str, str]
    path: pd.DataFrame
    notes: list[str]
    _drill: Callable[[Field], Field]
    _bores: Mapping[str, Bore]

    @property
    def bores(self) -> dict[str, dict[str, Any]]:
        points = {name: np.array(bore.branches).tolist() for name, bore in self._bores.items()}
        return {
            name: {"path": own[0], "laterals": own[1:], "length": self._bores[name].length}
            for name, own in points.items()
        }

    @property
    def places(self) -> dict[str, str]:
        """Each well's, in words."""
        unit = self._box.field.units.length
        return {
            name: self._bores[name].in_words(unit) if self._bores else f"at {at}"
            for name, at in self.locations.items()
        }

    def drill(self, reservoir: Field | Ensemble) -> Field | Ensemble:
        """Make the same change of wells in other realizations.

        Args:
            reservoir: A field or an ensemble with the original wells. It is not changed.

        Returns:
            The field or ensemble with the new wells, for `ocp.evaluate(result.model, on=...)`.
        """
        return edited(reservoir, self._drill)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values for JSON.

        Returns:
            Those of any `ocp.Result`, with `locations` and, if there are any, `merged` and `bores`.
        """
        plain = super().to_dict() | {"locations": {name: list(at) for name, at in self.locations.items()}}
        return plain | {key: dict(own) for key in ("merged", "bores") if (own := getattr(self, key))}

    def _facts(self) -> list[tuple[str, str]]:
        wells = ("; " if self._bores else ", ").join(
            f"{name} {place.removeprefix('at ')}" for name, place in self.places.items()
        )
        return [*super()._facts(), ("wells", wells or "none"), *(("note", note) for note in self.notes)]


def place_wells(
    build: Callable[[Any], Any],
    reservoir: Any,
    method: PlacementMethod,
    solver: Solver | str = "ipopt",
    gradient: Gradient | str | None = None,
    *,
    session: Session | None = None,
    max_simulations: int | None = None,
    solve: Callable[..., Result] = solve,
) -> Placement:
    """Place wells, in turn with optimizing the model's controls if it has any.

    Args:
        build: A function from a field or an ensemble to its model, made by `ocp.model` and with one active
            objective. Wells come and go, so it should name them by patterns. A new layout for which it raises
            `InputError` or `KeyError` is passed over, with a note.
        reservoir: A field or an ensemble, for the built-in simulator. The wells to move or replace must not
            be open before the steps that are optimized.
        method: A `PseudoWells` to move vertical wells, an `Elimination` to choose how many injectors to
            drill, or a `Genetic` to choose trajectories too.
        solver: An `ocp.Solver` for the controls, or its name in a study. Its `tolerance` and `feasibility`
            also judge the layouts.
        gradient: An estimated gradient for the controls, or its name in a study. None is the adjoint, which
            `PseudoWells` and `Elimination` themselves always use.
        session: An `ocp.Session`, whose budget, workers and journal are used. None opens one for this call.
        max_simulations: The budget of placement and controls together, in forward runs of one realization.
            None is no limit other than the session's.
        solve: What optimizes the controls. It is called as `ocp.solve` is, and may be a `Refinement`.

    Returns:
        The layout that was reached, with its controls. Once the start has been simulated there is always a
        result, and its `status` says how the search ended.

    Raises:
        InputError: The method cannot work on this problem.
        SimulationError: The start cannot be simulated.
    """
    problem, solver = Problem(build, reservoir, method), SOLVERS.choose(solver)
    m = problem.model(problem.start)
    has_controls = bool(read_program(m).variables)
    if has_controls:
        check(m, solver, gradient)
    with Loop(m, session=session, max_simulations=max_simulations) as loop:
        loop.require(len(problem.fields), "one evaluation")
        loop.begin(problem.fields, method, solver)
        search = PlacementSearch(problem, solver, loop)
        turns = _Turns(search, lambda m: solve(m, solver, gradient, session=loop.session))
        with loop.guard():
            search.accept(search.first)
            loop.end(*(turns.run() if has_controls else (Status.CONVERGED, method.improve(search))))
        turns.settle()
        return _result(search)


class _Turns:
    """Of a budget, placement takes its share of what is left, and the controls half of the rest."""

    def __init__(self, search: PlacementSearch, solve: Callable[[Any], Result]) -> None:
        self.search, self.solve, self.method = search, solve, search.problem.method
        self.settled: tuple[Candidate, int] | None = None  # the last solve, and the length of the path then
        self.trusts_prices = True
        self.cut_short = False  # the last solve may have ended only to leave some of the budget

    def run(self) -> tuple[Status, str]:
        search = self.search
        if self.method.starts_placed and not search.is_feasible(search.current):
            self._optimize(last=False)
        for number in range(1, self.method.rounds + 1):
            before = search.current
            ending = self._place()
            stays = search.current is before and isinstance(before.evaluation, Result)
            if not stays or self.cut_short:
                self._optimize(last=stays or number == self.method.rounds)
            elif ending and isinstance(solved := before.evaluation, Result):
                return solved.status, f"{ending}; for the controls, {solved.message}"
            if self.search.loop.left < 1:
                raise BudgetSpent("the budget is spent")
        return Status.BUDGET, f"the limit of {self.method.rounds} rounds is reached"

    def settle(self) -> None:
        """Moves that were judged by shadow prices stand only if they still gain within the limits."""
        search = self.search
        if self.settled and search.prices is not None:
            trial, length = self.settled
            if search.beats(trial, search.current, priced=False) and search.is_answer(trial):
                search.current, search.path, self.trusts_prices = trial, search.path[:length], False
        self.settled = search.current, len(search.path)
        search.prices = _shadow_prices(search.current.evaluation) if self.trusts_prices else None

    def _place(self) -> str | None:
        """Why placement ended; None if its part of the budget did."""
        self.search.turn += 1
        reserve = self.search.loop.left * (1 - self.method.budget_share)
        try:
            with self.search.loop.keeping(reserve if np.isfinite(reserve) else 0):
                return self.method.improve(self.search)
        except BudgetSpent:
            return None

    def _optimize(self, *, last: bool) -> None:
        search = self.search
        shares = not last and 2 * WORTH_A_ROUND <= self.search.loop.left < np.inf
        with search.loop.keeping(self.search.loop.left / 2 if shares else 0):
            result = self.solve(search.model(search.current.layout))
        if result.has_point:
            search.current = Candidate(search.current.layout, result)
        if result.status in (Status.INTERRUPTED, Status.FAILED):
            search.loop.end(result.status, result.message, result.error)
        self.cut_short = shares and result.status is not Status.CONVERGED
        self.settle()


def _shadow_prices(evaluation: Evaluation) -> np.ndarray | None:
    if not isinstance(evaluation, Result) or not evaluation.feasible:
        return None
    prices = evaluation.constraints["shadow_price"].to_numpy(float)
    return prices if len(prices) and np.isfinite(prices).all() else None


def _result(search: PlacementSearch) -> Placement:
    (layout, evaluation), status, message = search.current, search.loop.status, search.loop.message
    feasible = search.is_feasible(search.current)
    if status is Status.CONVERGED and search.cut_short:
        status, message = Status.BUDGET, f"{search.cut_short}; {message}"
    if not search.is_answer(search.current) and status in (Status.BUDGET, Status.CONVERGED):
        status, message = Status.FAILED, f"no wells were placed: {message}"
    if not feasible and status in (Status.CONVERGED, Status.BUDGET):
        worst = evaluation.constraints.sort_values("violation").iloc[-1]
        status, message = (
            Status.INFEASIBLE,
            f"no layout that was tried keeps {worst['constraint']}; {message}",
        )
    rows = [
        (number, name, *at, each.rates.get(name), objective)
        for number, (each, objective) in enumerate(search.path)
        for name, at in each.at.items()
    ]
    path = pd.DataFrame(rows, columns=["layout", "well", "i", "j", "rate", "objective"])
    return search.loop.result(
        evaluation,
        search.first.evaluation,
        status,
        message,
        kind=Placement,
        feasible=feasible,
        warnings=search.loop.behind(search.loop.m, evaluation, search.solver.feasibility),
        locations=dict(layout.at),
        merged=dict(layout.merged),
        _bores=layout.bores,
        path=path if layout.rates else path.drop(columns="rate"),
        _drill=lambda field: search.problem.method.drill(search.problem, field, layout),
        notes=[*_remarks(search), *list(dict.fromkeys(search.notes))[:3]],
    )


def _remarks(search: PlacementSearch) -> Iterator[str]:
    for (old, before), (new, after) in pairwise(search.path):
        for gone in new.merged.keys() - old.merged.keys():
            change = f"{after - before:+,.0f}" if abs(after - before) > 1e3 else f"{after - before:+.3g}"
            yield f"{gone} merged into {new.merged[gone]}, which changed the objective by {change}."
    if search.current.layout.bores and not search.is_answer(search.first):
        yield "The deck's wells break a limit on region, spacing or trajectory, so they could not stay."
    if search.current.layout.rates and search.beats(search.first, search.current, priced=False):
        yield "The deck as it stands does better than with the new wells."
