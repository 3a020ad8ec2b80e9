"""Moves wells across the grid, in the directions that pseudo-wells point out (Hassanabadi 2013)."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from formulations.placement.search import Candidate, PlacementMethod, PlacementSearch, Problem, WellLayout
from formulations.placement.sensitivities import sensitivities
from formulations.placement.sites import COMPASS, Site, Sites, columns_of, holds, layers_of
from ocp.problem.greybox import greybox
from simulator import Field, InputError, InputWarning, SimulationError, move_well, remove_wells
from simulator.reservoir.schedule import Limit


@dataclass(frozen=True, kw_only=True)
class PseudoWells(PlacementMethod):
    """The method of `place_wells` that moves vertical injectors or producers across the grid.

    Pseudo-wells in the eight neighbouring columns show, by one adjoint, in which direction each well gains
    most (Hassanabadi 2013). A move stands if a simulation confirms a gain. The search ends when no well gains
    by moving one cell.

    Args:
        wells: Those that may move: a name, a pattern such as "INJ*", or a list of them. It must be given.
        region: Where the wells may stand: a box [I1, I2, J1, J2] counted from 1, a list of boxes, or a
            boolean array (nx, ny). None is the whole grid.
        min_spacing: The least distance to any other well, between the centres of columns, in the model's unit
            of length. Even at 0, two wells never share a column.
        drilling_cost: Charged to the objective for each of `wells` that is left, in the objective's unit.
        rounds: The most turns of placing wells and then optimizing controls, if the model has controls.
        step: The longest move, in cells.
        directions: How many of a well's most promising directions, at most 8, are simulated before it stays.
            Fewer make the end of the search cheaper.
        merge: Whether two wells of a kind that come to stand side by side become one, the better, with both
            rate targets. "always" may lower the objective, though never below its initial value. "if-it-pays"
            merges only at no loss, counting the saved `drilling_cost`. "never" keeps both.
    """

    name = "pseudo-wells"

    step: int = 2
    directions: int = 8
    merge: Literal["always", "if-it-pays", "never"] = "always"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.wells:
            raise InputError('say which wells may move, as in wells = "INJ*"')
        if self.directions > len(COMPASS):
            raise InputError(f"a well has {len(COMPASS)} directions, not {self.directions}")

    def start(self, problem: Problem) -> WellLayout:
        field, sites = problem.fields[0], Sites(problem.fields, problem.wells, self.region, self.min_spacing)
        wells = [well for well in field.wells if well.name in problem.wells]
        at = {well.name: columns_of(field, well.name)[0] for well in wells if well.connections}
        for well in wells:
            if well.name not in at:
                raise InputError(f"{well.name} has no connection in an active cell")
            move_well(field, well.name, at[well.name])  # refuses a well that is not vertical
            where = f"{well.name} starts at {at[well.name]}"
            if not holds(sites.region, at[well.name]):
                raise InputError(f"{where}, outside the region")
            for other, columns in (sites.fixed | {name: [own] for name, own in at.items()}).items():
                if (
                    self.min_spacing
                    and other != well.name
                    and not holds(sites.clear_of(columns), at[well.name])
                ):
                    raise InputError(f"{where}, nearer to {other} than min_spacing, {self.min_spacing:g}")
        if stated := [w.name for w in wells if any(c.stated or c.kh for c in w.connections)]:
            warnings.warn(
                f"the deck states connection factors or Kh for {', '.join(stated)}; they hold only where the "
                "well is now, and elsewhere are computed from the rock",
                InputWarning,
                stacklevel=2,
            )
        return WellLayout(at, {}, {})

    def drill(self, problem: Problem, field: Field, layout: WellLayout) -> Field:
        for name, column in layout.at.items():
            field = move_well(field, name, column)
        for gone, heir in layout.merged.items():
            field = remove_wells(_inherited(field, gone, heir), gone)
        return field

    def improve(self, search: PlacementSearch) -> str:
        walk = _Relocation(self, search)
        while walk.advance():
            walk.merge()
        which = "a neighbouring" if self.directions == len(COMPASS) else "a promising neighbouring"
        return f"no well gains by moving to {which} cell"


class _Move(NamedTuple):
    well: str
    origin: Site
    direction: Site


class _Relocation:
    def __init__(self, method: PseudoWells, search: PlacementSearch) -> None:
        problem = search.problem
        self.method, self.search, self.field = method, search, problem.fields[0]
        self.sites = Sites(problem.fields, problem.wells, method.region, method.min_spacing)
        wells = [well for well in self.field.wells if well.name in problem.wells]
        self.allowed = {well.name: self.sites.allowed(layers_of(self.field, well.name)) for well in wells}
        self.length = min(method.step, max(self.field.grid.shape[:2]))
        self.failed: set[_Move] = set()  # alone, when the other wells may have been elsewhere
        self.seen: set[tuple] = set()

    def advance(self) -> bool:
        """One iteration: accept the first proposal that is an improvement."""
        search = self.search
        self.seen.add(tuple(search.current.layout.at.items()))
        for moves, length in self._proposals(self._ranked_moves()):
            layout = self._moved(moves, length)
            if (key := tuple(layout.at.items())) not in self.seen:
                self.seen.add(key)
                trial = search.attempt(layout, partial(search.model, layout))
                if trial and search.beats(trial, search.current):
                    search.accept(trial)
                    self.length = min(self.method.step, 2 * length)
                    return True
            if len(moves) == 1 and length == 1:
                self.failed.add(moves[0])
        return False

    def merge(self) -> None:
        """Of two wells that stand side by side, try each alone, and keep the better."""
        search = self.search
        for pair in combinations(search.current.layout.at, 2) if self.method.merge != "never" else ():
            before = search.current
            if not self._have_met(before.layout, *pair):
                continue
            trials = [trial for gone, heir in (pair[::-1], pair) if (trial := self._without(gone, heir))]
            if not trials:
                continue
            best = trials[-1] if search.beats(trials[-1], trials[0]) else trials[0]
            # Not even "always" may undo all that has been gained.
            floor = before if self.method.merge == "if-it-pays" else search.first
            lost = search.is_feasible(before) and not search.is_feasible(best) and search.prices is None
            if not lost and not search.beats(floor, best):
                search.accept(best)

    def _ranked_moves(self) -> list[list[_Move]]:
        """Each well's possible moves from the most promising on, with the most promising well first."""
        at = self.search.current.layout.at
        moves = [_Move(name, column, direction) for name, column in at.items() for direction in COMPASS]
        moves = [move for move in moves if self._moved([move], self.method.step).at != at]
        around = {
            name: [column, *(_ahead(move, 1) for move in moves if move.well == name)]
            for name, column in at.items()
        }
        search = self.search
        try:
            slopes = sensitivities(search.current.evaluation, search.weights, around, search.session)
        except SimulationError as error:
            search.notes.append(f"Directions were tried in no particular order, since {error}")
        else:
            moves.sort(key=lambda move: slopes[move.well, move.origin] - slopes[move.well, _ahead(move, 1)])
        wells = dict.fromkeys(move.well for move in moves)
        return [[move for move in moves if move.well == well][: self.method.directions] for well in wells]

    def _proposals(self, ranked: list[list[_Move]]) -> Iterator[tuple[Sequence[_Move], int]]:
        """All wells at once in ever shorter steps, then ever fewer wells, then each move by itself."""
        together, length = [own[0] for own in ranked if own[0] not in self.failed], self.length
        while together:
            yield together, length
            if length > 1:
                length = (length + 1) // 2
            else:
                together = together[: len(together) // 2]
        alone = [own[rank] for rank in range(len(COMPASS)) for own in ranked if rank < len(own)]
        for move in sorted(alone, key=lambda move: move in self.failed):
            origin = self.search.current.layout.at
            # One cell; or as few as it takes to get past what is in the way.
            lengths = range(1, min(self.method.step, max(self.field.grid.shape)) + 1)
            yield [move], next((n for n in lengths if self._moved([move], n).at != origin), 1)

    def _moved(self, moves: Sequence[_Move], length: int) -> WellLayout:
        """Each well goes to the farthest column within `length` cells where it may stand."""
        layout = self.search.current.layout
        at = dict(layout.at)
        for move in moves:
            others = (column for name, column in at.items() if name != move.well)
            free = self.allowed[move.well] & self.sites.clear_of(others)
            reached = (_ahead(move, cells) for cells in range(min(length, max(free.shape)), 0, -1))
            at[move.well] = next((column for column in reached if holds(free, column)), move.origin)
        return layout._replace(at=at)

    def _have_met(self, layout: WellLayout, first: str, second: str) -> bool:
        """Wells of a kind inject or produce in the same steps, and are held to the same sort of target."""
        if first not in layout.at or second not in layout.at:
            return False
        schedule, (a, b) = self.field.schedule, map(self.field.well_names.index, (first, second))
        alike = all(
            np.array_equal(own[:, a], own[:, b])
            for own in (schedule.injects, schedule.injects_gas, schedule.status, schedule.target)
        )
        return alike and np.abs(np.subtract(layout.at[first], layout.at[second])).max() <= 1

    def _without(self, gone: str, heir: str) -> Candidate | None:
        search, layout = self.search, self.search.current.layout
        at = {name: column for name, column in layout.at.items() if name != gone}
        fewer, controls = (
            layout._replace(at=at, merged=layout.merged | {gone: heir}),
            search.current.evaluation.controls,
        )
        return search.attempt(fewer, lambda: _with_both_rates(search.model(fewer), controls, gone, heir))


def _ahead(move: _Move, cells: int) -> Site:
    return move.origin[0] + cells * move.direction[0], move.origin[1] + cells * move.direction[1]


def _inherited(field: Field, gone: str, heir: str) -> Field:
    """The heir's rate target grows by that of the other well. Its other limits stay."""
    limits, (old, new) = field.schedule.limits.copy(), map(field.well_names.index, (gone, heir))
    for step, target in enumerate(field.schedule.target[:, new]):
        if target != Limit.BHP:
            limits[step, new, target] += limits[step, old, target]
    return replace(field, schedule=replace(field.schedule, limits=limits))


def _with_both_rates(m: Any, controls: Any, gone: str, heir: str) -> Any:
    """The same for a rate that is a control, as far as its bounds allow."""
    for channel in greybox(m).channels:
        other = gone + channel.name.removeprefix(heir)
        if channel.well == heir and channel.kind == "rate" and other in controls:
            for variable, more in zip(channel.variables, controls[other], strict=True):
                if not variable.fixed:
                    variable.set_value(min(variable.value + more, variable.ub))
    return m
