"""What is measured after a time step: rates and volumes at the surface, and pressures."""

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.connections import values_of
from simulator.kernels.duals import Number
from simulator.kernels.layout import (
    AVERAGE_PRESSURE,
    BHP,
    RESERVOIR_RATE,
    Reservoir,
    Struct,
    Structs,
)
from simulator.kernels.properties import (
    averages,
)
from simulator.kernels.small import Small, dot, unit
from simulator.kernels.tracing import staged, where
from simulator.kernels.wellbore import is_held_still


@staged
def stream_weight(stream: Struct, control: Struct, factor: Small) -> Number:
    """What the stream's component into the wellbore is multiplied by, to give its rate at the surface."""
    weight = 1 / dot(factor, unit(stream.component, factor))
    injected = where(stream.component == control.injected, -weight, 0.0)
    return where(stream.injects != control.injects, 0.0, where(control.injects != 0, injected, weight))


@staged
def voidage_weights(control: Struct, bore: Struct) -> Small:
    """The same for all components, to give the rate in reservoir volumes."""
    pairs = enumerate(values_of(bore.expansion))
    return tuple(where(control.injects != 0, where(control.injected == c, -e, 0.0), e) for c, e in pairs)


@kernel
def record_responses(
    reservoir: Reservoir,
    controls: Structs,
    step: Struct,
    now: tuple[Floats, Structs],
    bores: Structs,
    row: Floats,
) -> None:
    """`now` is the state at the end of the step, and its cells' properties."""
    wells, sources = len(controls), reservoir.sources
    for w in range(wells):
        bore, control = bores[w], controls[w]
        flowing = not is_held_still(control, bore)
        for stream in sources.streams:
            weight = stream_weight(stream, control, sources.volume_factor)
            row[stream.rate + w] = rate = weight * bore.rate[stream.component] if flowing and weight else 0.0
            row[stream.volume + w] += control.efficiency * step.weight * step.days * rate
        row[RESERVOIR_RATE * wells + w] = dot(voidage_weights(control, bore), bore.rate) if flowing else 0.0
        row[BHP * wells + w] = bore.bhp
    if step.closes:
        row[AVERAGE_PRESSURE * wells] = averages(reservoir.rock, now[0], now[1])[0][0]
