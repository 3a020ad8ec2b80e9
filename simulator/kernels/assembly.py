"""The residual of one implicit time step, and its Jacobian. For each component in each cell,

(mass - mass before) / dt + flux out through faces + flow into wells - aquifer influx = 0.
"""

from simulator.arrays import Floats
from simulator.kernels.aquifers import assemble_aquifers, prepare_aquifers
from simulator.kernels.compiler import kernel
from simulator.kernels.connections import STILL, open_connections, read_cells, set_flows, set_heads
from simulator.kernels.duals import Number
from simulator.kernels.faces import assemble_faces
from simulator.kernels.layout import (
    BHP_LIMIT,
    CLOSED,
    OIL,
    Contents,
    Plan,
    Reservoir,
    Struct,
    Structs,
    Surface,
    Workspace,
)
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import averages, masses
from simulator.kernels.small import (
    Small,
    add,
    add_at_node,
    apply,
    at_node,
    dot,
    flipped,
    get,
    plus,
    product,
    put,
    put_at_node,
    repeated,
    scaled,
    total,
    unit,
)
from simulator.kernels.tracing import staged, where
from simulator.kernels.wellbore import allow_trickles, break_tie, rate_weights, set_voidage, solve_well


@kernel
def begin_step(
    reservoir: Reservoir, plan: Plan, step: Struct, start: tuple[Floats, Floats, Structs], surface: Surface
) -> None:
    """Fix all that is taken from the `start` of a step: its state, closures and cell properties."""
    (state, closed, properties), rock, sources = start, reservoir.rock, reservoir.sources
    controls, row = plan.controls[step.report], plan.terms[step.report].face_change
    for k in range(len(reservoir.changing)):
        reservoir.faces[reservoir.changing[k]].transmissibility = reservoir.changes[row, k]
    open_connections(sources, controls, plan.multiplier[step.report], closed, surface.links)
    read_cells(rock, sources, properties, surface.links)
    means, _ = averages(rock, state, properties)
    for w in range(len(controls)):
        set_heads(rock, sources, w, controls[w], state, surface.links)
        allow_trickles(sources, w, controls[w].injects != 0, surface)
        set_voidage(
            rock, sources.wells[w].pvt, means, controls[w], sources.volume_factor, surface.wellbores[w]
        )
    prepare_aquifers(sources, step, surface.influx)


@kernel
def _accumulate(
    cells: int, properties: Structs, old_mass: Floats, days: float, residual: Floats, diagonal: Structs
) -> None:
    for i in range(cells):
        mass, slopes = masses(properties[i])
        put_at_node(residual, i, scaled(1 / days, plus(mass, -1.0, at_node(old_mass, i, mass))))
        put(diagonal[i], scaled(1 / days, slopes))


@staged
def into_cell(rock: Contents, efficiency: float) -> Small:
    """The weights of a connection's rates in its cell's equations."""
    physics = physics_of(rock)
    every = range(physics.components)
    return scaled(efficiency, flipped(tuple(physics.equations(unit(c, every)) for c in every)))


@staged
def by_well(flow: Struct, bore: Struct) -> Small:
    """A connection's derivatives by the well's unknowns."""
    return tuple((first, *scaled(bore.mixture_scale, tuple(rest))) for first, *rest in get(flow.by_well))


