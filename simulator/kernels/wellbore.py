"""Each well's own equations, solved exactly for the present state of its cells.

A connection's drawdown is d = p - bhp - head. Where d > 0 each phase enters at WI kr/(B mu) d. Where
d < 0 the wellbore's mixture leaves with the cell's total mobility. Because the bottom-hole pressure is
found here by a bracketed search, Newton's method never has to discover which limit is active.
"""

import math

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.layout import (
    CLOSED,
    OIL,
    STALLED,
    WATER,
    CellTables,
    Sources,
    Struct,
    Structs,
    Surface,
)
from simulator.kernels.properties import liquid_at
from simulator.reservoir.schedule import Limit, WellStatus

BHP_LIMIT, OIL_LIMIT, WATER_LIMIT, LIQUID_LIMIT, RESERVOIR_LIMIT, GAS_LIMIT = (int(limit) for limit in Limit)
SHUT, STOP, OPEN = (int(status) for status in WellStatus)

# Within this many bars of zero, a drawdown counts as being in the well's own direction. A well at zero
# rate then has the derivatives of one that is about to flow.
_STILL = 1e-9
_TRACE = 0.01  # of the other phase's mobility


@kernel
def read_cells(rock: CellTables, sources: Sources, phases: Structs, links: Structs) -> None:
    """Note each connected cell's 1/B by phase, and its total mobility in reservoir volumes."""
    for c in range(len(links)):
        link, i = links[c], sources.connections[c].cell
        link.volume_mobility = link.volume_mobility_dp = link.volume_mobility_ds = 0.0
        for a in range(2):
            phase = phases[i, a]
            b, b_dp, _, _ = liquid_at(
                rock.pieces, rock.liquids[rock.cells[i].pvt, a], phases[i, OIL].pressure
            )
            link.inverse_b[a], link.inverse_b_dp[a] = b, b_dp
            link.volume_mobility += phase.mobility / b
            link.volume_mobility_dp += (phase.mobility_dp - phase.mobility * b_dp / b) / b
            link.volume_mobility_ds += phase.mobility_ds / b


@inline
def weight_mobility(phases: Structs, link: Struct, i: int) -> float:
    """The weight that a unit of drawdown brings in through a unit connection."""
    water, oil = phases[i, WATER], phases[i, OIL]
    return (
        water.mobility * water.weight / link.inverse_b[WATER]
        + oil.mobility * oil.weight / link.inverse_b[OIL]
    )


@kernel
def set_heads(sources: Sources, w: int, injects: bool, phases: Structs, links: Structs) -> None:
    """The weight of the column between the reference depth and each connection, from `phases`.

    An injector is full of water. Above each connection of a producer stands the mixture that equal
    drawdowns would bring in from there to the toe.
    """
    well = sources.wells[w]
    weight = volume = 0.0
    for c in range(well.stop - 1, well.first - 1, -1):
        link, i = links[c], sources.connections[c].cell
        weight += link.factor * weight_mobility(phases, link, i)
        volume += link.factor * link.volume_mobility
        link.head = weight / volume if volume > 0 and not injects else phases[i, WATER].weight
    head, depth = 0.0, well.reference_depth
    for c in range(well.first, well.stop):
        head += links[c].head * (sources.connections[c].depth - depth)
        links[c].head, depth = head, sources.connections[c].depth


@inline
def _enters(drawdown: float, injects: bool, bar: float) -> bool:
    return drawdown > (_STILL if injects else -_STILL) * bar


@kernel
def _rates(
    sources: Sources, w: int, injects: bool, phases: Structs, links: Structs, bhp: float
) -> tuple[float, float, float]:
    """Net water and oil into the wellbore at this pressure, and the water fraction in it."""
    well = sources.wells[w]
    water_in = oil_in = out_if_water = out_if_oil = 0.0
    for c in range(well.first, well.stop):
        link, i = links[c], sources.connections[c].cell
        drawdown = phases[i, OIL].pressure - bhp - link.head
        enters = _enters(drawdown, injects, sources.bar)
        if enters == injects and not well.crossflow:
            continue
        if enters:
            water_in += link.factor * phases[i, WATER].mobility * drawdown
            oil_in += link.factor * phases[i, OIL].mobility * drawdown
        else:
            out_if_water -= link.factor * link.volume_mobility * drawdown * link.inverse_b[WATER]
            out_if_oil -= link.factor * link.volume_mobility * drawdown * link.inverse_b[OIL]
    inflow = water_in + oil_in
    mixture = min(max(water_in / inflow, 0.0), 1.0) if inflow > 0 else 1.0
    if injects and inflow > 0 and mixture * out_if_water + (1 - mixture) * out_if_oil > inflow:
        # Water from the surface dilutes what flows in, until all the oil that enters also leaves.
        root = math.sqrt(max(out_if_water**2 + 4 * (out_if_oil - out_if_water) * oil_in, 0.0))
        mixture = 1 - 2 * oil_in / (out_if_water + root)
    outflow = mixture * out_if_water + (1 - mixture) * out_if_oil
    return water_in - mixture * outflow, oil_in - (1 - mixture) * outflow, mixture


