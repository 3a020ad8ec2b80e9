"""The explicit part of a Runge-Kutta stage: it only changes the masses from which an implicit step starts.

A stage solves  mass - base = implicit days * flux.  So the flux of the stage before is known from its gain,
mass - base, and no flux is evaluated explicitly:

    base = mass + lead * gain + owed,    owed for the next stage = deferred * gain.

No method of second order keeps amounts positive on long steps. So a stage that would overdraw a cell, or
overshoot a well's pressure limit, goes without its explicit part: it is then a step of Euler's. So does
the one after a well is closed or reopened.

Each vector has the entries of a state; those of the cells and of the aquifers are used.
"""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.duals import Number, maximum
from simulator.kernels.layout import CLOSED, STALLED, WATER, Contents, Reservoir, Struct, Structs, Workspace
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import components_of, masses, unknowns_at, unknowns_of
from simulator.kernels.small import Small, add_at_node, plus, put_at_node
from simulator.kernels.tracing import staged, where
from simulator.kernels.wellbore import is_held_still

_TRACE = 1e-7  # of the pore volume
_HEADS = 10.0  # bar: by so much the pressures of two wells may differ through their depths alone


@staged
def not_negative(rock: Contents, i: Number, mass: Small) -> Small:
    """A cell's masses, by equation, with no less than none of a component. An aquifer may overdraw water."""
    physics = physics_of(rock)
    amounts = list(physics.amounts(mass))
    for c, amount in enumerate(amounts):
        amounts[c] = where((c == WATER) & (rock.cells[i].on_aquifer != 0), amount, maximum(amount, 0.0))
    return physics.equations([*amounts, *mass[len(amounts) :]])


@kernel
def lead_into(rock: Contents, step: Struct, mass: Floats, before: Floats, after: Floats) -> bool:
    """`before` and `after` are the base and what is owed, of the last stage and of this one.

    False if that overdraws the cells by more than a trace. A trace is owed on.
    """
    n, cells = unknowns_of(rock), len(rock.cells)
    for k in range(len(mass)):
        gain = mass[k] - before[0, k] if k >= n * cells or k % n < components_of(rock) else 0.0
        after[0, k], after[1, k] = mass[k] + step.lead * gain + before[1, k], step.deferred * gain
    short = pore_volume = 0.0
    for i in range(cells):
        aim = unknowns_at(after[0], i, rock)
        base = not_negative(rock, i, aim)
        short, pore_volume = short + base[0] - aim[0], pore_volume + rock.cells[i].pore_volume
        put_at_node(after[0], i, base)
        add_at_node(after[1], i, 1.0, plus(aim, -1.0, base))
    return short <= _TRACE * pore_volume


@kernel
def overdraws(rock: Contents, properties: Structs, owed: Floats) -> bool:
    """Whether the cells owe more than they hold, which the next stage could not refuse."""
    short = pore_volume = 0.0
    for i in range(len(rock.cells)):
        left = plus(masses(properties[i])[0], 1.0, unknowns_at(owed, i, rock))
        short += not_negative(rock, i, left)[0] - left[0]
        pore_volume += rock.cells[i].pore_volume
    return short > _TRACE * pore_volume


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
                alike = controls[other].injects == controls[w].injects
                if alike and is_flowing(controls[other], bores[other]):
                    joined = _leader(reservoir, work, other) == _leader(reservoir, work, w)
                    explained |= joined and sign * (bores[other].bhp - bores[w].bhp) < margin
            if not explained:
                return True
    return False


@inline
def _leader(reservoir: Reservoir, work: Workspace, w: int) -> int:
    cell = reservoir.sources.connections[reservoir.sources.wells[w].first].cell
    return work.compartments[reservoir.rock.cells[cell].compartment].leader
