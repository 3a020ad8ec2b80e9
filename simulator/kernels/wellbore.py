"""Each well's own equations, solved exactly for the present state of its cells.

Because the bottom-hole pressure is found here by a bracketed search, Newton's method never has to discover
which limit is active.
"""

import math

from simulator.kernels.compiler import inline, kernel
from simulator.kernels.connections import STILL, enters, values_of
from simulator.kernels.duals import Number, maximum, spelled, variables
from simulator.kernels.layout import (
    BHP_LIMIT,
    CLOSED,
    GAS,
    GAS_LIMIT,
    LIQUID_LIMIT,
    OIL,
    OIL_LIMIT,
    RESERVOIR_LIMIT,
    STALLED,
    STOP,
    WATER,
    WATER_LIMIT,
    Contents,
    Sources,
    Struct,
    Structs,
    Surface,
)
from simulator.kernels.physics import physics_of
from simulator.kernels.small import Small, dot, plus, positive, put, repeated, scaled, total, unit
from simulator.kernels.tracing import staged, where

_TRACE = 0.01  # of the mobility
_LIMIT_OF = {WATER: WATER_LIMIT, OIL: OIL_LIMIT, GAS: GAS_LIMIT}


@staged
def set_voidage(
    rock: Contents, region: Number, means: Small, control: Struct, factor: Small, bore: Struct
) -> None:
    """What turns the well's rates into reservoir volumes, at the field's average conditions."""
    conditions = variables(means)
    expansions = physics_of(rock).expansions(rock, region, conditions)
    observed = [control.observed[c] * own for c, own in enumerate(factor)]
    voidage = where(
        observed[OIL] >= 0, physics_of(rock).volume(rock, region, conditions, observed, observed), 0.0
    )
    bore.expansion, bore.voidage = [spelled(e, len(means)) for e in expansions], spelled(voidage, len(means))


@staged
def _counted(mode: Number, like: Small) -> Small:
    """Which components a producer's limit on a surface rate counts."""
    counts = ((mode == _LIMIT_OF[c]) | ((mode == LIQUID_LIMIT) & (c != GAS)) for c in range(len(like)))
    return tuple(where(each, 1.0, 0.0) for each in counts)


@kernel
def allow_trickles(sources: Sources, w: int, injects: bool, surface: Surface) -> None:
    """Let a producer pass a trickle of whatever some connection has no more than a trace of.

    Under a limit of zero its rate would jump from full to none with the first drop, and a step could have
    no solution.
    """
    well, bore, factor = sources.wells[w], surface.wellbores[w], sources.volume_factor
    for mode in range(OIL_LIMIT, STALLED):
        bore.least_limit[mode], counted = 0.0, _counted(mode, factor)
        for c in range(well.first, well.stop):
            mobility = values_of(surface.links[c].mobility)
            if not injects and total(counted) > 0 and dot(counted, mobility) < _TRACE * total(mobility):
                bore.least_limit[mode] = well.trickle * total(counted) / dot(counted, factor)


@staged
def rate_weights(mode: Number, control: Struct, factor: Small, bore: Struct) -> Small:
    """What the components into the wellbore are multiplied by, to give the rate that `mode` limits."""
    weights = []
    for c, (own, counted) in enumerate(zip(factor, _counted(mode, factor), strict=True)):
        at_surface = where(mode == STALLED, 1.0, where(control.injects != 0, 1.0, counted) / own)
        weights.append(where(mode == RESERVOIR_LIMIT, bore.expansion[c, 0], at_surface))
    injected = -dot(weights, unit(control.injected, factor))
    return tuple(where(control.injects != 0, injected, weight) for weight in weights)


@staged
def _rate_limit(control: Struct, mode: Number, bore: Struct) -> Number:
    limit = where(
        (mode == RESERVOIR_LIMIT) & (control.observed[OIL] >= 0), bore.voidage[0], control.limits[mode]
    )
    # An injector that changes between water and gas has a limit for each.
    other = (
        (control.injects != 0)
        & ((mode == GAS_LIMIT) != (control.injected == GAS))
        & (mode != RESERVOIR_LIMIT)
    )
    return where(other, math.inf, maximum(limit, bore.least_limit[mode]))


@inline
def is_held_still(control: Struct, bore: Struct) -> bool:
    return bore.mode == STALLED or (
        BHP_LIMIT < bore.mode < STALLED and _rate_limit(control, bore.mode, bore) == 0
    )