@inline
def rate_weights(mode: int, injects: bool, factor: tuple[float, float], bore: Struct) -> tuple[float, float]:
    """What the water and oil into the wellbore are multiplied by, to give the rate that `mode` limits."""
    if injects:
        weight = -(bore.expansion[WATER] if mode == RESERVOIR_LIMIT else 1 / factor[WATER])
        return weight, weight
    if mode == RESERVOIR_LIMIT:
        return bore.expansion[WATER], bore.expansion[OIL]
    if mode == STALLED:
        return 1.0, 1.0
    return (0.0 if mode == OIL_LIMIT else 1 / factor[WATER]), (
        0.0 if mode == WATER_LIMIT else 1 / factor[OIL]
    )


@inline
def follows_history(control: Struct) -> bool:
    return math.isfinite(control.observed_oil)


@inline
def _rate_limit(control: Struct, mode: int, factor: tuple[float, float], bore: Struct) -> float:
    if mode == RESERVOIR_LIMIT and follows_history(control):
        water, oil = control.observed_water * factor[WATER], control.observed_oil * factor[OIL]
        return water * bore.expansion[WATER] + oil * bore.expansion[OIL]
    if mode <= WATER_LIMIT:
        return max(control.limits[mode], bore.least_limit[OIL if mode == OIL_LIMIT else WATER])
    return control.limits[mode]


@inline
def is_held_still(control: Struct, factor: tuple[float, float], bore: Struct) -> bool:
    return bore.mode == STALLED or (
        BHP_LIMIT < bore.mode < STALLED and _rate_limit(control, bore.mode, factor, bore) == 0
    )


@kernel
def allow_trickles(sources: Sources, w: int, injects: bool, phases: Structs, surface: Surface) -> None:
    """Let a producer pass a trickle of a phase of which some connection has no more than a trace.

    Under a limit of zero its rate would jump from full to none with the first drop, and a step could have
    no solution.
    """
    well, bore = sources.wells[w], surface.wellbores[w]
    for a in range(2):
        bore.least_limit[a] = 0.0
        for c in range(well.first, well.stop):
            cell = phases[sources.connections[c].cell]
            if not injects and cell[a].mobility < _TRACE * cell[1 - a].mobility:
                bore.least_limit[a] = well.trickle


@kernel
def _search(well: tuple, weights: tuple[float, float], target: float, flowing: float, still: float) -> float:
    """The pressure between `flowing` and `still` at which a rate meets its target: guarded secants.

    Only a closed bracket ends the search, since a phase's rate can be flat at zero far from that pressure.
    """
    sources, w, injects, phases, links = well
    previous, previous_excess, bhp = still, math.inf, still
    for attempt in range(200):
        water, oil, _ = _rates(sources, w, injects, phases, links, bhp)
        excess = weights[0] * water + weights[1] * oil - target
        if excess > 0:
            flowing, across = bhp, still - bhp
        else:
            still, across = bhp, flowing - bhp
        resolution = 1e-15 * (abs(bhp) + sources.bar)
        if abs(across) <= 2 * resolution:
            return previous if abs(previous_excess) < abs(excess) else bhp
        step = excess * (bhp - previous) / (previous_excess - excess)
        previous, previous_excess = bhp, excess
        if attempt == 0:
            bhp = flowing
        elif abs(step) < resolution and attempt % 8:
            bhp += math.copysign(resolution, across)
        else:
            bhp += step if 0 < step / across <= 1 and attempt % 8 else 0.5 * across
    return bhp


