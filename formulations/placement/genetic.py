"""Chooses where wells go, their trajectories and their laterals, by a genetic algorithm (Yeten 2003)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, Literal

import numpy as np

from formulations.placement.bores import Bore, Bores, is_vertical, length_in_deck
from formulations.placement.search import Candidate, PlacementMethod, PlacementSearch, Problem, WellLayout
from formulations.placement.sites import Site, Sites, columns_of, holds
from ocp import BudgetSpent
from simulator import Field, InputError
from simulator.arrays import Floats
from simulator.coarsening.merging import Coarsening

PAYING_CELLS, PAYING_RATIO = 5000, 8  # on fewer cells, making each layout's coarse copy saves nothing
PATIENCE = 8  # generations without a better layout
CONFIRMED = 3  # of the layouts that lead on the coarse model, so many are simulated on the user's
AT_ONCE = 64  # simulations, whose models are held in memory together
DRAWS = 50  # for a random bore that keeps clear of the others
FAILED = (True, 1e30, 0.0)  # the rank of a layout that cannot be simulated

Design = tuple[Bore, ...]  # one for each well


@dataclass(frozen=True, kw_only=True)
class Genetic(PlacementMethod):
    """The method of `place_wells` that chooses where wells go, their trajectories and their laterals.

    A genetic algorithm searches the whole region, and hill climbing finishes its best layout (Yeten 2003). A
    well is vertical or straight, and so is each lateral. The result is the best layout that was simulated;
    another seed may find a better one.

    Args:
        wells: Those to place: a name, a pattern such as "INJ*", or a list of them. It must be given. Each
            keeps its schedule, diameter and skin.
        region: The columns in which they may be open: a box [I1, I2, J1, J2] counted from 1, a list of boxes,
            or a boolean array (nx, ny). None is the whole grid.
        min_spacing: The least distance on the map from any part of a well to any other well, between the
            centres of columns, in the model's unit of length. Even at 0, two wells never share a column.
        drilling_cost: Charged to the objective for each of `wells`, in the objective's unit.
        rounds: The most turns of placing wells and then optimizing controls, if the model has controls. Those
            after the first only climb.
        length_cost: Charged for each m or ft from a heel to its toe, and along the laterals.
        lateral_cost: Charged for each lateral.
        max_length: The longest main bore or lateral, in m or ft. None is a third of the field's longer side,
            and does not limit a vertical well.
        max_laterals: The most that a well may have, up to 8.
        vertical: Whether main bores must be vertical.
        population: The layouts of a generation, from 4 to 1,000. They are simulated side by side.
        generations: The most. The algorithm also ends after 8 without a better layout.
        coarse: Whether layouts are first tried on a coarse model, outside the budget, and only the best on
            yours. "auto" does so from about 5,000 cells on.
        seed: Of the random choices.
    """

    name = "genetic"
    may_be_zero = (*PlacementMethod.may_be_zero, "length_cost", "lateral_cost", "max_laterals", "seed")
    budget_share = 2 / 3

    length_cost: float = 0.0
    lateral_cost: float = 0.0
    max_length: float | None = None
    max_laterals: int = field(default=0, metadata={"most": 8})
    vertical: bool = False
    population: int = field(default=24, metadata={"most": 1000})
    generations: int = 30
    coarse: Literal["auto"] | bool = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.wells:
            raise InputError('say which wells are to be placed, as in wells = "INJ*"')
        if self.population < 4:
            raise InputError(f"population must be at least 4, not {self.population}")
        if self.coarse != "auto" and not isinstance(self.coarse, bool):
            raise InputError(f'coarse is "auto", true or false, not {self.coarse!r}')

    @property
    def charges(self) -> bool:
        return bool(self.drilling_cost or self.length_cost or self.lateral_cost)

    def start(self, problem: Problem) -> WellLayout:
        wells = [problem.fields[0].well(name) for name in problem.wells]
        for well in wells:
            if not well.connections:
                raise InputError(f"{well.name} has no connection in an active cell")
        _Designs(self, problem).first(1)
        return WellLayout({well.name: (well.head[0] + 1, well.head[1] + 1) for well in wells}, {}, {})

    def drill(self, problem: Problem, field: Field, layout: WellLayout) -> Field:
        for name, bore in layout.bores.items():
            field = bore.drilled(field, name)
        return field

    def cost(self, problem: Problem, layout: WellLayout) -> float:
        bores, deck = layout.bores.values(), problem.fields[0]
        length = sum(b.length for b in bores) or sum(length_in_deck(deck, name) for name in layout.at)
        laterals = sum(len(bore.branches) - 1 for bore in bores)
        return super().cost(problem, layout) + self.length_cost * length + self.lateral_cost * laterals

    def is_answer(self, problem: Problem, layout: WellLayout) -> bool:
        return bool(layout.bores) or _Designs(self, problem).admits_deck()

    def improve(self, search: PlacementSearch) -> str:
        breeding, ending = _Breeding(self, search), ""
        if search.turn <= 1:
            ending = breeding.evolve()
        elif search.current.layout.bores:
            breeding.simulate([tuple(search.current.layout.bores.values())])
        else:
            return "no layout that was tried beats the deck's"
        breeding.climb()
        step = "promising step" if breeding.screens else "step"
        return f"no {step} of one cell gains{ending}; another seed may find a better layout"


class _Designs:
    """The bores of all wells together."""

    def __init__(self, method: Genetic, problem: Problem) -> None:
        self.method, self.names, self.field = method, problem.wells, problem.fields[0]
        self.sites = Sites(problem.fields, problem.wells, method.region, method.min_spacing)
        limits = method.max_length, method.max_laterals, method.vertical
        self.each = [Bores(self.field, name, self.sites, *limits) for name in self.names]
        self.bounds = np.hstack([own.lower for own in self.each]), np.hstack([own.upper for own in self.each])

    def admits_deck(self) -> bool:
        method, columns = self.method, [columns_of(self.field, name) for name in self.names]
        pairs = [*combinations(columns, 2), *product(columns, filter(None, self.sites.fixed.values()))]
        spaced = not method.min_spacing or all(self.sites.are_apart(*pair) for pair in pairs)
        return spaced and all(
            all(holds(self.sites.region, column) for column in own)
            and length_in_deck(self.field, name) <= (method.max_length or np.inf)
            and (is_vertical(self.field, name) or not method.vertical)
            for name, own in zip(self.names, columns, strict=True)
        )

    def first(self, count: int) -> list[Design]:
        """The deck's wells, if they can be had, and random ones."""
        generator = np.random.default_rng(self.method.seed)
        designs = [self.valid([bores.as_in_deck() for bores in self.each]), self._random(generator)]
        designs += [self._random(generator) for _ in range(2 * count - 2)] if any(designs) else []
        if not (found := list({identity(design): design for design in designs if design}.values())):
            raise InputError(
                "no layout was found that keeps the region, min_spacing and max_length; loosen one of them"
            )
        return found[:count]

    def of(self, genes: Floats) -> Design | None:
        parts = zip(self.each, np.split(genes, len(self.each)), strict=True)
        return self.valid([bores.of(own) for bores, own in parts])

    def valid(self, bores: Sequence[Any]) -> Design | None:
        return tuple(bores) if all(bores) and self._apart([bore.columns for bore in bores]) else None

    def around(self, design: Design, well: int) -> list[Design]:
        changed = (
            (*design[:well], bore, *design[well + 1 :]) for bore in self.each[well].around(design[well])
        )
        return [each for each in changed if self.valid(each)]

    def layout(self, design: Design) -> WellLayout:
        bores = dict(zip(self.names, design, strict=True))
        return WellLayout({name: bore.columns[0] for name, bore in bores.items()}, {}, {}, bores)

    def _random(self, generator: np.random.Generator) -> Design | None:
        design: Design | None = ()
        for bores in self.each:
            drawn = (self.valid((*(design or ()), bores.random(generator))) for _ in range(DRAWS))
            if (design := next(filter(None, drawn), None)) is None:
                break
        return design

    def _apart(self, wells: Sequence[Sequence[Site]]) -> bool:
        return all(self.sites.are_apart(*pair) for pair in combinations(wells, 2))


