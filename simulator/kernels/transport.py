"""Nonlinear Gauss-Seidel on saturation, in the order of the flow.

A Newton update moves a water front by one cell, because the linearized water is immobile ahead of it.
But it also predicts total fluxes that balance. With those held fixed, each cell's water balance is one
equation in its own saturation, so a single pass downstream carries the front all the way. Only the
cells that the update moved far are visited, and those that they disturb. The result is merely a better
iterate: what counts as converged is still decided by the residual.
"""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.lanes import flat
from simulator.kernels.layout import OIL, WATER, FrontWorkspace, Reservoir, Struct, Structs, Workspace
from simulator.kernels.properties import evaluate_cell

# Changes of saturation: one too large to trust a linearization with, and one that is worth passing on.
NONLINEAR, _NOTICEABLE = 0.04, 0.012


@kernel
def predict_fluxes(reservoir: Reservoir, controls: Structs, update: Floats, work: Workspace) -> None:
    """Move the total fluxes along Newton's update, which is to be subtracted from the state."""
    matrix, sources, surface, cells = work.matrix, reservoir.sources, work.surface, len(reservoir.rock.cells)
    first, neighbour, flux, x = (
        flat(matrix.first),
        flat(matrix.neighbour),
        flat(work.front.flux),
        flat(update),
    )
    for a in range(cells):
        for f in range(first[a], first[a + 1]):
            upper, lower, b = matrix.upper[f], matrix.lower[f], neighbour[f]
            flux[f] += (
                lower.pp * x[2 * a] + lower.ps * x[2 * a + 1] - upper.pp * x[2 * b] - upper.ps * x[2 * b + 1]
            )
    for w in range(len(controls)):
        node, phases = cells + w, work.phases[1]
        # Seen from a cell, a wellbore is a neighbour whose fractional flow is its mixture.
        phases[node, WATER].mobility = surface.wellbores[w].mixture
        phases[node, OIL].mobility = 1 - surface.wellbores[w].mixture
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            i, f, rate = sources.connections[c].cell, sources.connections[c].face, 0.0
            for a in range(2):
                flow = surface.flows[c, a]
                rate += flow.rate - flow.rate_dp * x[2 * i] - flow.rate_ds * x[2 * i + 1]
            upper = matrix.upper[f]
            flux[f] = controls[w].efficiency * rate - upper.pp * x[2 * node] - upper.ps * x[2 * node + 1]


@inline
def _water_flux(total: float, face: Struct, sign: float, own: Structs, other: Structs) -> tuple[float, float]:
    """The water's part of a total flux out of a cell, and its slope in that cell's saturation."""
    water, oil, far_water, far_oil = own[WATER], own[OIL], other[WATER], other[OIL]
    capillary = water.pressure - oil.pressure - far_water.pressure + far_oil.pressure
    buoyancy = 0.5 * sign * face.height * (water.weight - oil.weight + far_water.weight - far_oil.weight)
    slip = face.transmissibility * (capillary - buoyancy)  # drives water out against the oil
    water_leaves = total + slip * (far_oil.mobility if slip >= 0 else oil.mobility) > 0
    oil_leaves = total - slip * (water.mobility if slip >= 0 else far_water.mobility) > 0
    w, w_ds = (water.mobility, water.mobility_ds) if water_leaves else (far_water.mobility, 0.0)
    o, o_ds = (oil.mobility, oil.mobility_ds) if oil_leaves else (far_oil.mobility, 0.0)
    resistance = 1 / (w + o + 1e-30)
    fraction, drive = w * resistance, total + o * slip
    fraction_ds = (w_ds * o - w * o_ds) * resistance * resistance
    return fraction * drive, fraction_ds * drive + fraction * (
        o_ds * slip + o * face.transmissibility * water.pressure_ds
    )


@inline
def _water_fraction(phases: Structs, i: int) -> float:
    return phases[i, WATER].mobility / (phases[i, WATER].mobility + phases[i, OIL].mobility + 1e-30)


@inline
def _enqueue(front: FrontWorkspace, size: int, cell: int, potential: float) -> int:
    """Put a cell on a binary heap with the highest potential on top; return the heap's new size."""
    if front.waiting[cell]:
        return size
    front.waiting[cell], heap, k = True, front.heap, size
    while k > 0 and heap[(k - 1) >> 1].potential < potential:
        heap[k], k = heap[(k - 1) >> 1], (k - 1) >> 1
    heap[k].cell, heap[k].potential = cell, potential
    return size + 1


@inline
def _dequeue(front: FrontWorkspace, size: int) -> int:
    heap, top, k = front.heap, front.heap[0].cell, 0
    while 2 * k + 1 < size - 1:
        child = 2 * k + 1 + (heap[2 * k + 2].potential > heap[2 * k + 1].potential)
        if heap[child].potential <= heap[size - 1].potential:
            break
        heap[k], k = heap[child], child
    heap[k] = heap[size - 1]
    front.waiting[top] = False
    return top


@inline
def _balance(
    reservoir: Reservoir, i: int, days: float, old_water: float, state: Floats, work: Workspace
) -> None:
    """Solve cell i's water balance for its saturation, by Newton steps within a bracket."""
    front, phases, low, high = work.front, work.phases[1], 0.0, 1.0
    for _ in range(12):
        excess, slope = (phases[i, WATER].mass - old_water) / days, phases[i, WATER].mass_ds / days
        for k in range(front.first[i], front.first[i + 1]):
            side = front.sides[k]
            total, face = side.sign * front.flux[side.face], reservoir.faces[side.face]
            flux, flux_ds = _water_flux(total, face, side.sign, phases[i], phases[side.node])
            excess, slope = excess + flux, slope + flux_ds
        saturation = state[2 * i + 1]
        low, high = (low, saturation) if excess > 0 else (saturation, high)
        moved = saturation - min(max(excess / slope, -0.2), 0.2)
        state[2 * i + 1] = moved if low <= moved <= high else 0.5 * (low + high)
        evaluate_cell(reservoir.rock, i, state, phases)
        if abs(state[2 * i + 1] - saturation) < _NOTICEABLE:
            return


@kernel
def relax_front(
    reservoir: Reservoir, days: float, old_mass: Floats, state: Floats, update: Floats, work: Workspace
) -> None:
    """Rebalance the water in the cells that moved far. Their properties are kept up to date."""
    cells, front, phases, size = reservoir.rock.cells, work.front, work.phases[1], 0
    weight = phases[0, OIL].weight
    for n in range(len(reservoir.sources.contacts)):  # cells on an aquifer are left to Newton's method
        front.waiting[reservoir.sources.contacts[n].cell] = True
    for i in range(len(cells)):
        if abs(update[2 * i + 1]) > NONLINEAR:
            size = _enqueue(front, size, i, state[2 * i] - weight * cells[i].depth)
    visits = 0
    while size > 0:
        i, size, visits = _dequeue(front, size), size - 1, visits + 1
        fraction_before = _water_fraction(phases, i)
        _balance(reservoir, i, days, old_mass[2 * i + 1], state, work)
        if visits > 2 * len(cells):  # the flow runs in circles
            continue
        surprise = abs(_water_fraction(phases, i) - fraction_before)
        for k in range(front.first[i], front.first[i + 1]):
            j, passed = front.sides[k].node, days * front.sides[k].sign * front.flux[front.sides[k].face]
            if (
                j < len(cells)
                and passed > 0
                and surprise * passed > _NOTICEABLE * (cells[j].pore_volume + passed)
            ):
                size = _enqueue(front, size, j, state[2 * j] - weight * cells[j].depth)
