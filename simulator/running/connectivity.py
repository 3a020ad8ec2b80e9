"""Which injector feeds which producer: allocation factors from steady tracers on a run's fluxes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Flags, Floats
from simulator.errors import InputError
from simulator.reservoir.field import Field

if TYPE_CHECKING:
    import networkx as nx

SNAPSHOTS = 6


def flow_graph(run: Any, steps: Sequence[int] | None = None) -> "nx.DiGraph":
    """The flow from injectors to producers in a run, found with steady tracers.

    Args:
        run: A `Trajectory` of the built-in simulator.
        steps: The report steps, from 0, at whose ends the flow is taken. It is averaged by their lengths.
            None is up to six, spread over the run.

    Returns:
        A networkx graph with the wells' names as nodes, and an edge from each injector to each producer that
        its flow reaches. A node has `injects`, its net `rate` and its `position` (x, y). An edge has its
        `rate`, and that as a fraction of all that is injected at one end (`injector_share`) and produced at
        the other (`producer_share`). Rates are reservoir volumes a day. Shares add up to less than 1 where
        expansion or an aquifer drives the flow.

    Raises:
        InputError: The run is another simulator's, or does not cover the steps.
    """
    import networkx as nx

    if not hasattr(run, "fluxes"):
        raise InputError("a flow graph needs the fluxes of a run of the built-in simulator")
    field: Field = run.field
    if steps is None:
        count = min(SNAPSHOTS, len(run.steps))
        steps = [run.steps[int((n + 0.5) * len(run.steps) / count)] for n in range(count)]
    if not len(steps) or any(step not in run.steps for step in steps):
        raise InputError(
            f"a flow graph needs report steps from {run.steps[0]} to {run.steps[-1]}, not {steps}"
        )
    snapshots = [allocation(field, field.schedule.injects[step], *run.fluxes(step)) for step in steps]
    weights = field.schedule.days[list(steps)]
    pairs, injected, produced = (
        np.average(part, axis=0, weights=weights) for part in zip(*snapshots, strict=True)
    )

    graph = nx.DiGraph()
    for w, well in enumerate(field.wells):
        cells = [connection.cell for connection in well.connections]
        graph.add_node(
            well.name,
            injects=bool(field.schedule.injects[steps[-1], w]),
            rate=float(abs(injected[w] - produced[w])),
            position=tuple(field.grid.centre[cells or slice(None), :2].mean(axis=0).tolist()),
        )
    for i, p in np.argwhere(pairs > 1e-6 * pairs.max(initial=0.0)):
        rate = float(pairs[i, p])
        shares = {"injector_share": float(rate / injected[i]), "producer_share": float(rate / produced[p])}
        graph.add_edge(field.wells[i].name, field.wells[p].name, rate=rate, **shares)
    return graph


def allocation(
    field: Field, injects: Flags, face_flux: Floats, connection_flux: Floats
) -> tuple[Floats, Floats, Floats]:
    """The rates from each well to each other well; and the rates that each injects and produces."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    cells, wells = field.grid.cells, len(field.wells)
    cell = np.array([connection.cell for well in field.wells for connection in well.connections], int)
    owner = np.repeat(np.arange(wells), [len(well.connections) for well in field.wells])
    net = np.bincount(owner, connection_flux, wells)
    sources = sparse.csr_array((np.maximum(-connection_flux, 0), (cell, owner)), (cells, wells))
    sinks = sparse.csr_array((np.maximum(connection_flux, 0), (cell, owner)), (cells, wells))
    upstream, downstream = np.where(face_flux > 0, field.grid.faces.T, field.grid.faces.T[::-1])
    inflow = sparse.csr_array((np.abs(face_flux), (downstream, upstream)), (cells, cells))
    inflow.eliminate_zeros()

    # In each cell: throughput * concentration = the tracer that flows in + the tracer that is injected.
    throughput = np.maximum(inflow.sum(axis=1) + sources.sum(axis=1), inflow.sum(axis=0) + sinks.sum(axis=1))
    balance = sparse.diags_array(np.where(throughput > 0, throughput * (1 + 1e-12), 1.0)) - inflow
    # In the order of flow the matrix is triangular, but for loops that gravity drives, so nothing fills in.
    order = np.argsort(connected_components(inflow, connection="strong")[1], kind="stable")
    factors = splu(sparse.csc_array(balance[order][:, order]), permc_spec="NATURAL", diag_pivot_thresh=0.0)

    # Of what a well with crossflow exchanges with the rock, only the net part passes the surface.
    injected, produced = np.maximum(-net, 0) * injects, np.maximum(net, 0) * ~injects
    from_surface = injected / np.maximum(sources.sum(axis=0), 1e-300)
    to_surface = produced / np.maximum(sinks.sum(axis=0), 1e-300)
    sources, sinks = sources[order].tocsc(), sinks[order]
    pairs = np.zeros((wells, wells))
    for injector in np.flatnonzero(injected):
        concentration = factors.solve(sources[:, [injector]].toarray()[:, 0] * from_surface[injector])
        pairs[injector] = concentration @ sinks * to_surface
    return pairs, injected, produced
