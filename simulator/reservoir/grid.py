"""The reservoir as a graph: active cells, and the faces that join them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.geometry.crossings import extents
from simulator.geometry.shapes import Contacts, Geometry, Measures, indices, neighbours, strides
from simulator.reservoir.units import Units


class Rock(NamedTuple):
    """Properties of the active cells."""

    permeability: Floats  # (cells, 3)
    porosity: Floats
    net_to_gross: Floats


@dataclass(frozen=True, eq=False)
class Links:
    """Every pair of cells that could exchange fluid, and how that depends on their permeability.

    T = fixed + multiplier / (1 / (half_0 k_0) + 1 / (half_1 k_1)), with k along the link's axis.
    """

    cells: Ints  # (links, 2), among the active cells
    axis: Ints
    half: Floats  # (links, 2): from each cell's centre to the face, per unit of permeability
    multiplier: Floats
    fixed: Floats  # what a deck states outright (NNC, TRANX)

    @classmethod
    def of(cls, contacts: Contacts, cells: Ints, net_to_gross: Floats, units: Units) -> "Links":
        """The links along `contacts`, between the active `cells` (positions, increasing)."""
        index = np.empty(cells[-1] + 1, np.intp)
        index[cells] = np.arange(len(cells))
        pairs = index[contacts.cells]
        half = units.darcy * contacts.half * np.where(contacts.axis[:, None] < 2, net_to_gross[pairs], 1.0)
        return cls(pairs, contacts.axis, half, np.ones(len(pairs)), np.zeros(len(pairs)))

    def including(self, pairs: Ints) -> tuple["Links", Ints]:
        """A copy that has a link for each of `pairs`, closed if it is new, and where those links are."""
        base = max(self.cells.max(initial=0), pairs.max(initial=0)) + 1
        own, wanted = (cells.min(axis=1) * base + cells.max(axis=1) for cells in (self.cells, pairs))
        new = np.unique(wanted[~np.isin(wanted, own)])
        keys = np.concatenate([own, new])
        order = np.argsort(keys, kind="stable")
        links = Links(
            np.concatenate([self.cells, np.column_stack(np.divmod(new, base))]),
            np.pad(self.axis, (0, len(new))),
            np.pad(self.half, ((0, len(new)), (0, 0))),
            np.pad(self.multiplier, (0, len(new))),
            np.pad(self.fixed, (0, len(new))),
        )
        return links, order[np.searchsorted(keys, wanted, sorter=order)]

    def transmissibility(self, permeability: Floats) -> Floats:
        first, second = (self.half * permeability[self.cells, self.axis[:, None]]).T
        total = first + second
        return self.fixed + self.multiplier * first * second / np.where(total > 0, total, 1.0)

    def open_faces(self, permeability: Floats) -> tuple[Ints, Floats]:
        """The pairs of cells that do exchange fluid, and their transmissibilities."""
        transmissibility = self.transmissibility(permeability)
        flows = transmissibility > 0
        return (self.cells, transmissibility) if flows.all() else (self.cells[flows], transmissibility[flows])


@dataclass(frozen=True, eq=False)
class Grid:
    """The active cells of a reservoir and their rock, from `build_grid` or as `field.grid`.

    Arrays hold the active cells only, in a deck's order: I fastest, then J, then K.

    Attributes:
        shape: The numbers of cells (nx, ny, nz), active or not.
        centre: (cells, 3): the x, y and depth of each cell's centre, in m or ft.
        permeability: (cells, 3): along x, y and z, in mD.
        porosity: By cell, as a fraction.
        pore_volume: By cell, in m3 or rb, at the rock's reference pressure.
        units: `METRIC` or `FIELD`.
    """

    shape: tuple[int, int, int]
    ijk: Ints  # (cells, 3), counted from 0
    centre: Floats  # (cells, 3): x, y and depth
    size: Floats  # (cells, 3)
    permeability: Floats
    porosity: Floats
    net_to_gross: Floats
    pore_volume: Floats
    faces: Ints  # (faces, 2): the two cells of each face; a pair of cells occurs at most once
    transmissibility: Floats  # (faces,)
    units: Units
    geometry: Geometry
    links: Links

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        cells: Ints,
        rock: Rock,
        units: Units,
        *,
        measures: Measures | None = None,
        links: Links | None = None,
    ) -> "Grid":
        """The grid of the active `cells` (positions, increasing). What is not given follows from the rest."""
        centre, size, volume = measures or geometry.measures()
        if links is None:
            active = np.zeros(len(volume), bool)
            active[cells] = True
            links = Links.of(geometry.contacts(active), cells, rock.net_to_gross, units)
        faces, transmissibility = links.open_faces(rock.permeability)
        return cls(
            shape=geometry.shape,
            ijk=indices(cells, geometry.shape),
            centre=centre[cells],
            size=size[cells],
            permeability=rock.permeability,
            porosity=rock.porosity,
            net_to_gross=rock.net_to_gross,
            pore_volume=volume[cells] * rock.porosity * rock.net_to_gross * units.volume_per_cube,
            faces=faces,
            transmissibility=transmissibility,
            units=units,
            geometry=geometry,
            links=links,
        )

    @property
    def cells(self) -> int:
        return len(self.ijk)

    @property
    def depth(self) -> Floats:
        """The depth of each active cell's centre, in m or ft."""
        return self.centre[:, 2]

    @cached_property
    def positions(self) -> Ints:
        """Where each active cell stands among all cells, in the deck's order."""
        return self.ijk @ strides(self.shape)

    @cached_property
    def extents(self) -> Floats:
        return extents(self.geometry, self.positions)

    @cached_property
    def index(self) -> Ints:
        """(nx, ny, nz): each cell's place in the arrays of active cells, or -1. Indices count from 0."""
        return self.to_box(np.arange(self.cells), -1).astype(np.intp)

    def to_box(self, values: Floats | Ints, fill: float = np.nan) -> Floats:
        """Spread values by active cell over the whole grid, for plots and slices.

        Args:
            values: One for each active cell, such as a state's pressure.
            fill: What inactive cells get.

        Returns:
            An array (nx, ny, nz).
        """
        box = np.full(self.shape, fill, float, order="F")
        box[tuple(self.ijk.T)] = values
        return box

    def neighbours(self, axis: int) -> Ints:
        """(pairs, 2): the active cells that follow one another along I, J or K, whether or not they touch."""
        index = self.index.ravel(order="F")
        return index[neighbours(index >= 0, self.shape, axis)]

    def adjacent(self, pairs: Ints) -> Flags:
        """Which pairs of cells are neighbours along I, J or K. The others are non-neighbour connections."""
        i, j, k = (np.abs(index[pairs[:, 0]] - index[pairs[:, 1]]) for index in self.ijk.T.copy())
        return i + j + k == 1

    def with_links(self, links: Links) -> "Grid":
        return (
            self if links is self.links else replace(self, links=links).with_permeability(self.permeability)
        )

    def with_permeability(self, permeability: Floats) -> "Grid":
        faces, transmissibility = self.links.open_faces(permeability)
        return replace(self, permeability=permeability, faces=faces, transmissibility=transmissibility)

    def __repr__(self) -> str:
        return f"<Grid of {self.shape} cells, {self.cells:,} active, {self.units.name}>"
