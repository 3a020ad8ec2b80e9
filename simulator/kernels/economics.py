"""Economic limits: closing wet, gassy or weak producers, and trying them again."""

import math

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.layout import CLOSED, GAS, OIL, STALLED, Sources, Struct, Structs, Surface
from simulator.kernels.small import Small, plus, repeated
from simulator.kernels.tracing import staged, where
from simulator.reservoir.schedule import Workover

_NONE, _INTERVAL, _BELOW, _WELL = (int(workover) for workover in Workover)


@staged
def _at_surface(rates: Small, factor: Small) -> tuple:
    """Water, oil and gas."""
    return (*(rate / own for rate, own in zip(rates, factor, strict=True)), 0.0)[: GAS + 1]


@staged
def _ratios(rates: Small, factor: Small) -> tuple:
    """The water cut, the gas-oil ratio and the water-gas ratio."""
    water, oil, gas = _at_surface(rates, factor)
    pairs = (water, water + oil), (gas, oil), (water, gas)
    return tuple(where(part > 0, part / where(whole > 0, whole, 1e-100), 0.0) for part, whole in pairs)


@kernel
def _worst(sources: Sources, w: int, surface: Surface, ratio: int) -> int:
    """The first connection of the open interval in which that one of the `_ratios` is highest."""
    well, connections, factor = sources.wells[w], sources.connections, sources.volume_factor
    worst, highest = well.first, -1.0
    for c in range(well.first, well.stop):
        rates = repeated(0.0, factor)
        for other in range(well.first, well.stop):
            if connections[other].interval == connections[c].interval:
                rates = plus(rates, 1.0, surface.flows[other].rate)
        if surface.links[c].factor > 0 and _ratios(rates, factor)[ratio] > highest:
            worst, highest = c, _ratios(rates, factor)[ratio]
    return worst


@kernel
def close_uneconomic(
    sources: Sources, w: int, control: Struct, surface: Surface, time: float, closed: Floats
) -> bool:
    """Apply the well's economic limits to its present flows. True if that closes anything."""
    well, bore, connections = sources.wells[w], surface.wellbores[w], sources.connections
    if control.injects or bore.mode == CLOSED or bore.mode == STALLED:
        return False
    rates, ratios = _at_surface(bore.rate, sources.volume_factor), _ratios(bore.rate, sources.volume_factor)
    limits = control.max_water_cut, control.max_gas_oil_ratio, control.max_water_gas_ratio
    workover, ratio, most = _NONE, 0, 1.0
    for k in range(len(limits)):
        if ratios[k] > most * limits[k] and (k or limits[k] < 1):
            workover, ratio, most = control.workover, k, ratios[k] / limits[k]
    if max(rates[OIL], 0.0) < control.min_oil_rate or max(rates[GAS], 0.0) < control.min_gas_rate:
        workover = _WELL
    if workover == _NONE:
        return False
    worst = well.first if workover == _WELL else _worst(sources, w, surface, ratio)
    for c in range(well.first, well.stop):
        chosen = connections[c].interval == connections[worst].interval or (
            workover != _INTERVAL and c > worst
        )
        if chosen and math.isnan(closed[c]):
            closed[c] = time
    return True


@kernel
def due_for_a_test(steps: Structs, n: int, wait: float) -> float:
    """The day by which a well must have been closed, to be tried again in step n.

    As in Flow, the wait counts from the start of the step that closed it.
    """
    since = steps[n].time - wait + 1e-6
    for m in range(n - 1 if wait < math.inf else -1, -1, -1):
        if steps[m].time <= since:
            return steps[m].time + steps[m].days + 1e-6
    return min(since + steps[n].days, steps[0].time + 1e-6)  # the steps before this run are not known


@kernel
def reopen(sources: Sources, w: int, closed_until: float, closed: Floats) -> bool:
    """Open again what was closed no later than the given day. True if there was any."""
    any_due = False
    for c in range(sources.wells[w].first, sources.wells[w].stop):
        if closed[c] <= closed_until:
            closed[c], any_due = math.nan, True
    return any_due
