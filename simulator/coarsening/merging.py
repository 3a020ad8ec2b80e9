"""The field on merged cells: volumes add, and so do the flows through faces, wells and aquifers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.checks import whole
from simulator.coarsening.partition import (
    Partitioner,
    barriers,
    face_axes,
    face_multipliers,
    open_rock,
)
from simulator.errors import InputError
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.field import FaceChanges, Field, State
from simulator.reservoir.grid import Grid, Links
from simulator.reservoir.saturation import Scaling
from simulator.reservoir.wells import Connection, Well

_SHRINK, _FEWEST, _PER_WELL = 25, 300, 40  # the usual ratio of cells; but at least so many, and for each well


def coarsen(field: Field, cells: int | None = None, *, box: Sequence[int] | None = None) -> Field:
    """A copy of a field with fewer, larger cells, for quick looks and for teaching.

    It holds the same pore volume and fluids, and has the same wells, intervals and schedule. Cells stay
    apart across barriers, contacts and the borders of regions, and a well's cells stay apart from the rock
    around them. Each coarse cell has the I, J and K of the fine one nearest its middle, so edit the rock and
    the wells before you coarsen. Fronts are more smeared than in the field itself.

    Args:
        field: The field to start from.
        cells: About how many boxes to merge into. Their shape is chosen to suit the layers and the distance
            between the wells; what must stay apart adds to the number. None is a 25th of the field's cells,
            but at least 300, and 40 for each well.
        box: Instead of `cells`, how many cells to merge along I, J and K, such as (2, 2, 7).

    Returns:
        A new field.

    Raises:
        InputError: Both `cells` and `box` are given, or one is not made of positive whole numbers.
    """
    if box is None:
        return Coarsening.of(field, cells).field
    if cells is not None or np.shape(box) != (3,):
        raise InputError("give either cells, or a box of three numbers such as (2, 2, 7)")
    across, along, down = (whole("a side of the box", side, 1, 10**6) for side in box)
    return Coarsening(field, Partitioner(field, valves=True).in_boxes((across, along, down))).field


class Coarsening:
    """`into` gives each fine cell its coarse one, and `middle` each coarse cell its central fine one."""

    def __init__(self, fine: Field, parts: Ints) -> None:
        self.fine, grid = fine, fine.grid
        middles = [np.bincount(parts, index) / np.bincount(parts) for index in grid.ijk.T]
        distance = np.sum((grid.ijk - np.transpose(middles)[parts]) ** 2, axis=1).round(6)
        order = np.lexsort((distance, parts))
        middle = order[np.flatnonzero(np.diff(parts[order], prepend=-1))]
        self.middle = np.sort(middle)  # cells are kept in the deck's order
        self.into = np.searchsorted(self.middle, middle)[parts]

    @classmethod
    def of(cls, fine: Field, cells: int | None = None, *, valves: bool = True) -> "Coarsening":
        cells = cls.usual_cells(fine) if cells is None else whole("cells", cells, 1, 10**9)
        return cls(fine, Partitioner(fine, valves=valves).of_about(cells))

    @staticmethod
    def usual_cells(fine: Field) -> int:
        return max(fine.grid.cells // _SHRINK, _FEWEST, _PER_WELL * len({well.head for well in fine.wells}))

    @cached_property
    def field(self) -> Field:
        fine, gas, thresholds = self.fine, self.fine.gas, self.fine.thresholds
        return replace(
            fine,
            grid=self._grid(),
            pvt_region=fine.pvt_region[self.middle],
            table_region=fine.table_region[self.middle],
            initial=self.state(fine.initial),
            wells=tuple(map(self._well, fine.wells)),
            schedule=replace(fine.schedule, multiplier=fine.schedule.multiplier[:, self._connections]),
            scaling=self._scaling(fine.scaling),
            aquifers=tuple(map(self._aquifer, fine.aquifers)),
            source=None,
            gas=gas
            and replace(gas, connate_water=self.mean(gas.connate_water), scaling=self._scaling(gas.scaling)),
            thresholds=thresholds and replace(thresholds, region=thresholds.region[self.middle]),
            face_changes=fine.face_changes and self._face_changes(),
            region=None if fine.region is None else fine.region[self.middle],
        )

    def state(self, state: State) -> State:
        """A state of the fine field, on the coarse one."""
        closed = state.closed_since
        if self.fine.gas is not None:
            # Each ratio is weighted by the surface volume of the phase that carries it, which keeps its mass.
            (free, rs, rv), (_, oil, gas) = self.fine.gas_of(state), self.fine.in_place(state)
            liquid, vapour = np.maximum([oil - rv * gas, gas - rs * oil] / (1 - rs * rv), 0)
            ratios = {"dissolved_gas": self.mean(rs, liquid), "vaporized_oil": self.mean(rv, vapour)}
            state = replace(state, gas_saturation=self.mean(free), **ratios)
        return replace(
            state,
            pressure=self.mean(state.pressure),
            water_saturation=self.mean(state.water_saturation),
            closed_since=None if closed is None else closed[self._connections],
        )

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.into, values).astype(float)

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Of values by fine cell, along the first axis. The weights are by default the pore volumes."""
        weights = (self.fine.grid.pore_volume if weights is None else weights) + 1e-300
        shares, own = weights / self.total(weights)[self.into], np.asarray(values, float)
        # As differences from the middle cell, so that equal values stay equal to the last bit.
        apart = (own - own[self.middle][self.into]).reshape(len(own), -1)
        means = np.transpose([self.total(shares * column) for column in apart.T])
        return own[self.middle] + means.reshape(-1, *own.shape[1:])

    def _grid(self) -> Grid:
        fine = self.fine.grid
        bulk = fine.size.prod(axis=1)
        permeability = self.mean(fine.permeability, bulk * fine.net_to_gross)
        faces, axes, transmissibility = self._faces(fine.transmissibility)
        along = permeability[faces, axes[:, None]]
        conducts = (along > 0).all(axis=1)
        half = 2 * transmissibility[:, None] / np.where(along > 0, along, np.inf)
        return replace(
            fine,
            ijk=fine.ijk[self.middle],
            centre=self.mean(fine.centre),
            size=fine.size[self.middle],
            permeability=permeability,
            porosity=self.mean(fine.porosity, bulk * fine.net_to_gross),
            net_to_gross=self.mean(fine.net_to_gross, bulk),
            pore_volume=self.total(fine.pore_volume),
            faces=faces,
            transmissibility=transmissibility,
            links=Links(faces, axes, half, np.where(conducts, 1.0, 0.0), transmissibility * ~conducts),
        )

    def _scaling(self, scaling: Scaling | None) -> Scaling | None:
        return scaling and Scaling(**{name: self.mean(each) for name, each in vars(scaling).items()})

    def _face_changes(self) -> FaceChanges:
        rows = [self._faces(row * self.fine.grid.transmissibility) for row in face_multipliers(self.fine)]
        multiplier = np.array([row[2] for row in rows]) / rows[0][2]
        changed = (multiplier != 1).any(axis=0)
        return FaceChanges(rows[0][0][changed], multiplier[:, changed])

    def _faces(self, transmissibility: Floats) -> tuple[Ints, Ints, Floats]:
        """A fine face carries its flow over the distance between the coarse centres, and not just its own."""
        fine, ends = self.fine.grid, np.sort(self.into[self.fine.grid.faces], axis=1)
        axes, crossing = face_axes(fine), ends[:, 0] != ends[:, 1]
        place = np.column_stack([_along(fine, axis) for axis in range(3)])
        own = np.abs(np.diff(place[fine.faces, axes[:, None]], axis=1)[:, 0])
        whole_way = np.abs(np.diff(self.mean(place, np.ones(fine.cells))[ends, axes[:, None]], axis=1)[:, 0])
        further = np.maximum(whole_way / np.maximum(own, 1e-300) - 1, 0)
        rock = np.where(barriers(fine), open_rock(fine), fine.transmissibility)  # a barrier is crossed once
        each = transmissibility / (1 + further * transmissibility / rock)
        _, first, face = np.unique(
            ends[crossing] @ [len(self.middle), 1], return_index=True, return_inverse=True
        )
        return ends[crossing][first], axes[crossing][first], np.bincount(face, each[crossing]).astype(float)

    @cached_property
    def _connections(self) -> Ints:
        """For each coarse connection, the first of the fine ones that it is made of."""
        every = [(w, self.into[c.cell]) for w, well in enumerate(self.fine.wells) for c in well.connections]
        first: dict[tuple, int] = {}
        for number, key in enumerate(every):
            first.setdefault(key, number)
        return np.array(list(first.values()), int)

    def _well(self, well: Well) -> Well:
        merged: dict[int, Connection] = {}
        for own in well.connections:
            cell = int(self.into[own.cell])
            first = merged.setdefault(cell, replace(own, cell=cell, factor=0.0, stated=True))
            merged[cell] = replace(first, factor=first.factor + own.factor)
        return replace(well, connections=tuple(merged.values()))

    def _aquifer(self, aquifer: Aquifer) -> Aquifer:
        cells, which = np.unique(self.into[aquifer.cells], return_inverse=True)
        return replace(aquifer, cells=cells, shares=np.bincount(which, aquifer.shares).astype(float))


def _along(grid: Grid, axis: int) -> Floats:
    """By cell, the distance along I, J or K. Unlike x, y and depth, it follows dipping and faulted layers."""
    index = grid.ijk[:, axis]
    widths = np.bincount(index, grid.size[:, axis]) / np.maximum(np.bincount(index), 1)
    return (widths.cumsum() - widths / 2)[index]
