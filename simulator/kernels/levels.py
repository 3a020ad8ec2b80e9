"""The level of pressure: one shift for all the cells that are joined, such that their volumes balance.

Fluxes cancel in the sum of their equations, which leaves storage, aquifers and wells. That sum rises with
the level, so a bracketed search finds its root, across any change of a well's limit. Newton's method cannot
do so where the fluids are stiff and the wells on rates: its matrix is then singular to round-off.
"""

import math

from simulator.arrays import Floats
from simulator.kernels.aquifers import contact_rate
from simulator.kernels.assembly import by_pressure
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.connections import read_cells, set_flows
from simulator.kernels.duals import slope
from simulator.kernels.layout import BHP_LIMIT, WATER, Reservoir, Sources, Struct, Structs, Workspace
from simulator.kernels.physics import only_where, physics_of
from simulator.kernels.properties import evaluate_cells, masses, unknowns_of
from simulator.kernels.small import total
from simulator.kernels.tracing import staged
from simulator.kernels.wellbore import solve_well

_LINEAR = 0.1  # bar: a shift that leaves all properties but the masses as they are


@inline
def _level_of(reservoir: Reservoir, work: Workspace, i: int) -> Struct:
    return work.compartments[work.compartments[reservoir.rock.cells[i].compartment].leader]


@kernel
def _sum_linear_terms(reservoir: Reservoir, days: float, old: tuple[Floats, Floats], work: Workspace) -> None:
    """Each compartment's storage, and each level's excess and slope apart from the wells."""
    cells, sources, parts = reservoir.rock.cells, reservoir.sources, work.compartments
    properties = work.properties[1]
    for part in parts:
        part.storage = part.excess = part.slope = part.shift = 0.0
        part.low, part.high = -math.inf, math.inf
    gained = storage = 0.0
    for i in range(len(cells)):
        mass, slopes = masses(properties[i])
        gained, storage = gained + mass[0] - old[1][len(mass) * i], storage + slopes[0][0]
        if i + 1 == len(cells) or cells[i + 1].compartment != cells[i].compartment:
            level = _level_of(reservoir, work, i)
            parts[cells[i].compartment].storage += storage / days
            level.excess, level.slope = level.excess + gained / days, level.slope + storage / days
            gained = storage = 0.0
    for k in range(len(sources.aquifers)):
        influx, before = work.surface.influx[k], old[0][len(work.residual) + k]
        for n in range(sources.aquifers[k].first, sources.aquifers[k].stop):
            contact, factor = sources.contacts[n], sources.volume_factor[WATER]
            level = _level_of(reservoir, work, contact.cell)
            rate = contact_rate(contact, influx, properties[contact.cell], before)
            level.excess, level.slope = level.excess - factor * rate[0], level.slope - factor * rate[1]


@inline
def _conductance(sources: Sources, w: int, control: Struct, work: Workspace) -> float:
    """Of a solved well at a fixed pressure."""
    set_flows(sources, w, control.injects != 0, work.surface)
    conductance = 0.0
    for c in range(sources.wells[w].first, sources.wells[w].stop):
        conductance -= total(by_pressure(work.surface.flows[c]))
    return conductance


@kernel
def _try_shifts(reservoir: Reservoir, controls: Structs, work: Workspace) -> None:
    """Each level's surplus and its stiffness, at the present shift."""
    sources = reservoir.sources
    for level in work.compartments:
        level.surplus, level.stiffness = level.excess + level.shift * level.slope, level.slope
    for w in range(len(controls)):
        if sources.wells[w].stop > sources.wells[w].first:
            level = _level_of(reservoir, work, sources.connections[sources.wells[w].first].cell)
            solve_well(sources, w, controls[w], work.surface, level.shift)
            bore = work.surface.wellbores[w]
            level.surplus += controls[w].efficiency * total(bore.rate)
            if bore.mode == BHP_LIMIT:
                level.stiffness += controls[w].efficiency * _conductance(sources, w, controls[w], work)


@staged
def _shift(cell: Struct, change: float) -> None:
    for c, mass in enumerate(physics_of(cell).load(cell).mass):
        setattr(cell, f"mass{c}", mass.value + change * slope(mass, 0))
    cell.conditions0 += change


@only_where(lambda physics: physics.liquids)
def settle(
    reservoir: Reservoir,
    controls: Structs,
    days: float,
    old: tuple[Floats, Floats],
    state: Floats,
    work: Workspace,
    slack: float,
) -> None:
    """Shift the `state` and its properties, until what is left over would move no level by `slack`."""
    rock, properties, bar = reservoir.rock, work.properties[1], reservoir.sources.bar
    _sum_linear_terms(reservoir, days, old, work)
    read_cells(rock, reservoir.sources, properties, work.surface.links)
    largest = 0.0
    for _ in range(60):
        _try_shifts(reservoir, controls, work)
        settled, largest = True, 0.0
        for level in work.compartments:
            if level.slope > 0 and abs(level.surplus) > slack * level.slope + 1e-13 * bar * level.stiffness:
                if level.surplus > 0:
                    level.high = level.shift
                else:
                    level.low = level.shift
                reach = 10 * bar + 2 * abs(level.shift)
                shift = level.shift - min(max(level.surplus / level.stiffness, -reach), reach)
                if not level.low < shift < level.high:
                    shift = 0.5 * (level.low + level.high)
                if level.high - level.low > 1e-13 * bar and abs(shift) < 1e4 * bar:
                    level.shift, settled = shift, False
            largest = max(largest, abs(level.shift))
        if settled:
            break
        slack = min(slack, 1e-4 * bar)  # once it has to move, it may as well move all the way
    if largest == 0:
        return
    for i in range(len(rock.cells)):
        before = state[unknowns_of(rock) * i]
        state[unknowns_of(rock) * i] += _level_of(reservoir, work, i).shift
        _shift(properties[i], state[unknowns_of(rock) * i] - before)
    if largest > _LINEAR * bar:
        evaluate_cells(rock, state, properties)
