"""A packed reservoir with all the memory that its kernels work in."""

import dataclasses
import threading
import weakref
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from simulator.errors import InputError
from simulator.kernels import lanes, layout
from simulator.kernels.krylov import RESTART
from simulator.kernels.layout import FrontWorkspace, Krylov, Matrix, Surface, Workspace
from simulator.kernels.tape import Tape, blank_tape
from simulator.packing.hierarchy import build_hierarchy
from simulator.packing.reservoir import network_of, pack_reservoir, state_positions, structs
from simulator.reservoir.field import Field

_WORK_PER_CALL = 300_000  # cells times steps: Python, and so Ctrl-C, gets a turn after this much


class Engine:
    """Nothing in it carries over from one run to the next, so results do not depend on what ran before."""

    def __init__(self, field: Field) -> None:
        if field.gas or field.thresholds or field.face_changes:
            raise InputError("gas, threshold pressures and changing faces are not simulated")
        self.field = field
        self.network = network_of(field)
        self.reservoir = pack_reservoir(field, self.network)
        self.positions = state_positions(field, self.network)
        self.cells = field.grid.cells
        self.unknowns = 2 * (self.cells + len(field.wells))
        self.state_size = self.unknowns + len(field.aquifers)
        self.steps_per_call = max(_WORK_PER_CALL // self.cells, 2)
        self.work = self._workspace()
        self._krylov: dict[np.dtype, Krylov] = {}

    def _workspace(self) -> Workspace:
        sources, network = self.reservoir.sources, self.network
        nodes, connections = self.unknowns // 2, len(sources.connections)
        surface = Surface(
            np.zeros(len(sources.wells), layout.WELLBORE),
            np.zeros(connections, layout.LINK),
            np.zeros((connections, 2), layout.FLOW),
            np.zeros(len(sources.aquifers), layout.INFLUX),
        )
        sizes = (nodes, len(network.neighbour), len(network.neighbour), nodes)
        matrix = Matrix(network.first, network.neighbour, *(lanes.zeros((n,), layout.BLOCK) for n in sizes))
        columns = self.field.grid.ijk[:, :2][self.field.grid.faces]
        vertical = np.zeros(len(network.place), bool)
        vertical[network.place[: len(columns)]] = (columns[:, 0] == columns[:, 1]).all(axis=1)
        grid = build_hierarchy(self.reservoir.faces["transmissibility"], vertical, network)
        phases = np.zeros((2, nodes, 2), layout.PHASE)
        compartments = structs(layout.COMPARTMENT, len(network.leader), leader=network.leader)
        residual, tally = np.zeros(self.unknowns), np.zeros(1, layout.TALLY)
        return Workspace(phases, surface, residual, matrix, grid, self._front(), compartments, tally)

    def _front(self) -> FrontWorkspace:
        earlier, later = self.network.earlier, self.network.neighbour
        own = np.r_[later, earlier]
        order = np.argsort(own, kind="stable")
        ahead, face = np.divmod(order, max(len(later), 1))
        sides = structs(
            layout.SIDE, len(own), node=np.r_[earlier, later][order], face=face, sign=2 * ahead - 1
        )
        starts = np.searchsorted(own[order], np.arange(self.cells + 1)).astype(np.uint32)
        return FrontWorkspace(
            starts,
            sides,
            np.zeros(len(later)),
            np.zeros(self.cells, layout.QUEUED),
            np.zeros(self.cells, bool),
        )

    def simulates_as(self, other: "Engine") -> bool:
        """Whether both have the same reservoir, as after a field was copied or read again."""
        own, others = ([e.network.neighbour, *_leaves(e.reservoir)] for e in (self, other))
        return other is self or all(map(np.array_equal, own, others))

    def fresh_solver(self, element: np.dtype) -> tuple[Workspace, Krylov]:
        """The workspace with its counts reset, and Krylov vectors of numbers or of lanes."""
        self.work.tally[0] = 0
        if element not in self._krylov:
            rows = len(self.work.multigrid.diagonal)
            shapes = [(RESTART, self.unknowns)] * 2 + [(RESTART + 2, RESTART), (3, rows)]
            self._krylov[element] = Krylov(*(lanes.zeros(shape, element) for shape in shapes))
        return self.work, self._krylov[element]

    @cached_property
    def tape(self) -> Tape:
        return blank_tape(self.reservoir)


def _leaves(tree: Any) -> list[Any]:
    return [leaf for branch in tree for leaf in _leaves(branch)] if isinstance(tree, tuple) else [tree]


def sparse_matrix(matrix: Matrix) -> sparse.coo_array:
    """The kernels' matrix as it now stands, by unknown."""
    nodes = np.arange(len(matrix.diagonal))
    earlier = np.repeat(nodes, np.diff(matrix.first))
    rows, columns = np.r_[nodes, earlier, matrix.neighbour], np.r_[nodes, matrix.neighbour, earlier]
    values = np.concatenate([matrix.diagonal, matrix.upper, matrix.lower]).view(float)
    places = (2 * rows[:, None] + [0, 0, 1, 1]).ravel(), (2 * columns[:, None] + [0, 1, 0, 1]).ravel()
    return sparse.coo_array((values, places), (2 * len(nodes),) * 2)


_engines: weakref.WeakValueDictionary[tuple[int, ...], Engine] = weakref.WeakValueDictionary()


def engine_for(field: Field) -> Engine:
    """Within a thread, fields that differ only in their schedules share an engine while it is in use."""
    # An engine holds on to its field, so these identities cannot pass to other objects.
    parts = (id(getattr(field, part.name)) for part in dataclasses.fields(field) if part.name != "schedule")
    key = (threading.get_ident(), *parts)
    _engines[key] = engine = _engines.get(key) or Engine(field)
    return engine
