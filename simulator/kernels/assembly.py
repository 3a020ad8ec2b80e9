"""The residual of one implicit time step, and its Jacobian. For each phase in each cell,

(mass - mass before) / dt + flux out through faces + flow into wells - aquifer influx = 0.
"""

from simulator.arrays import Floats
from simulator.kernels.aquifers import assemble_aquifers, prepare_aquifers
from simulator.kernels.blocks import IDENTITY, NOTHING, Block, add, get, plus, product, put
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.lanes import flat
from simulator.kernels.layout import (
    CLOSED,
    OIL,
    WATER,
    Matrix,
    Plan,
    Reservoir,
    Sources,
    Struct,
    Structs,
    Surface,
    Workspace,
)
from simulator.kernels.properties import average_pressure, liquid_at
from simulator.kernels.wellbore import (
    BHP_LIMIT,
    allow_trickles,
    break_tie,
    open_connections,
    rate_weights,
    read_cells,
    set_flows,
    set_heads,
    solve_well,
)


@kernel
def begin_step(
    reservoir: Reservoir, plan: Plan, step: Struct, start: tuple[Floats, Floats, Structs], surface: Surface
) -> None:
    """Fix all that is taken from the `start` of a step: its state, closures and cell properties."""
    (state, closed, phases), rock, sources = start, reservoir.rock, reservoir.sources
    controls = plan.controls[step.report]
    open_connections(sources, controls, plan.multiplier[step.report], closed, surface.links)
    read_cells(rock, sources, phases, surface.links)
    pressure, _ = average_pressure(rock, state)
    for w in range(len(controls)):
        set_heads(sources, w, controls[w].injects != 0, phases, surface.links)
        allow_trickles(sources, w, controls[w].injects != 0, phases, surface)
        well, bore = sources.wells[w], surface.wellbores[w]
        region = rock.cells[sources.connections[well.first].cell].pvt if well.stop > well.first else 0
        for a in range(2):
            b, b_dp, _, _ = liquid_at(rock.pieces, rock.liquids[region, a], pressure)
            bore.expansion[a], bore.expansion_dp[a] = 1 / b, -b_dp / (b * b)
    prepare_aquifers(sources, step, surface.influx)


@inline
def equations(water_dp: float, water_ds: float, oil_dp: float, oil_ds: float) -> Block:
    """The derivatives of a cell's two equations: both phases together, then the water."""
    return water_dp + oil_dp, water_ds + oil_ds, water_dp, water_ds


@kernel
def note_masses(cells: int, phases: Structs, mass: Floats) -> None:
    for i in range(cells):
        mass[2 * i], mass[2 * i + 1] = phases[i, WATER].mass + phases[i, OIL].mass, phases[i, WATER].mass


@kernel
def _accumulate(
    cells: int, phases: Structs, old_mass: Floats, days: float, residual: Floats, diagonal: Structs
) -> None:
    for i in range(cells):
        water, oil = phases[i, WATER], phases[i, OIL]
        residual[2 * i] = (water.mass + oil.mass - old_mass[2 * i]) / days
        residual[2 * i + 1] = (water.mass - old_mass[2 * i + 1]) / days
        put(
            diagonal[i],
            plus(NOTHING, 1 / days, equations(water.mass_dp, water.mass_ds, oil.mass_dp, oil.mass_ds)),
        )


@inline
def darcy_flux(face: Struct, a: Struct, b: Struct, tie: float) -> tuple[float, float, float, float, float]:
    """One phase's flux from a to b, upwinded by its own potential; its derivatives in a's p, s, then b's."""
    half_height = 0.5 * face.height
    potential_drop = a.pressure - b.pressure - (a.weight + b.weight) * half_height
    drive, forwards = face.transmissibility * potential_drop, potential_drop >= -tie
    from_a = drive if forwards else 0.0
    from_b, mobilities = (
        drive - from_a,
        (a.mobility, b.mobility),
    )  # both are read, so that no branch is needed
    conductance = face.transmissibility * (mobilities[0] if forwards else mobilities[1])
    return (
        conductance * potential_drop,
        conductance * (1 - a.weight_dp * half_height) + from_a * a.mobility_dp,
        conductance * a.pressure_ds + from_a * a.mobility_ds,
        from_b * b.mobility_dp - conductance * (1 + b.weight_dp * half_height),
        from_b * b.mobility_ds - conductance * b.pressure_ds,
    )


@kernel
def _assemble_faces(
    faces: Structs, phases: Structs, residual: Floats, matrix: Matrix, flux: Floats, tie: float
) -> None:
    first, neighbour, r = flat(matrix.first), flat(matrix.neighbour), flat(residual)
    for a in range(len(matrix.diagonal)):
        total, water_total, own = r[2 * a], r[2 * a + 1], get(matrix.diagonal[a])
        for f in range(first[a], first[a + 1]):
            b = neighbour[f]
            water = darcy_flux(faces[f], phases[a, WATER], phases[b, WATER], tie)
            oil = darcy_flux(faces[f], phases[a, OIL], phases[b, OIL], tie)
            by_a, by_b = (
                equations(water[1], water[2], oil[1], oil[2]),
                equations(water[3], water[4], oil[3], oil[4]),
            )
            total, water_total, own = total + water[0] + oil[0], water_total + water[0], plus(own, 1.0, by_a)
            flux[f] = water[0] + oil[0]
            r[2 * b] -= water[0] + oil[0]
            r[2 * b + 1] -= water[0]
            put(matrix.upper[f], by_b)
            put(matrix.lower[f], plus(NOTHING, -1.0, by_a))
            add(matrix.diagonal[b], -1.0, by_b)
        r[2 * a], r[2 * a + 1] = total, water_total
        put(matrix.diagonal[a], own)