@kernel
def solve_well(
    sources: Sources, w: int, control: Struct, phases: Structs, surface: Surface, shift: float
) -> None:
    """Find the limit that holds the well back, with its pressure, mixture and rates.

    They are those for cells whose pressures were higher by `shift`, but its own pressure is left unshifted.
    """
    well, bore, links, injects = sources.wells[w], surface.wellbores[w], surface.links, control.injects != 0
    lowest, highest, bore.productivity = math.inf, -math.inf, 0.0
    for c in range(well.first, well.stop):
        if links[c].factor > 0:
            balanced = phases[sources.connections[c].cell, OIL].pressure - links[c].head
            lowest, highest = min(lowest, balanced), max(highest, balanced)
            bore.productivity += links[c].factor * links[c].volume_mobility
    if not bore.productivity > 0:
        bore.mode, bore.bhp, bore.mixture, bore.rate[WATER], bore.rate[OIL] = CLOSED, 0.0, 0.0, 0.0, 0.0
        return
    flowing, still = (highest, lowest) if injects else (lowest, highest)
    factor, this = sources.volume_factor, (sources, w, injects, phases, links)
    bore.mode, bore.bhp = BHP_LIMIT, control.limits[BHP_LIMIT] - shift
    water, oil, mixture = _rates(sources, w, injects, phases, links, bore.bhp)
    beyond = (still - bore.bhp if injects else bore.bhp - still) > 0
    if control.status == STOP or beyond or (-1 if injects else 1) * (water + oil) < 0:
        bore.mode = STALLED
        bore.bhp = _search(this, rate_weights(STALLED, injects, factor, bore), 0.0, flowing, still)
        water, oil, mixture = _rates(sources, w, injects, phases, links, bore.bhp)
    else:
        for mode in range(OIL_LIMIT, RESERVOIR_LIMIT + 1):
            weights, limit = (
                rate_weights(mode, injects, factor, bore),
                _rate_limit(control, mode, factor, bore),
            )
            # Of two limits that a well meets at once, such as two of zero, round-off must not pick one.
            tie = 0.0 if bore.mode == BHP_LIMIT else _STILL * sources.bar * bore.productivity
            if weights[0] * water + weights[1] * oil > limit + tie:
                bore.mode, bore.bhp = mode, _search(this, weights, limit, bore.bhp, still)
                water, oil, mixture = _rates(sources, w, injects, phases, links, bore.bhp)
    bore.mixture, bore.rate[WATER], bore.rate[OIL] = mixture, water, oil


@kernel
def break_tie(control: Struct, factor: tuple[float, float], bore: Struct, tie: float) -> None:
    """A well at rest on its pressure limit is about to flow, unless a limit of zero forbids that."""
    if bore.mode != CLOSED and control.status != STOP and abs(bore.bhp - control.limits[BHP_LIMIT]) < tie:
        bore.mode = BHP_LIMIT
        for mode in range(OIL_LIMIT, RESERVOIR_LIMIT + 1):
            if _rate_limit(control, mode, factor, bore) == 0:
                bore.mode = STALLED


@kernel
def set_flows(sources: Sources, w: int, injects: bool, phases: Structs, surface: Surface) -> None:
    """The flow of each phase through each connection of a solved well, with its derivatives."""
    well, bore = sources.wells[w], surface.wellbores[w]
    bore.mixing = 0
    for c in range(well.first, well.stop):
        link, i = surface.links[c], sources.connections[c].cell
        drawdown = phases[i, OIL].pressure - bore.bhp - link.head
        enters = _enters(drawdown, injects, sources.bar)
        blocked = bore.mode == CLOSED or (enters == injects and not well.crossflow)
        if enters == injects and not blocked and link.factor > 0:
            bore.mixing = 1
        for a in range(2):
            if blocked:
                mobility = mobility_dp = mobility_ds = mobility_dmixture = 0.0
            elif enters:
                phase = phases[i, a]
                mobility, mobility_dp, mobility_ds = phase.mobility, phase.mobility_dp, phase.mobility_ds
                mobility_dmixture = 0.0
            else:
                f, b, b_dp = bore.mixture, link.inverse_b, link.inverse_b_dp
                share, share_df = (f, 1.0) if a == WATER else (1 - f, -1.0)
                mixed, mixed_dp = f * b[WATER] + (1 - f) * b[OIL], f * b_dp[WATER] + (1 - f) * b_dp[OIL]
                mobility = share * mixed * link.volume_mobility
                mobility_dp = share * (mixed * link.volume_mobility_dp + mixed_dp * link.volume_mobility)
                mobility_ds = share * mixed * link.volume_mobility_ds
                mobility_dmixture = (share_df * mixed + share * (b[WATER] - b[OIL])) * link.volume_mobility
            flow = surface.flows[c, a]
            flow.per_factor = mobility * drawdown
            flow.rate = link.factor * flow.per_factor
            flow.rate_dp = link.factor * (mobility + mobility_dp * drawdown)
            flow.rate_ds = link.factor * mobility_ds * drawdown
            flow.rate_dbhp = -link.factor * mobility
            flow.rate_dmixture = link.factor * mobility_dmixture * drawdown


@kernel
def open_connections(
    sources: Sources, controls: Structs, multiplier: Floats, closed: Floats, links: Structs
) -> None:
    for w in range(len(controls)):
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            is_open = controls[w].status != SHUT and math.isnan(closed[c])
            links[c].factor = sources.connections[c].factor * multiplier[c] if is_open else 0.0
