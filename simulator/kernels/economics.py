"""Economic limits: closing wet or weak producers, and trying them again."""

import math

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.layout import CLOSED, OIL, STALLED, WATER, Sources, Struct, Surface
from simulator.reservoir.schedule import Workover

_NONE, _INTERVAL, _BELOW, _WELL = (int(workover) for workover in Workover)


@inline
def _water_cut(sources: Sources, water: float, oil: float) -> float:
    water, oil = water / sources.volume_factor[WATER], oil / sources.volume_factor[OIL]
    return water / (water + oil) if water + oil > 0 else 0.0


@kernel
def _wettest(sources: Sources, w: int, surface: Surface) -> int:
    """The first connection of the open interval with the highest water cut."""
    well, connections = sources.wells[w], sources.connections
    worst, highest = well.first, -1.0
    for c in range(well.first, well.stop):
        water = oil = 0.0
        for other in range(well.first, well.stop):
            if connections[other].interval == connections[c].interval:
                water, oil = water + surface.flows[other, WATER].rate, oil + surface.flows[other, OIL].rate
        if surface.links[c].factor > 0 and _water_cut(sources, water, oil) > highest:
            worst, highest = c, _water_cut(sources, water, oil)
    return worst


@kernel
def close_uneconomic(
    sources: Sources, w: int, control: Struct, surface: Surface, time: float, closed: Floats
) -> bool:
    """Apply the well's economic limits to its present flows. True if that closes anything."""
    well, bore, connections = sources.wells[w], surface.wellbores[w], sources.connections
    if control.injects or bore.mode == CLOSED or bore.mode == STALLED:
        return False
    if control.min_oil_rate > 0 and bore.rate[OIL] / sources.volume_factor[OIL] < control.min_oil_rate:
        workover = _WELL
    elif (
        control.max_water_cut < 1
        and _water_cut(sources, bore.rate[WATER], bore.rate[OIL]) > control.max_water_cut
    ):
        workover = control.workover
    else:
        return False
    if workover == _NONE:
        return False
    worst = well.first if workover == _WELL else _wettest(sources, w, surface)
    for c in range(well.first, well.stop):
        chosen = connections[c].interval == connections[worst].interval or (
            workover != _INTERVAL and c > worst
        )
        if chosen and math.isnan(closed[c]):
            closed[c] = time
    return True


@kernel
def reopen(sources: Sources, w: int, closed_until: float, closed: Floats) -> bool:
    """Open again what was closed no later than the given day. True if there was any."""
    any_due = False
    for c in range(sources.wells[w].first, sources.wells[w].stop):
        if closed[c] <= closed_until:
            closed[c], any_due = math.nan, True
    return any_due