@kernel
def _rates(well: Struct, control: Struct, links: Structs, bar: float, bhp: float) -> tuple[Small, Small]:
    """Each component's net flow into the wellbore at this pressure, and the amounts that mix in it."""
    injects, pure = control.injects != 0, unit(control.injected, values_of(links[0].mobility))
    inflow = repeated(0.0, pure)
    for c in range(well.first, well.stop):
        drawdown = links[c].pressure - bhp - links[c].head
        if enters(drawdown, injects, bar) and (well.crossflow or not injects):
            inflow = plus(inflow, links[c].factor * drawdown, values_of(links[c].mobility))
    mixed = total(positive(inflow)) > 0
    amounts, times = positive(inflow) if mixed else pure, 0.0
    for _ in range(30 if injects or well.crossflow else 0):
        times = slope = 0.0  # how many times those amounts leave in a day, and its fall with dilution
        for c in range(well.first, well.stop):
            link, drawdown = links[c], links[c].pressure - bhp - links[c].head
            if not enters(drawdown, injects, bar):
                volume = dot(values_of(link.expansion), amounts)
                share = -link.factor * link.volume_mobility[0] * drawdown / volume
                times, slope = times + share, slope + share * dot(values_of(link.expansion), pure) / volume
        if not (injects and mixed and times > 1 + 1e-14):
            break
        # What comes from the surface dilutes what flows in, until all of both leaves once: Newton's method.
        amounts = plus(amounts, times * (times - 1) / slope, pure)
    return plus(inflow, -times, amounts), amounts


@kernel
def _search(well: tuple, weights: Small, target: float, flowing: float, still: float) -> float:
    """The pressure between `flowing` and `still` at which a rate meets its target: guarded secants.

    Only a closed bracket ends the search, since a phase's rate can be flat at zero far from that pressure.
    """
    own, control, links, bar = well
    previous, previous_excess, bhp = still, math.inf, still
    for attempt in range(200):
        excess = dot(weights, _rates(own, control, links, bar, bhp)[0]) - target
        if excess > 0:
            flowing, across = bhp, still - bhp
        else:
            still, across = bhp, flowing - bhp
        resolution = 1e-15 * (abs(bhp) + bar)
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
def solve_well(sources: Sources, w: int, control: Struct, surface: Surface, shift: float) -> None:
    """Find the limit that holds the well back, with its pressure, mixture and rates.

    They are those for cells whose pressures were higher by `shift`, but its own pressure is left unshifted.
    """
    well, bore, links, injects = sources.wells[w], surface.wellbores[w], surface.links, control.injects != 0
    lowest, highest, bore.productivity, factor = math.inf, -math.inf, 0.0, sources.volume_factor
    for c in range(well.first, well.stop):
        if links[c].factor > 0:
            balanced = links[c].pressure - links[c].head
            lowest, highest = min(lowest, balanced), max(highest, balanced)
            bore.productivity += links[c].factor * links[c].volume_mobility[0]
    rates, amounts, bore.mode, bore.bhp = repeated(0.0, factor), unit(OIL, factor), CLOSED, 0.0
    if bore.productivity > 0:
        flowing, still = (highest, lowest) if injects else (lowest, highest)
        bore.mode, bore.bhp, this = (
            BHP_LIMIT,
            control.limits[BHP_LIMIT] - shift,
            (well, control, links, sources.bar),
        )
        rates, amounts = _rates(well, control, links, sources.bar, bore.bhp)
        beyond = (still - bore.bhp if injects else bore.bhp - still) > 0
        stalled = control.status == STOP or beyond or (-1 if injects else 1) * total(rates) < 0
        for mode in range(STALLED, STALLED + 1) if stalled else range(OIL_LIMIT, STALLED):
            weights, limit = rate_weights(mode, control, factor, bore), 0.0
            if not stalled:
                limit, flowing = _rate_limit(control, mode, bore), bore.bhp
            # Of two limits that a well meets at once, such as two of zero, round-off must not pick one.
            tie = 0.0 if bore.mode == BHP_LIMIT else STILL * sources.bar * bore.productivity
            if stalled or dot(weights, rates) > limit + tie:
                bore.mode, bore.bhp = mode, _search(this, weights, limit, flowing, still)
                rates, amounts = _rates(well, control, links, sources.bar, bore.bhp)
    put(bore.rate, rates)
    put(bore.mixture, scaled(1 / total(amounts), amounts))


@kernel
def break_tie(control: Struct, bore: Struct, tie: float) -> None:
    """A well at rest on its pressure limit is about to flow, unless a limit of zero forbids that."""
    if bore.mode != CLOSED and control.status != STOP and abs(bore.bhp - control.limits[BHP_LIMIT]) < tie:
        bore.mode = BHP_LIMIT
        for mode in range(OIL_LIMIT, STALLED):
            if _rate_limit(control, mode, bore) == 0:
                bore.mode = STALLED