def identity(design: Design) -> tuple:
    """Genes that are switched off make no difference."""
    return tuple(bore.branches for bore in design)


def genes_of(design: Design) -> list[int]:
    return [gene for bore in design for gene in bore.genes]


class _Breeding:
    """One turn of placement, at the present controls. Only the user's own model decides what is best."""

    def __init__(self, method: Genetic, search: PlacementSearch) -> None:
        self.method, self.search, self.designs = method, search, _Designs(method, search.problem)
        field = search.problem.fields[0]
        large = field.grid.cells >= max(PAYING_CELLS, PAYING_RATIO * Coarsening.usual_cells(field))
        self.screens = large if method.coarse == "auto" else bool(method.coarse)
        self.ranks: dict[bool, dict[tuple, tuple]] = {False: {}, True: {}}  # on the coarse model or not
        self.best: Candidate | None = None

    def evolve(self) -> str:
        """It leaves a third of the budget for climbing. Returns how long it ran, unless that ended it."""
        from formulations.placement.evolution import Evolution  # pymoo is slow to load

        def decode(genes: Floats) -> tuple[list[int], tuple] | None:
            return (genes_of(design), identity(design)) if (design := self.designs.of(genes)) else None

        method, search, loop = self.method, self.search, self.search.loop
        first = [genes_of(design) for design in self.designs.first(method.population)]
        evolution = Evolution(first, self.designs.bounds, decode, method.population, method.seed)
        tried: list[Design] = []
        leaders: list[tuple] = []
        number = 1
        with suppress(BudgetSpent), loop.keeping(loop.left / 3 if np.isfinite(loop.left) else 0):
            while len(leaders) < method.generations and leaders.count(min(leaders, default=())) <= PATIENCE:
                if not (members := list(filter(None, map(self.designs.of, evolution.ask())))):
                    break
                before, ranks = search.current, self._ranked(members, coarse=self.screens)
                evolution.tell([rank[1] for rank in ranks], [rank[2] for rank in ranks])
                leaders.append(min(ranks + leaders[-1:]))
                tried += members
                self.simulate(self._promising(tried))
                if search.current is before:
                    search.report()
                number += 1
            return f", after {len(leaders)} generation{'s' * (len(leaders) != 1)}"
        search.cut_short = f"the budget ended the breeding in generation {number}"
        return ""

    def climb(self) -> None:
        """Each well in turn takes its best step, until none has one that gains."""
        well = still = 0
        while self.best and still < len(self.designs.names):
            before = self.best
            self.simulate(self._promising(self.designs.around(tuple(before.layout.bores.values()), well)))
            still = still + 1 if self.best is before else 0
            well = (well + 1) % len(self.designs.names)

    def simulate(self, designs: Sequence[Design]) -> None:
        self._ranked(designs, coarse=False)

    def _promising(self, designs: Sequence[Design]) -> Sequence[Design]:
        if not self.screens or self.search.loop.left < 1:  # none could be confirmed
            return designs
        distinct = list({identity(design): design for design in designs}.values())
        ranks = self._ranked(distinct, coarse=True)
        return [distinct[n] for n in sorted(range(len(ranks)), key=ranks.__getitem__)[:CONFIRMED]]

    def _ranked(self, designs: Sequence[Design], *, coarse: bool) -> list[tuple]:
        """Raises BudgetSpent, but only once it has simulated as many as the budget covers."""
        search, known = self.search, self.ranks[coarse]
        new = list({identity(each): each for each in designs if identity(each) not in known}.values())
        while new:
            count = max(int(min(AT_ONCE / search.loop.members, np.inf if coarse else search.loop.left)), 1)
            batch, new = new[:count], new[count:]
            trials = search.attempts([self.designs.layout(design) for design in batch], coarse=coarse)
            for design, trial in zip(batch, trials, strict=True):
                known[identity(design)] = search.rank(trial) if trial else FAILED
            if not coarse and any(trials):
                self._offer(min(filter(None, trials), key=search.rank))
        return [known[identity(design)] for design in designs]

    def _offer(self, trial: Candidate) -> None:
        search = self.search
        if self.best is None or search.beats(trial, self.best):
            self.best = trial
            if search.beats(trial, search.current) or not search.is_answer(search.current):
                search.accept(trial)
