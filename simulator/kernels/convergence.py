"""When Newton's method may stop."""

import math
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.duals import Number, maximum
from simulator.kernels.layout import GAS, WATER, Reservoir, Struct, Workspace
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import liquids_alone, unknowns_of
from simulator.kernels.small import Small, at_node, plus, repeated, total
from simulator.kernels.tracing import staged, where

_ROUND_OFF = 1e-15  # of a pressure: what that drives through a face or a connection is no error


class Errors(NamedTuple):
    """What a residual amounts to. The next step repays it, and the last two say whether it safely can."""

    size: float  # on the scale of the tolerance
    level: float  # bar: the shift of a compartment's pressure that would store it, were the wells shut
    overdraft: float  # the share of the pore volume that cells owe beyond what they hold


@staged
def _of_cell(
    cell: Struct, properties: Struct, residual: Small, own: Struct, pressure: Number, days: Number
) -> tuple:
    """Its residual by component; its error in saturation; what it misplaces, and of water and gas in
    squares; and its overdraft."""
    physics, noise = physics_of(properties), _ROUND_OFF * abs(own.entries[0, 0] * pressure)
    amounts, mass = physics.amounts(residual), physics.load(properties).mass
    errors = [maximum(abs(each) - noise, 0.0) for each in residual[: len(amounts)]]
    # A cell that is flushed several times in a step sheds an error in mass with little change.
    stiffness = [maximum(abs(own.entries[k, k]), cell.pore_volume / days) for k in range(1, len(amounts))]
    liquids, gas = maximum(*map(abs, amounts[:GAS])), map(abs, amounts[GAS:])
    worst = maximum(*((each - noise) / k for each, k in zip((liquids, *gas), stiffness, strict=True)))
    short = [days * (each - noise) - held.value for each, held in zip(amounts, mass, strict=False)]
    short[WATER] = where(cell.on_aquifer != 0, 0.0, short[WATER])
    return amounts, worst, errors[0], total([each * each for each in errors[1:]]), maximum(*short, 0.0)


@staged
def _largest(amounts: Small) -> Number:
    return maximum(*map(abs, amounts))


@kernel
def errors_of(reservoir: Reservoir, work: Workspace, days: float, state: Floats) -> Errors:
    """The size is the worst of four measures.

    They are the largest error in a cell's saturation; and as shares of all that flows through wells and
    aquifers, the volume that is misplaced, the water and gas that are misplaced, and the volume that is lost.
    The third is summed in squares, since many small errors cancel where a few large ones do not.
    """
    cells, surface, diagonal, n = (
        reservoir.rock.cells,
        work.surface,
        work.matrix.diagonal,
        unknowns_of(reservoir.rock),
    )
    properties, lost = work.properties[1], repeated(0.0, reservoir.sources.volume_factor)
    worst = misplaced = squares = pore_volume = overdraft = owed = 0.0
    for part in work.compartments:
        part.owed = 0.0
    for i in range(len(cells)):
        residual = at_node(work.residual, i, diagonal)
        own = _of_cell(cells[i], properties[i], residual, diagonal[i], state[n * i], days)
        lost, worst, misplaced = plus(lost, 1.0, own[0]), max(worst, own[1]), misplaced + own[2]
        squares, overdraft, owed = squares + own[3], overdraft + own[4], owed + residual[0]
        pore_volume += cells[i].pore_volume
        if i + 1 == len(cells) or cells[i + 1].compartment != cells[i].compartment:
            work.compartments[cells[i].compartment].owed += owed
            owed = 0.0
    if not math.isfinite(total(lost)):
        return Errors(math.inf, math.inf, math.inf)

    throughput, noise, level = 1e-4 * pore_volume / max(days, 1.0), 0.0, 0.0
    for c in range(len(surface.links)):
        link = surface.links[c]
        throughput += abs(total(surface.flows[c].rate))
        noise += _ROUND_OFF * link.factor * link.volume_mobility[0] * abs(link.pressure)
    for influx in surface.influx:
        throughput += abs(influx.rate)
        noise += _ROUND_OFF * influx.conductance * abs(state[0])
    if liquids_alone(properties):
        for part in work.compartments:
            level = max(level, (abs(part.owed) - noise) / abs(part.storage))
    volume = max(0.3 * misplaced, 30 * math.sqrt(squares), 5 * (_largest(lost) - noise))
    return Errors(
        max(0.3 * worst, volume / throughput), level / reservoir.sources.bar, overdraft / pore_volume
    )