@kernel
def _pose_well(sources: Sources, w: int, injects: bool, surface: Surface) -> Block:
    """Weigh the well's water and oil rates into its two equations; return their direct derivatives.

    The first is the active limit, scaled to look like a cell's pressure equation. The second matters only
    under crossflow: an injector passes no oil to the surface, and a producer passes its mixture.
    """
    well, bore = sources.wells[w], surface.wellbores[w]
    water_dbhp = oil_dbhp = turnover = 0.0
    for c in range(well.first, well.stop):
        water, oil = surface.flows[c, WATER], surface.flows[c, OIL]
        water_dbhp, oil_dbhp = water_dbhp + water.rate_dbhp, oil_dbhp + oil.rate_dbhp
        turnover += abs(water.rate + oil.rate)
    weights = rate_weights(bore.mode, injects, sources.volume_factor, bore)
    by_bhp, by_mixture, bore.mixture_scale = 0.0, 1.0, 0.0
    if bore.mode == CLOSED or bore.mode == BHP_LIMIT:
        by_bhp = bore.control_scale = 1.0 if bore.mode == CLOSED else bore.productivity
        weights = (0.0, 0.0)
    else:
        slope = weights[WATER] * water_dbhp + weights[OIL] * oil_dbhp
        bore.control_scale = bore.productivity / slope if slope != 0 else 0.0
    for a in range(2):
        bore.control[a], bore.balance[a] = bore.control_scale * weights[a], 0.0
    if bore.mixing:
        # The unknown is the mixture times the turnover, which stays well scaled as the flow dies away.
        bore.mixture_scale, by_mixture = 1 / turnover, 0.0
        if injects:
            bore.balance[OIL] = 1.0
        else:
            bore.balance[WATER], bore.balance[OIL] = bore.mixture - 1, bore.mixture
            by_mixture = (bore.rate[WATER] + bore.rate[OIL]) / turnover
    return by_bhp, 0.0, 0.0, by_mixture


@kernel
def _assemble_wells(
    sources: Sources, controls: Structs, phases: Structs, work: Workspace, tie: float
) -> None:
    surface, matrix, residual = work.surface, work.matrix, work.residual
    for w in range(len(controls)):
        well, bore, control = sources.wells[w], surface.wellbores[w], controls[w]
        solve_well(sources, w, control, phases, surface, 0.0)
        if tie:
            break_tie(control, sources.volume_factor, bore, tie)
        set_flows(sources, w, control.injects != 0, phases, surface)
        own = _pose_well(sources, w, control.injects != 0, surface)
        into_well = (bore.control[WATER], bore.control[OIL], bore.balance[WATER], bore.balance[OIL])
        into_cell = plus(NOTHING, control.efficiency, (1.0, 1.0, 1.0, 0.0))
        for c in range(well.first, well.stop):
            i, f = sources.connections[c].cell, sources.connections[c].face
            water, oil, scale = surface.flows[c, WATER], surface.flows[c, OIL], bore.mixture_scale
            by_cell = (water.rate_dp, water.rate_ds, oil.rate_dp, oil.rate_ds)
            by_well = (water.rate_dbhp, scale * water.rate_dmixture, oil.rate_dbhp, scale * oil.rate_dmixture)
            residual[2 * i] += control.efficiency * (water.rate + oil.rate)
            residual[2 * i + 1] += control.efficiency * water.rate
            add(matrix.diagonal[i], 1.0, product(into_cell, by_cell))
            put(matrix.upper[f], product(into_cell, by_well))
            put(matrix.lower[f], product(into_well, by_cell))
            own = plus(own, 1.0, product(into_well, by_well))
        node = len(matrix.diagonal) - len(controls) + w
        put(matrix.diagonal[node], IDENTITY if bore.mode == CLOSED else own)
        residual[2 * node] = residual[2 * node + 1] = 0.0


@kernel
def assemble(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    phases: Structs,
    old: tuple[Floats, Floats],
    work: Workspace,
    tie: float,
) -> None:
    """Fill the residual and the matrix for the cells' `phases`; `old` is the state and masses before.

    A difference in pressure below `tie` decides neither what is upstream nor whether a well stalls.
    """
    rock, sources = reservoir.rock, reservoir.sources
    _accumulate(len(rock.cells), phases, old[1], days, work.residual, work.matrix.diagonal)
    _assemble_faces(reservoir.faces, phases, work.residual, work.matrix, work.front.flux, tie)
    read_cells(rock, sources, phases, work.surface.links)
    _assemble_wells(sources, controls, phases, work, tie)
    assemble_aquifers(sources, phases, old[0], work)
