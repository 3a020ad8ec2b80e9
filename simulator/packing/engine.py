"""A packed reservoir with all the memory that its kernels work in."""

import dataclasses
import threading
import weakref
from typing import Any

import numpy as np
from scipy import sparse

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.kernels import lanes, layout
from simulator.kernels.krylov import RESTART
from simulator.kernels.layout import FrontWorkspace, Krylov, Matrix, Surface, Workspace, structs
from simulator.kernels.tape import Tape, blank_tape
from simulator.packing.fluids import gas_state, gas_unknowns, physics_for
from simulator.packing.hierarchy import build_hierarchy
from simulator.packing.reservoir import network_of, pack_reservoir
from simulator.reservoir.field import Field, State

_WORK_PER_CALL = 300_000  # cells times steps: Python, and so Ctrl-C, gets a turn after this much


class Engine:
    """Nothing in it carries over from one run to the next, so results do not depend on what ran before."""

    def __init__(self, field: Field) -> None:
        self.field, self.physics, self.network = field, physics_for(field), network_of(field)
        self.reservoir = pack_reservoir(field, self.network, self.physics)
        self.cells, self.width = field.grid.cells, len(self.physics.unknowns)  # the unknowns of a node
        self.unknowns = self.width * (self.cells + len(field.wells))
        self._rates = self.unknowns + len(field.aquifers)  # where those of the connections begin
        self.state_size = self._rates + (3 * len(self.reservoir.sources.connections) if field.gas else 0)
        # Where the cells' pressures, their water saturations and the aquifers' influx lie in a kernel state.
        first = self.width * self.network.node
        self.positions = np.concatenate([first, first + 1, np.arange(self.unknowns, self._rates)])
        self.steps_per_call = max(_WORK_PER_CALL // self.cells, 2)
        self.work = self._workspace()
        self._krylov: dict[np.dtype, Krylov] = {}
        self._tapes: dict[bool, Tape] = {}

    def _workspace(self) -> Workspace:
        sources, network = self.reservoir.sources, self.network
        nodes, connections = self.unknowns // self.width, len(sources.connections)
        shape, block = (self.physics.components, self.width), layout.block_type(self.width)
        surface = Surface(
            np.zeros(len(sources.wells), layout.wellbore_type(*shape, len(self.physics.depends.conditions))),
            np.zeros(connections, layout.link_type(*shape)),
            np.zeros(connections, layout.flow_type(*shape)),
            np.zeros(len(sources.aquifers), layout.INFLUX),
        )
        sizes = (nodes, len(network.neighbour), len(network.neighbour), nodes)
        matrix = Matrix(network.first, network.neighbour, *(lanes.zeros((n,), block) for n in sizes))
        columns = self.field.grid.ijk[:, :2][self.field.grid.faces]
        vertical = np.zeros(len(network.place), bool)
        vertical[network.place[: len(columns)]] = (columns[:, 0] == columns[:, 1]).all(axis=1)
        grid = build_hierarchy(self.reservoir.faces["transmissibility"], vertical, network)
        properties = np.zeros((2, nodes), self.physics.cell_type)
        weights = np.tile(np.eye(1, self.width), (0 if self.physics.liquids else nodes, 1))
        compartments = structs(layout.COMPARTMENT, len(network.leader), leader=network.leader)
        residual, tally = np.zeros(self.unknowns), np.zeros(1, layout.TALLY)
        return Workspace(
            properties, surface, residual, matrix, weights, grid, self._front(), compartments, tally
        )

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

    def packed(self, state: State) -> Floats:
        """The kernels' state. Raises InputError if it does not fit."""
        field, cells, packed = self.field, self.cells, np.zeros(self.state_size)
        of_gas = [state.gas_saturation, state.dissolved_gas, state.vaporized_oil]
        sized = [
            (state.pressure, cells),
            (state.water_saturation, cells),
            (state.influx, len(field.aquifers)),
        ]
        sized += [(state.bhp, len(field.wells)), *((own, cells) for own in of_gas)] if field.gas else []
        closed, connections = state.closed_since, len(self.reservoir.sources.connections)
        fits = all(own is None or (np.shape(own) == (n,) and np.isfinite(own).all()) for own, n in sized)
        if not fits or (closed is not None and np.shape(closed) != (connections,)):
            raise InputError(
                "the state to start from must be finite, and fit the field's cells, aquifers and connections"
            )
        packed[self.positions] = field.state_vector(state)
        if field.gas:
            nodes, factor = (
                packed[: self.unknowns].reshape(-1, self.width),
                self.reservoir.sources.volume_factor,
            )
            nodes[self.network.node, 2:] = gas_unknowns(field, state, self.physics, factor)
            nodes[cells:, 0] = 0.0 if state.bhp is None else state.bhp
            # Wells that were added since have none. For any other change, the heads do without for a step.
            if state.connection_rates is not None and len(state.connection_rates) <= connections:
                rates = np.ravel(state.connection_rates * np.array(factor))
                packed[self._rates :][: len(rates)] = rates
        return packed

    def unpacked(self, packed: Floats, **more: Any) -> State:
        field, nodes = self.field, np.array(packed[: self.unknowns]).reshape(-1, self.width)
        cells = nodes[self.network.node]
        if field.gas:
            more |= gas_state(field.gas, field.pvt_region, cells, self.reservoir.sources.volume_factor)
            rates = packed[self._rates :].reshape(-1, 3) / self.reservoir.sources.volume_factor
            more |= {"bhp": nodes[self.cells :, 0], "connection_rates": rates}
        return State(
            cells[:, 0].copy(), cells[:, 1].copy(), np.array(packed[self.unknowns : self._rates]), **more
        )

    def simulates_as(self, other: "Engine") -> bool:
        """Whether both have the same reservoir, as after a field was copied or read again."""
        own, others = (
            [e.field.grid.transmissibility, e.network.neighbour, *_leaves(e.reservoir._replace(faces=()))]
            for e in (self, other)
        )
        return other is self or (other.physics is self.physics and all(map(np.array_equal, own, others)))

    def fresh_solver(self, element: np.dtype) -> tuple[Workspace, Krylov]:
        """The workspace with its counts reset, and Krylov vectors of numbers or of lanes."""
        self.work.tally[0] = 0
        if element not in self._krylov:
            rows = len(self.work.multigrid.diagonal)
            shapes = [(RESTART, self.unknowns)] * 2 + [(RESTART + 2, RESTART), (3, rows)]
            self._krylov[element] = Krylov(*(lanes.zeros(shape, element) for shape in shapes))
        return self.work, self._krylov[element]

    def tape(self, stages: bool = False) -> Tape:
        if stages not in self._tapes:
            self._tapes[stages] = blank_tape(self.reservoir, self.work, stages)
        return self._tapes[stages]


def _leaves(tree: Any) -> list[Any]:
    return [leaf for branch in tree for leaf in _leaves(branch)] if isinstance(tree, tuple) else [tree]


def sparse_matrix(matrix: Matrix) -> sparse.coo_array:
    """The kernels' matrix as it now stands, by unknown."""
    nodes = np.arange(len(matrix.diagonal))
    earlier = np.repeat(nodes, np.diff(matrix.first))
    rows, columns = np.r_[nodes, earlier, matrix.neighbour], np.r_[nodes, matrix.neighbour, earlier]
    values = np.concatenate([matrix.diagonal, matrix.upper, matrix.lower])["entries"]
    n = values.shape[1]
    row, column = np.divmod(np.arange(n * n), n)
    places = (n * rows[:, None] + row).ravel(), (n * columns[:, None] + column).ravel()
    return sparse.coo_array((values.ravel(), places), (n * len(nodes),) * 2)


_engines: weakref.WeakValueDictionary[tuple[int, ...], Engine] = weakref.WeakValueDictionary()


def engine_for(field: Field) -> Engine:
    """Within a thread, fields that differ only in their schedules share an engine while it is in use."""
    # An engine holds on to its field, so these identities cannot pass to other objects.
    parts = (id(getattr(field, part.name)) for part in dataclasses.fields(field) if part.name != "schedule")
    key = (threading.get_ident(), id(physics_for(field)), *parts)
    _engines[key] = engine = _engines.get(key) or Engine(field)
    return engine
