"""The explicit part of a Runge-Kutta stage: it only changes the masses from which an implicit step starts.

A stage solves  mass - base = implicit days * flux.  So the flux of the stage before is known from its gain,
mass - base, and no flux is evaluated explicitly:

    aim = mass + lead * gain + owed,    base = aim, held to what the cell has,
    owed for the next stage = aim - base + deferred * gain.

A stage that overshoots is taken again without its explicit part, as a step of Euler's.

Each vector has the entries of a state; those of the cells and of the aquifers are used.
"""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.duals import Number, jacobian, maximum, values, variables
from simulator.kernels.layout import (
    CLOSED,
    STALLED,
    WATER,
    Contents,
    Reservoir,
    Struct,
    Structs,
    Workspace,
)
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import components_of, unknowns_at, unknowns_of
from simulator.kernels.small import Small, put_at_node, total
from simulator.kernels.tracing import staged, where
from simulator.kernels.wellbore import is_held_still

_HEADS = 10.0  # bar: by so much the pressures of two wells may differ through their depths alone


@staged
def held(rock: Contents, i: Number, aim: Floats) -> tuple[Small, Small]:
    """The base of cell i, and its derivatives by the aim.

    A front that crosses the cell within a stage would be carried on to a negative amount. The others are cut
    back in its place, since a change in their sum would shock the pressure.
    """
    physics, own = physics_of(rock), variables(unknowns_at(aim, i, rock))
    amounts = physics.amounts(own)
    kept = [
        where((c == WATER) & (rock.cells[i].on_aquifer != 0), amount, maximum(amount, 0.0))
        for c, amount in enumerate(amounts)
    ]
    share = where(total(kept) > total(amounts), total(amounts) / total(kept), 1.0)
    base = physics.equations([*(share * amount for amount in kept), *own[len(amounts) :]])
    return values(base), jacobian(base, range(len(own)))


@kernel
def lead_into(
    rock: Contents, step: Struct, mass: Floats, before: Floats, aim: Floats, after: Floats, debt: Floats
) -> None:
    """`before` and `after` are the base and what is owed, of the last stage and of this one."""
    n, cells = unknowns_of(rock), len(rock.cells)
    for k in range(len(mass)):
        flows = k >= n * cells or k % n < components_of(rock)
        gain = mass[k] - before[0, k] if flows else 0.0
        after[0, k] = aim[k] = mass[k] + step.lead * gain + before[1, k] - debt[k]
        after[1, k] = aim[k] + step.deferred * gain
    for i in range(cells):
        put_at_node(after[0], i, held(rock, i, aim)[0])
    for k in range(len(mass)):
        after[1, k] -= after[0, k]


@staged
def _shortfall(rock: Contents, i: Number, properties: Structs, owed: Floats, share: Number) -> Number:
    physics = physics_of(rock)
    pairs = zip(physics.amounts(unknowns_at(owed, i, rock)), physics.load(properties[i]).mass, strict=False)
    short = [maximum(-due - share * maximum(mass.value, 0.0), 0.0) for due, mass in pairs]
    return total(short) - where(rock.cells[i].on_aquifer != 0, short[WATER], 0.0)


@kernel
def overdraws(rock: Contents, properties: Structs, owed: Floats, last: bool) -> bool:
    """Whether cells owe more than they hold. After the `last` stage nothing can be repaid."""
    short = pore_volume = 0.0
    for i in range(len(rock.cells)):
        short += _shortfall(rock, i, properties, owed, 0.0 if last else 1.0)
        pore_volume += rock.cells[i].pore_volume
    return short > 1e-7 * pore_volume


@inline
def is_flowing(control: Struct, bore: Struct) -> bool:
    return bore.mode != CLOSED and not is_held_still(control, bore)


@kernel
def overshoots(reservoir: Reservoir, controls: Structs, work: Workspace) -> bool:
    """Whether a well has just stalled, at a pressure to which no other well of its role can have brought it.

    The explicit part has then taken it there, and since wells do not flow backwards it would stay.
    """
    bores, margin = work.surface.wellbores, _HEADS * reservoir.sources.bar
    for w in range(len(controls)):
        if bores[w].flowed and bores[w].mode == STALLED:
            explained, sign = False, -1 if controls[w].injects else 1
            for other in range(len(controls)):
                if controls[other].injects == controls[w].injects and is_flowing(
                    controls[other], bores[other]
                ):
                    joined = _leader(reservoir, work, other) == _leader(reservoir, work, w)
                    explained |= joined and sign * (bores[other].bhp - bores[w].bhp) < margin
            if not explained:
                return True
    return False


@inline
def _leader(reservoir: Reservoir, work: Workspace, w: int) -> int:
    cell = reservoir.sources.connections[reservoir.sources.wells[w].first].cell
    return work.compartments[reservoir.rock.cells[cell].compartment].leader