@staged
def _pose_well(control: Struct, factor: Small, bore: Struct, by_bhp: Small, turnover: Number) -> Small:
    """Weigh the well's rates into its equations, and return their direct derivatives.

    The first is the active limit, scaled to look like a cell's pressure equation. The others matter only
    under crossflow: an injector passes nothing else to the surface, and a producer passes its mixture.
    """
    n, every, mixing = bore.weights.shape[0], range(len(factor)), bore.mixing != 0
    on_rate, weights = (
        (bore.mode != CLOSED) & (bore.mode != BHP_LIMIT),
        rate_weights(bore.mode, control, factor, bore),
    )
    slope = dot(weights, by_bhp)
    scale = where(on_rate, where(slope != 0, bore.productivity / slope, 0.0), bore.productivity)
    rows, diagonal = [scaled(where(on_rate, scale, 0.0), weights)], [where(on_rate, 0.0, scale)]
    for c in (c for c in every if c != OIL):
        injector = unit(where(control.injected == c, OIL, c), factor)
        producer = plus(repeated(bore.mixture[c], factor), -1.0, unit(c, factor))
        rows.append(where(mixing, where(control.injects != 0, injector, producer), repeated(0.0, factor)))
        diagonal.append(where(mixing, where(control.injects != 0, 0.0, total(bore.rate) / turnover), 1.0))
    # The unknowns are the mixture times the turnover, which stays well scaled as the flow dies away.
    bore.control_scale, bore.mixture_scale = scale, where(mixing, 1 / turnover, 0.0)
    bore.weights = rows + [repeated(0.0, factor)] * (n - len(rows))
    diagonal = [where(bore.mode == CLOSED, 1.0, diagonal[0]), *diagonal[1:], *[1.0] * (n - len(rows))]
    return tuple(tuple(entry if k == row else 0.0 for k in range(n)) for row, entry in enumerate(diagonal))


@staged
def by_pressure(flow: Struct) -> Small:
    """A connection's derivatives by the well's pressure, or by its head."""
    return tuple(row[0] for row in flow.by_well)


@kernel
def _assemble_wells(reservoir: Reservoir, controls: Structs, work: Workspace, tie: float) -> None:
    sources, surface, matrix, residual = reservoir.sources, work.surface, work.matrix, work.residual
    for w in range(len(controls)):
        well, bore, control = sources.wells[w], surface.wellbores[w], controls[w]
        solve_well(sources, w, control, surface, 0.0)
        if tie:
            break_tie(control, bore, tie)
        set_flows(sources, w, control.injects != 0, surface)
        by_bhp, turnover = repeated(0.0, sources.volume_factor), 0.0
        for c in range(well.first, well.stop):
            by_bhp = plus(by_bhp, 1.0, by_pressure(surface.flows[c]))
            turnover += abs(total(surface.flows[c].rate))
        if turnover < 0.01 * STILL * sources.bar * bore.productivity:  # round-off sets no mixture
            bore.mixing = 0
        own = _pose_well(control, sources.volume_factor, bore, by_bhp, turnover)
        weights = into_cell(reservoir.rock, control.efficiency)
        for c in range(well.first, well.stop):
            i, f, flow = sources.connections[c].cell, sources.connections[c].face, surface.flows[c]
            add_at_node(residual, i, 1.0, apply(weights, flow.rate))
            add(matrix.diagonal[i], 1.0, product(weights, flow.by_cell))
            put(matrix.upper[f], product(weights, by_well(flow, bore)))
            put(matrix.lower[f], product(bore.weights, flow.by_cell))
            own = plus(own, 1.0, product(bore.weights, by_well(flow, bore)))
        put(matrix.diagonal[len(reservoir.rock.cells) + w], own)
        put_at_node(residual, len(reservoir.rock.cells) + w, repeated(0.0, own))


@kernel
def assemble(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    properties: Structs,
    old: tuple[Floats, Floats],
    work: Workspace,
    tie: float,
) -> None:
    """Fill the residual and the matrix for the cells' `properties`; `old` is the state and masses before.

    A difference in pressure below `tie` decides neither what is upstream nor whether a well stalls.
    """
    rock, sources = reservoir.rock, reservoir.sources
    _accumulate(len(rock.cells), properties, old[1], days, work.residual, work.matrix.diagonal)
    assemble_faces(reservoir.faces, properties, work.residual, work.matrix, work.front.flux, tie)
    read_cells(rock, sources, properties, work.surface.links)
    _assemble_wells(reservoir, controls, work, tie)
    assemble_aquifers(sources, properties, old[0], work)
