"""When Newton's method may stop."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.layout import OIL, WATER, Reservoir, Workspace

_ROUND_OFF = 1e-15  # of a pressure: what that drives through a face or a connection is no error


class Errors(NamedTuple):
    """What a residual amounts to. The next step repays it, and the last two say whether it safely can."""

    size: float  # on the scale of the tolerance
    level: float  # bar: the shift of a compartment's pressure that would store it, were the wells shut
    overdraft: float  # the share of the pore volume that cells owe beyond what they hold


@kernel
def errors_of(reservoir: Reservoir, work: Workspace, days: float, state: Floats) -> Errors:
    """The size is the worst of four measures.

    They are the largest error in a cell's saturation; and as shares of all that flows through wells and
    aquifers, the volume that is misplaced, the water that is misplaced, and the volume that is lost.
    Misplaced water is summed in squares, since many small errors cancel where a few large ones do not.
    """
    cells, surface, phases = reservoir.rock.cells, work.surface, work.phases[1]
    worst = misplaced = wet = lost_water = lost_oil = pore_volume = overdraft = owed = 0.0
    for part in work.compartments:
        part.owed = 0.0
    for i in range(len(cells)):
        total, water, own = work.residual[2 * i], work.residual[2 * i + 1], work.matrix.diagonal[i]
        oil, noise = total - water, _ROUND_OFF * abs(own.pp * state[2 * i])
        # A cell that is flushed several times in a step sheds an error in mass with little change.
        stiffness = max(abs(own.ss), cells[i].pore_volume / days)
        worst = max(worst, (max(abs(water), abs(oil)) - noise) / stiffness)
        misplaced += max(abs(total) - noise, 0.0)
        wet += max(abs(water) - noise, 0.0) ** 2
        lost_water, lost_oil, owed = lost_water + water, lost_oil + oil, owed + total
        pore_volume += cells[i].pore_volume
        short = days * (oil - noise) - phases[i, OIL].mass
        if not cells[i].on_aquifer:
            short = max(short, days * (water - noise) - phases[i, WATER].mass)
        overdraft += max(short, 0.0)
        if i + 1 == len(cells) or cells[i + 1].compartment != cells[i].compartment:
            work.compartments[cells[i].compartment].owed += owed
            owed = 0.0
    if not math.isfinite(lost_oil):
        return Errors(math.inf, math.inf, math.inf)

    throughput, noise = 1e-4 * pore_volume / max(days, 1.0), 0.0
    for c in range(len(surface.links)):
        link, pressure = surface.links[c], state[2 * reservoir.sources.connections[c].cell]
        throughput += abs(surface.flows[c, WATER].rate + surface.flows[c, OIL].rate)
        noise += _ROUND_OFF * link.factor * link.volume_mobility * abs(pressure)
    for influx in surface.influx:
        throughput += abs(influx.rate)
        noise += _ROUND_OFF * influx.conductance * abs(state[0])
    level, lost = 0.0, max(abs(lost_water), abs(lost_oil)) - noise
    for part in work.compartments:
        level = max(level, (abs(part.owed) - noise) / abs(part.storage))
    size = max(0.3 * worst, max(0.3 * misplaced, 30 * math.sqrt(wet), 5 * lost) / throughput)
    return Errors(size, level / reservoir.sources.bar, overdraft / pore_volume)
