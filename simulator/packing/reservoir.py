"""A field's rock, fluids, wells and aquifers as the kernels' structs."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.kernels import layout
from simulator.kernels.layout import CellTables, Reservoir, Sources, Structs
from simulator.reservoir.compartments import lowest_joined
from simulator.reservoir.field import Field
from simulator.reservoir.fluids import Liquid

# Per bar. With none at all, nothing would set the pressure while the wells are on rates or shut.
_LEAST_COMPRESSIBILITY = 1e-9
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
    parts = _compartments(grid.transmissibility, ends, grid.cells)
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


def structs(dtype: np.dtype, shape: int | tuple[int, ...], **columns: object) -> Structs:
    array = np.zeros(shape, dtype)
    for name, values in columns.items():
        array[name] = values
    return array


def _pieces(liquid: Liquid, volume_factor: float) -> Structs:
    knots = liquid.inverse_b.knots
    pieces = structs(layout.PIECE, len(knots), start=knots, end=np.append(knots[1:], np.inf))
    for power in range(3):
        pieces[f"b{power}"] = volume_factor * liquid.inverse_b.coefficients[:, power]
        pieces[f"m{power}"] = volume_factor * liquid.inverse_b_mu.coefficients[:, power]
    return pieces


def _liquids(field: Field, volume_factor: tuple[float, float]) -> tuple[Structs, Structs]:
    liquids = np.zeros((len(field.pvt), 2), layout.LIQUID)
    pieces: list[Structs] = []
    least = _LEAST_COMPRESSIBILITY * field.units.bars
    for region, pvt in enumerate(field.pvt):
        rock = pvt.rock_compressibility, pvt.rock_pressure
        if abs(pvt.rock_compressibility) < least:
            rock = least, float(field.initial.pressure.mean())
        for phase, liquid in enumerate((pvt.water, pvt.oil)):
            weight = field.units.gravity * liquid.surface_density / volume_factor[phase]
            liquids[region, phase] = (weight, *rock, sum(map(len, pieces)))
            pieces.append(_pieces(liquid, volume_factor[phase]))
    return liquids, np.concatenate(pieces)


def _tables(field: Field) -> tuple[Structs, Ints]:
    rows: list[Structs] = []
    buckets = np.zeros((len(field.tables), layout.BUCKETS + 1), np.uint32)
    for region, table in enumerate(field.tables):
        knots = table.water_saturation
        values = np.column_stack([table.water_permeability, table.oil_permeability, table.capillary_pressure])
        slopes = np.pad(np.diff(values, axis=0) / np.diff(knots)[:, None], ((1, 1), (0, 0)))
        own = structs(
            layout.ROW, len(knots) + 1, start=np.r_[0.0, knots], end=np.r_[knots, np.inf], slope=slopes
        )
        own["value"] = np.vstack([values[:1], values])  # a flat row lies before and after the table
        edges = np.arange(layout.BUCKETS + 1) / layout.BUCKETS
        buckets[region] = sum(map(len, rows)) + np.searchsorted(knots, edges, side="left")
        rows.append(own)
    return np.concatenate(rows), buckets


def _rock(field: Field, network: Network, volume_factor: tuple[float, float]) -> CellTables:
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
    scaling = np.zeros((0, 3), layout.SCALING)
    if field.scaling is not None:
        columns = {name: values[cell] for name, values in vars(field.scaling).items()}
        scaling = structs(layout.SCALING, (grid.cells, 3), **columns)
    return CellTables(cells, *_liquids(field, volume_factor), *_tables(field), scaling)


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


def pack_reservoir(field: Field, network: Network) -> Reservoir:
    grid, pvt = field.grid, field.pvt[np.bincount(field.pvt_region).argmax()]
    typical = field.initial.pressure.mean()
    volume_factor = (1 / float(pvt.water.inverse_b(typical)), 1 / float(pvt.oil.inverse_b(typical)))
    rock = _rock(field, network, volume_factor)
    ends, place = network.node[grid.faces], network.place[: len(grid.faces)]
    faces = np.zeros(len(network.neighbour), layout.FACE)
    faces["transmissibility"][place] = grid.transmissibility
    faces["height"][place] = rock.cells["depth"][ends.min(axis=1)] - rock.cells["depth"][ends.max(axis=1)]
    scales = volume_factor, 1 / field.units.bars
    sources = Sources(*_wells(field, network), *_aquifers(field, network), *scales)
    return Reservoir(rock, faces, sources)


def state_positions(field: Field, network: Network) -> Ints:
    """Where the cells' pressures, their saturations and the aquifers' influx lie in a kernel state."""
    unknowns = 2 * (len(network.first) - 1)
    return np.concatenate([2 * network.node, 2 * network.node + 1, unknowns + np.arange(len(field.aquifers))])
