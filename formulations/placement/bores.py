"""A well's trajectory as a few whole numbers, its genes, and the ways in which those can change.

The main bore is vertical, or straight from the centre of one cell to that of another. A lateral runs straight
from a point on it to the centre of a cell.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from formulations.placement.sites import COMPASS, Site, Sites, columns_of, layers_of
from simulator import Field, InputError, InputWarning, Producer, move_well
from simulator.arrays import Floats, Ints

# The heel's cell; whether the well leans; the toe's offset in I and J, and its layer; the number of laterals.
# Then, for each lateral: where it branches off, its toe's offset from there, and its layer.
HEEL, LEANS, TOE, LATERALS, EACH = slice(0, 3), 3, slice(4, 7), 7, 4
JUNCTIONS = 4  # a lateral begins at one of so many fractions of the main bore, the heel being the first

Genes = tuple[int, ...]
Cell = tuple[int, int, int]


class Bore(NamedTuple):
    genes: Genes
    branches: tuple[Any, ...]  # the points at both ends of the main bore, and of each lateral
    cells: tuple[Cell, ...]  # of the heel and of each toe, counted from 1
    columns: tuple[Site, ...]  # in which it is open, from the heel on
    length: float

    @property
    def is_vertical(self) -> bool:
        return len(self.branches) == 1 and not self.genes[LEANS]

    def drilled(self, field: Field, name: str) -> Field:
        if self.is_vertical and is_vertical(field, name):
            return move_well(field, name, self.columns[0])
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # of other realizations
            return move_well(field, name, path=self.branches[0], laterals=self.branches[1:])

    def in_words(self, unit: str) -> str:
        heel, toe, *others = self.cells
        if self.genes[LEANS]:
            text = f"from cell {heel} to {toe}"
        else:
            text = f"vertical at I = {heel[0]}, J = {heel[1]}"
        if others:
            text += f", with {'laterals' if others[1:] else 'a lateral'} to {' and '.join(map(str, others))}"
        return f"{text}, {self.length:,.0f} {unit} long" + " in all" * bool(others)


def is_vertical(field: Field, name: str) -> bool:
    return len(columns_of(field, name)) == 1 and all(c.direction == "Z" for c in field.well(name).connections)


def length_in_deck(field: Field, name: str) -> float:
    grid, connections = field.grid, field.well(name).connections
    if is_vertical(field, name):
        return _length(_down(field, np.sort([c.cell for c in connections])))
    spans = np.array([c.spans or np.eye(3)["XYZ".index(c.direction)] for c in connections])
    return float(np.linalg.norm(spans * grid.size[[c.cell for c in connections]], axis=1).sum())


class Bores:
    """Those that one well may have, whatever the other wells that are being placed do."""

    def __init__(
        self, field: Field, name: str, sites: Sites, longest: float | None, laterals: int, vertical: bool
    ) -> None:
        self.field, self.name, self.grid, grid = field, name, field.grid, field.grid
        own, nz = layers_of(field, name), grid.shape[2]
        self.layers = range(min(own), max(own) + 1) if is_vertical(field, name) else range(nz)
        self.allowed = sites.allowed(range(nz))
        heels = sites.allowed(self.layers) if vertical else self.allowed
        if not heels.any():
            raise InputError("no column of the region is active, free of wells and min_spacing from them")
        self.heels = np.argwhere(heels)
        self._nearest = distance_transform_edt(~heels, return_distances=False, return_indices=True)
        size, width = np.median(grid.size[:, :2], axis=0), np.ptp(self.heels, axis=0) + 1
        self.longest = longest or float(max((np.ptp(grid.ijk[:, :2], axis=0) + 1) * size)) / 3
        self.deepest = longest or np.inf  # the default length does not rule out a vertical well
        reach = np.minimum(np.ceil(min(self.longest, 1e12) / size), width - 1).astype(int).tolist()
        toe = [(-reach[0], reach[0]), (-reach[1], reach[1]), (0, nz - 1)]
        heel = [*zip(self.heels.min(axis=0), self.heels.max(axis=0), strict=True), (0, nz - 1)]
        main = [*heel[:2], *[(0, 0)] * 5] if vertical else [*heel, (0, 1), *toe]
        self.lower, self.upper = np.transpose([*main, (0, laterals), *[(0, JUNCTIONS - 1), *toe] * laterals])
        self._known: dict[Genes, Bore | None] = {}

    def as_in_deck(self) -> Bore | None:
        """Or as near to that as the genes and the limits allow."""
        connections = self.field.well(self.name).connections
        heel, toe = self.grid.ijk[[connections[0].cell, connections[-1].cell]]
        genes = np.zeros(len(self.lower), int)
        genes[HEEL], genes[TOE] = heel, [*(toe - heel)[:2], toe[2]]
        genes[LEANS] = not is_vertical(self.field, self.name)
        return self.of(genes)

    def random(self, generator: np.random.Generator) -> Bore | None:
        genes = generator.integers(self.lower, self.upper + 1)
        genes[:2] = generator.choice(self.heels)
        genes[LEANS] = generator.random() < 0.75  # there are far more such wells than vertical ones
        return self.of(genes)

    def of(self, given: Sequence[float] | Ints | Floats) -> Bore | None:
        """The nearest within the limits: the heel goes to an allowed column, and branches get shorter."""
        genes = np.clip(np.round(given), self.lower, self.upper).astype(int)
        genes[:2] = self._nearest[:, genes[0], genes[1]]
        if (key := tuple(genes.tolist())) not in self._known:
            self._known[key] = self._built(genes)
        return self._known[key]

    def around(self, bore: Bore) -> Iterator[Bore]:
        """Those one step away: the well or one of its ends moved by a cell, or a lateral more or fewer."""
        unit = np.eye(len(bore.genes), dtype=int)
        heel, toe = unit[HEEL], unit[TOE]
        laterals = unit[LATERALS + 1 :].reshape(-1, EACH, len(unit))
        # On the map: the whole well, its heel alone, its toe, and the toe of each lateral.
        parts = [heel[:2], heel[:2] - toe[:2], toe[:2], *laterals[:, 1:3]]
        steps = [direction @ part for part in parts for direction in np.array(COMPASS)]
        others = [
            heel[2],
            toe[2],
            heel[2] + toe[2],
            *unit[[LEANS, LATERALS]],
            *laterals[:, 0],
            *laterals[:, 3],
        ]
        for step in (*steps, *others, *np.negative(others)):
            if (found := self.of(bore.genes + step)) and found.branches != bore.branches:
                yield found

    def _built(self, genes: Ints) -> Bore | None:
        """It repairs `genes`."""
        grid, (i, j, k) = self.grid, genes[HEEL]
        heel = self._cell(i, j, k)
        main = self._branch(grid.centre[heel], (i, j), genes[TOE]) if genes[LEANS] else None
        if main is None:
            cells = grid.index[i, j, self.layers]
            if not len(cells := cells[cells >= 0]) or _length(_down(self.field, cells)) > self.deepest:
                return None
            genes[LEANS], heel, main = 0, cells[0], (_down(self.field, cells), cells[-1], [(i + 1, j + 1)])
        branches, ends = [main], grid.ijk[[heel, main[1]], :2]
        for first in range(LATERALS + 1, LATERALS + 1 + EACH * genes[LATERALS], EACH):
            share = (genes[first] + 0.5 * (not genes[LEANS])) / JUNCTIONS
            start, column = (pair[0] + share * (pair[1] - pair[0]) for pair in (main[0], ends))
            lateral = self._branch(start, np.round(column).astype(int), genes[first + 1 : first + EACH])
            # One that only follows another branch would count the same rock twice.
            if lateral and lateral[2][-1] not in {column for branch in branches for column in branch[2]}:
                branches.append(lateral)
        points, toes, columns = zip(*branches, strict=True)
        return Bore(
            tuple(genes.tolist()),
            tuple(tuple(map(tuple, own.tolist())) for own in points),
            tuple(map(tuple, (grid.ijk[[heel, *toes]] + 1).tolist())),
            tuple(dict.fromkeys((int(a), int(b)) for own in columns for a, b in own)),
            sum(map(_length, points)),
        )

    def _branch(self, start: Floats, column: Any, toe: Ints) -> tuple[Floats, int, list[Site]] | None:
        """Its points, last cell and columns. The offset in `toe` is shortened until they are allowed."""
        whole, count = toe[:2].copy(), int(np.abs(toe[:2]).max())
        for cells in range(count, 0, -1):
            offset = np.round(whole * cells / count).astype(int)
            i, j = column + offset
            if not (0 <= i < self.grid.shape[0] and 0 <= j < self.grid.shape[1] and self.allowed[i, j]):
                continue
            points = np.array([start, self.grid.centre[last := self._cell(i, j, toe[2])]])
            if _length(points) <= self.longest * (1 + 1e-9) and (columns := self._columns(points)):
                toe[:2] = offset
                return points, last, columns
        return None

    def _columns(self, points: Floats) -> list[Site]:
        """Empty if one of them is not allowed, or if much of the way is through inactive cells."""
        try:
            with warnings.catch_warnings(action="error", category=InputWarning):
                well = Producer("ANY", path=points).drill(self.grid)
        except (InputError, InputWarning):
            return []
        columns = self.grid.ijk[[connection.cell for connection in well.connections], :2]
        return list(map(tuple, (columns + 1).tolist())) if self.allowed[tuple(columns.T)].all() else []

    def _cell(self, i: int, j: int, k: int) -> int:
        """The active one of that column that is nearest to that layer."""
        layers = np.flatnonzero(self.grid.index[i, j] >= 0)
        return int(self.grid.index[i, j, layers[np.abs(layers - k).argmin()]])


def _down(field: Field, cells: Ints) -> Floats:
    """From the top of the first of these cells of a column to the base of the last."""
    ends, half = field.grid.centre[cells[[0, -1]]], field.grid.size[cells[[0, -1]], 2:] / 2
    along = ends[1] - ends[0]
    return ends + half * [[-1], [1]] * (along / along[2] if along[2] else [0, 0, 1])


def _length(ends: Floats) -> float:
    return float(np.linalg.norm(ends[1] - ends[0]))
