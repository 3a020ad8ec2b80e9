"""Between a well and its cells: the weight of the fluid in the bore, and the flow through each connection.

A connection's drawdown is d = p - bhp - head. Where d > 0 each phase enters at WI kr/(B mu) d, with all that
it carries. Where d < 0 the wellbore's mixture leaves, with the cell's total mobility in reservoir volumes.
"""

import math

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.duals import Dual, Number, jacobian, maximum, read, spelled, values, variables
from simulator.kernels.layout import CLOSED, OIL, SHUT, Contents, Sources, Struct, Structs, Surface
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import liquids_alone, unknowns_of
from simulator.kernels.small import Small, at_node, dot, plus, positive, put, repeated, total, unit
from simulator.kernels.tracing import staged, where

# Within this many bars of zero, a drawdown counts as being in the well's own direction. A well at zero
# rate then has the derivatives of one that is about to flow.
STILL = 1e-9


@kernel
def open_connections(
    sources: Sources, controls: Structs, multiplier: Floats, closed: Floats, links: Structs
) -> None:
    for w in range(len(controls)):
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            is_open = controls[w].status != SHUT and math.isnan(closed[c])
            links[c].factor = sources.connections[c].factor * multiplier[c] if is_open else 0.0


@staged
def _read_cell(rock: Contents, i: Number, properties: Structs, link: Struct) -> None:
    physics, n = physics_of(rock), unknowns_of(rock)
    cell = physics.load(properties[i])
    mobility = physics.by_component(cell.mobility)
    expansion = physics.expansions(rock, rock.cells[i].pvt, cell.conditions)
    link.pressure, link.volume_mobility = cell.conditions[0].value, spelled(dot(expansion, mobility), n)
    link.mobility = [spelled(each, n) for each in mobility]
    # Oil that takes up free gas adds next to no volume, yet no mixture can be without any.
    link.expansion = [spelled(maximum(each, 0.05), n) for each in expansion]


@kernel
def read_cells(rock: Contents, sources: Sources, properties: Structs, links: Structs) -> None:
    for c in range(len(links)):
        _read_cell(rock, sources.connections[c].cell, properties, links[c])


@staged
def values_of(duals: Small) -> Small:
    """From an array with a dual number in each row."""
    return tuple(row[0] for row in duals)


@staged
def _stretch(
    rock: Contents, region: Number, link: Struct, mixtures: Small, top: float, length: float
) -> float:
    """The head of this length of a mixture, whose derivatives go into the link.

    The second of the `mixtures` is the whole well's, and `top` is a pressure.
    """
    physics, count = physics_of(rock), len(mixtures[0])
    own, whole, (pressure,) = (
        variables(mixtures[0]),
        variables(mixtures[1], count),
        variables([top], 2 * count),
    )

    def head_at(pressure: Number) -> Number:
        conditions = physics.saturated(rock, region, maximum(pressure, rock.bar))
        return (
            length
            * dot(rock.regions[region].weight, own)
            / physics.volume(rock, region, conditions, own, whole)
        )

    head = head_at(pressure)
    if not physics.liquids:
        head = head_at(pressure + 0.5 * link.weighed_in_bore * head)
    slopes = spelled(head, 2 * count + 1)[1:]
    link.head_dmixture, link.head_dwhole, link.head_dp = slopes[:count], slopes[count:-1], slopes[-1]
    return head.value


@staged
def _filled(mixture: Small, control: Struct) -> Small:
    return plus(mixture, where(total(mixture) > 0, 0.0, 1.0), unit(control.injected, mixture))


@inline
def first_rate(rock: Contents, sources: Sources) -> int:
    """Where the connections' rates lie in a state with gas."""
    return unknowns_of(rock) * (len(rock.cells) + len(sources.wells)) + len(sources.aquifers)


@inline
def even_drawdown(rock: Contents) -> float:
    return 0.01 * rock.bar


@kernel
def set_heads(
    rock: Contents, sources: Sources, w: int, control: Struct, state: Floats, links: Structs
) -> None:
    """The weight of the column between the reference depth and each connection, at the start of a step.

    An injector is full of what it injects. Above each connection of a producer stands the mixture that enters
    from there to the toe. For liquids that is what equal drawdowns would bring in, which does not jump as a
    well comes to rest. With gas the mixture matters far more. So it is what rose there in the last step,
    with a little of the other, and it is weighed at the well's last pressure, if there is one.
    """
    well, bhp = sources.wells[w], state[unknowns_of(rock) * (len(rock.cells) + w)]
    drawn = net = repeated(0.0, sources.volume_factor)
    for c in range(well.stop - 1, well.first - 1, -1):
        if not control.injects:
            drawn = plus(drawn, even_drawdown(rock) * links[c].factor, values_of(links[c].mobility))
            if not liquids_alone(rock):
                net = plus(net, 1.0, at_node(state[first_rate(rock, sources) :], c, net))
        put(links[c].mixture, plus(drawn, 1.0, positive(net)))
        put(links[c].rising, net)
    head, depth, in_bore = 0.0, well.reference_depth, bhp > 0 and not liquids_alone(rock)
    for c in range(well.first, well.stop):
        link, below = links[c], sources.connections[c].depth
        link.weighed_in_bore, region = in_bore, rock.cells[sources.connections[c].cell].pvt
        own, whole = _filled(link.mixture, control), _filled(links[well.first].mixture, control)
        head += _stretch(
            rock, region, link, (own, whole), bhp + head if in_bore else link.pressure, below - depth
        )
        link.head, depth = head, below


@inline
def enters(drawdown: float, injects: bool, bar: float) -> bool:
    return drawdown > (STILL if injects else -STILL) * bar


@staged
def _set_flow(link: Struct, bore: Struct, flow: Struct, entering: bool, blocked: bool) -> None:
    n = flow.by_cell.shape[1]  # the cell's unknowns come first, and then the well's
    drawdown = Dual(link.pressure - bore.bhp - link.head, {0: 1.0, n: -1.0})
    others = list(variables([share for c, share in enumerate(bore.mixture) if c != OIL], n + 1))
    mixture = [*others[:OIL], 1 - total(others), *others[OIL:]]
    leaving = read(link.volume_mobility) / dot(map(read, link.expansion), mixture)
    pairs = zip(link.mobility, mixture, strict=True)
    per_factor = [where(blocked, 0.0, where(entering, read(own), f * leaving)) * drawdown for own, f in pairs]
    rates = [link.factor * each for each in per_factor]
    flow.per_factor, flow.rate = values(per_factor), values(rates)
    flow.by_cell, flow.by_well = jacobian(rates, range(n)), jacobian(rates, range(n, 2 * n))


@kernel
def set_flows(sources: Sources, w: int, injects: bool, surface: Surface) -> None:
    """The flow of each component through each connection of a solved well, with its derivatives."""
    well, bore = sources.wells[w], surface.wellbores[w]
    bore.mixing = 0
    for c in range(well.first, well.stop):
        link = surface.links[c]
        entering = enters(link.pressure - bore.bhp - link.head, injects, sources.bar)
        blocked = bore.mode == CLOSED or (entering == injects and not well.crossflow)
        if entering == injects and not blocked and link.factor > 0:
            bore.mixing = 1
        _set_flow(link, bore, surface.flows[c], entering, blocked)
