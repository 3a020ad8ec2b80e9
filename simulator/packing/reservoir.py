"""A field's rock, fluids, wells and aquifers as the kernels' structs."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.interface import output_columns, streams_of
from simulator.kernels import layout
from simulator.kernels.layout import GAS, OIL, WATER, Contents, Reservoir, Sources, Structs, structs
from simulator.kernels.physics import Physics
from simulator.packing.fluids import pack_regions, pack_tables, volume_factors
from simulator.reservoir.compartments import lowest_joined
from simulator.reservoir.field import Field

TRICKLE = 1e-5  # bar of drawdown, at a viscosity of 1 cP; see `allow_trickles`
_SEALING = 1e-5  # of the median transmissibility


class Network(NamedTuple):
    """How the field's cells and faces are numbered in the kernels."""

    cell: Ints  # the field's cell at each node
    node: Ints  # and the other way round
    first: Ints  # as in Matrix
    neighbour: Ints
    place: Ints  # of each of the field's faces, and then of each well connection, in the matrix
    compartment: Ints  # by node that is a cell
    leader: Ints  # by compartment: the first of those that wells or nearly sealed faces join it to

    @property
    def earlier(self) -> Ints:
        """By face, the node that `neighbour` follows."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def network_of(field: Field) -> Network:
    grid = field.grid
    # The strongest couplings are mostly vertical, and an incomplete factorization wants them adjacent.
    cell = np.lexsort((grid.ijk[:, 2], grid.ijk[:, 0], grid.ijk[:, 1]))
    node = np.empty_like(cell)
    node[cell] = np.arange(grid.cells)
    links = [(node[c.cell], grid.cells + w) for w, well in enumerate(field.wells) for c in well.connections]
    ends = np.concatenate([node[grid.faces], np.array(links, int).reshape(-1, 2)])
    earlier, later = ends.min(axis=1), ends.max(axis=1)
    order = np.lexsort((later, earlier))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    first = np.searchsorted(earlier[order], np.arange(grid.cells + len(field.wells) + 1))
    parts = _compartments(
        grid.transmissibility * np.where(_thresholds(field), _SEALING / 2, 1), ends, grid.cells
    )
    return Network(cell, node, first.astype(np.uint32), later[order].astype(np.uint32), place, *parts)


def _compartments(transmissibility: Floats, ends: Ints, cells: int) -> tuple[Ints, Ints]:
    """`ends` has the nodes of each face, and then of each well connection."""
    faces, flowing = ends[: len(transmissibility)], transmissibility > 0
    typical = np.median(transmissibility[flowing]) if flowing.any() else 0.0
    patch = lowest_joined(
        np.arange(max(cells, ends.max(initial=0) + 1)), faces[transmissibility > _SEALING * typical]
    )
    lowest, compartment = np.unique(patch[:cells], return_inverse=True)
    group = lowest_joined(patch, np.vstack([faces[flowing], ends[len(faces) :]]))
    return compartment, compartment[group[lowest]]


def _rock(field: Field, network: Network, physics: Physics, factor: tuple[float, ...]) -> Contents:
    grid, cell = field.grid, network.cell
    cells = structs(
        layout.CELL,
        grid.cells,
        pore_volume=grid.pore_volume[cell],
        depth=grid.depth[cell],
        pvt=field.pvt_region[cell],
        table=field.table_region[cell],
        compartment=network.compartment,
    )
    for aquifer in field.aquifers:
        cells["on_aquifer"][network.node[aquifer.cells]] = True
    regions, tables = pack_regions(field, physics, factor), pack_tables(field, cell, factor)
    return Contents(cells, regions, tables, 1 / field.units.bars)


def _spans(lengths: list[int]) -> tuple[Ints, Ints]:
    stop = np.cumsum(lengths, dtype=int)
    return stop - np.array(lengths, int), stop


def _wells(field: Field, network: Network) -> tuple[Structs, Structs]:
    first, stop = _spans([len(well.connections) for well in field.wells])
    wells = structs(
        layout.WELL,
        len(field.wells),
        first=first,
        stop=stop,
        reference_depth=[well.reference_depth for well in field.wells],
        trickle=[TRICKLE / field.units.bars * sum(c.factor for c in w.connections) for w in field.wells],
        pvt=[field.pvt_region[w.connections[0].cell] if w.connections else 0 for w in field.wells],
        crossflow=[well.crossflow for well in field.wells],
    )
    every = [connection for well in field.wells for connection in well.connections]
    cell = np.array([connection.cell for connection in every], int)
    connections = structs(
        layout.CONNECTION,
        len(every),
        factor=[connection.factor for connection in every],
        interval=[connection.interval for connection in every],
        depth=field.grid.depth[cell],
        cell=network.node[cell],
        face=network.place[len(field.grid.faces) :],
    )
    return wells, connections


def _aquifers(field: Field, network: Network) -> tuple[Structs, Structs, Floats]:
    contacts = [np.zeros(0, layout.CONTACT)]
    tables: list[Floats] = [np.zeros((0, 2))]
    for aquifer in field.aquifers:
        below_datum = field.grid.depth[aquifer.cells] - aquifer.datum_depth
        pressure = aquifer.pressure + field.units.gravity * aquifer.density * below_datum
        cells = network.node[aquifer.cells]
        contacts.append(
            structs(layout.CONTACT, len(cells), cell=cells, share=aquifer.shares, pressure=pressure)
        )
        tables.append(tables[0] if aquifer.influence is None else aquifer.influence)
    aquifers = structs(
        layout.AQUIFER,
        len(field.aquifers),
        capacity=[aquifer.capacity for aquifer in field.aquifers],
        time_constant=[aquifer.time_constant for aquifer in field.aquifers],
    )
    aquifers["first"], aquifers["stop"] = _spans([len(each) for each in contacts[1:]])
    aquifers["first_row"], aquifers["stop_row"] = _spans([len(each) for each in tables[1:]])
    return aquifers, np.concatenate(contacts), np.concatenate(tables)


def _streams(field: Field) -> Structs:
    streams = [
        (
            {"W": WATER, "O": OIL, "G": GAS}[letter],
            way == "I",
            *(output_columns(field, name).start for name in own),
        )
        for (letter, way), own in ((tuple(key), own) for key, own in streams_of(field).items())
    ]
    return np.array(streams, layout.STREAM)


def _thresholds(field: Field) -> Floats:
    if field.thresholds is None:
        return np.zeros(len(field.grid.faces))
    return field.thresholds.pressure[*field.thresholds.region[field.grid.faces].T]


def _changes(field: Field) -> tuple[Ints, Floats]:
    """The field's faces that the schedule changes, and their transmissibilities."""
    grid, changes = field.grid, field.face_changes
    if changes is None:
        return np.zeros(0, int), np.zeros((1, 0))
    keys = (
        pairs.min(axis=1).astype(np.int64) * grid.cells + pairs.max(axis=1)
        for pairs in (grid.faces, changes.cells)
    )
    _, faces, pairs = np.intersect1d(*keys, return_indices=True)
    return faces, np.ascontiguousarray(grid.transmissibility[faces] * changes.multiplier[:, pairs])


def pack_reservoir(field: Field, network: Network, physics: Physics) -> Reservoir:
    grid, factor = field.grid, volume_factors(field)
    rock = _rock(field, network, physics, factor)
    ends, place = network.node[grid.faces], network.place[: len(grid.faces)]
    faces = np.zeros(len(network.neighbour), layout.FACE)
    faces["transmissibility"][place], faces["threshold"][place] = grid.transmissibility, _thresholds(field)
    faces["height"][place] = rock.cells["depth"][ends.min(axis=1)] - rock.cells["depth"][ends.max(axis=1)]
    sources = Sources(*_wells(field, network), _streams(field), *_aquifers(field, network), factor, rock.bar)
    changing, changes = _changes(field)
    return Reservoir(rock, faces, sources, place[changing].astype(np.uint32), changes)
