"""One time step, linearized: the single statement from which both adjoint and tangent follow.

A tape is a list of terms, `v[target] += coefficient * v[source]`, on a vector of perturbations. Its first
part takes the old state and the controls to minus the residual. A solve with the Jacobian then gives the
new state, which the second part takes to the responses. Played forwards this is the tangent; played
backwards, with source and target exchanged, it is the adjoint.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.kernels import layout
from simulator.kernels.aquifers import contact_rate
from simulator.kernels.assembly import assemble, begin_step, by_well, into_cell
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.connections import even_drawdown, first_rate
from simulator.kernels.decoupling import decouple
from simulator.kernels.layout import (
    CLOSED,
    RESERVOIR_LIMIT,
    SHUT,
    STALLED,
    WATER,
    Contents,
    Plan,
    Reservoir,
    Sources,
    Struct,
    Structs,
    Surface,
    Workspace,
)
from simulator.kernels.properties import (
    average_slopes,
    averages,
    carried_masses,
    components_of,
    liquids_alone,
    masses,
    note_masses,
    unknowns_of,
)
from simulator.kernels.responses import stream_weight, voidage_weights
from simulator.kernels.small import Small, apply, flipped, get, scaled, total

TERM = np.dtype([("target", np.uint32), ("source", np.uint32), ("coefficient", np.float64)])
EXTENT = layout.struct(integers="length split full")
# Bar. A field at rest is on a kink, and what Newton's method has left must not choose the side.
_TIE = 1e-4


class Tape(NamedTuple):
    terms: Structs
    extent: (
        Structs  # one struct: the number of terms, how many come before the solve, and whether any was lost
    )


class Slots(NamedTuple):
    """Where each kind of perturbation starts in the vector."""

    old: int  # a state; of stages, followed by a base and by what is owed, which are as long
    new: int
    residual: int
    inputs: int
    outputs: int
    factor: int  # by connection, like the next
    head: int
    mixture: int  # by connection and component: what enters between there and the toe
    rate: int  # by well and component, like the next
    rising: int
    influx: int  # by aquifer, like the next
    foreseen: int
    average: int  # conditions of the old state
    end: int


class Wiring(NamedTuple):
    """Which input, if any (-1), sets what."""

    limit: Ints  # (wells, Limit)
    valve: Ints  # by connection
    days: int
    valve_factor: Floats  # (report steps, connections): the connection factor with its valve wide open
    averaged: Flags  # by report step: whether any wanted response depends on the average pressure


class StepStates(NamedTuple):
    """A time step, with the states before and after it and their cells' properties."""

    step: Struct
    closed_since: Floats
    old_state: Floats
    old_properties: Structs
    state: Floats
    properties: Structs
    old_mass: Floats  # scratch


@inline
def _write(terms: Structs, length: int, target: int, source: int, coefficient: float) -> int:
    """Returns the new length. A tape that is full stays so."""
    term = terms[length]
    term.target, term.source, term.coefficient = target, source, coefficient
    return min(length + (coefficient != 0), len(terms) - 1)


@kernel
def _one(tape: Tape, target: int, source: int, coefficient: float) -> None:
    tape.extent[0].length = _write(tape.terms, tape.extent[0].length, target, source, coefficient)


@kernel
def _row(tape: Tape, target: int, source: int, coefficients: Small) -> None:
    """Terms from neighbouring sources, such as a cell's unknowns."""
    for k in range(len(coefficients)):
        _one(tape, target, source + k, coefficients[k])


@kernel
def _old_masses(
    tape: Tape, at: Slots, cells: int, old: tuple[Floats, Structs], terms: Struct, days: float
) -> None:
    length = tape.extent[0].length
    for i in range(cells):
        slopes = scaled(1 / days, carried_masses(old[1], i, old[0], terms, days)[1])
        n = len(slopes)
        for k in range(n * n):
            target, source = at.residual + n * i + k // n, at.old + n * i + k % n
            length = _write(tape.terms, length, target, source, slopes[k // n][k % n])
    tape.extent[0].length = length


@kernel
def _stage_base(
    tape: Tape, at: Slots, rock: Contents, now: StepStates, terms: Struct, aquifers: range
) -> None:
    """The derivative of `lead_into`, and the base's part in the residual."""
    step, size, n = now.step, len(now.state), unknowns_of(rock)
    for i in range(len(rock.cells)):
        slopes = carried_masses(now.old_properties, i, now.old_state, terms, step.days)[1]
        for k in range(n):
            entry, flows = n * i + k, k < components_of(rock)
            _lead(tape, at, size, entry, n * i, slopes[k], flows * step.lead, flows * step.deferred)
            _one(tape, at.residual + entry, at.new + size + entry, 1 / (step.implicit * step.days))
    for k in aquifers:
        _lead(tape, at, size, k, k, (1.0,), step.lead, step.deferred)


@kernel
def _lead(
    tape: Tape, at: Slots, size: int, entry: int, first: int, slopes: Small, lead: float, deferred: float
) -> None:
    """For one mass, which has these `slopes` by the unknowns from the `first` on."""
    base, owed = size + entry, 2 * size + entry
    _row(tape, at.new + base, at.old + first, scaled(1 + lead, slopes))
    _one(tape, at.new + base, at.old + base, -lead)
    _one(tape, at.new + base, at.old + owed, 1.0)
    _row(tape, at.new + owed, at.old + first, scaled(deferred, slopes))
    _one(tape, at.new + owed, at.old + base, -deferred)


@kernel
def _averages(
    tape: Tape, rock: Contents, now: tuple[Floats, Structs], target: int, source: int, count: int
) -> None:
    """Of the first `count` conditions, or of all."""
    found = averages(rock, now[0], now[1])
    for i in range(len(rock.cells)):
        slopes = average_slopes(rock, i, now[0], now[1], found)
        for m in range(min(count, len(slopes))):
            _row(tape, target + m, source + unknowns_of(rock) * i, slopes[m])


@kernel
def _heads(tape: Tape, at: Slots, reservoir: Reservoir, w: int, injects: bool, links: Structs) -> None:
    """The derivative of `set_heads`."""
    sources, n, count = reservoir.sources, unknowns_of(reservoir.rock), len(reservoir.sources.volume_factor)
    well, bhp = sources.wells[w], at.old + n * (len(reservoir.rock.cells) + w)
    drawdown, rates = even_drawdown(reservoir.rock), first_rate(reservoir.rock, sources)
    for c in range(well.stop - 1, well.first - 1, -1):
        link, cell = links[c], at.old + n * sources.connections[c].cell
        for a in range(count if total(link.mixture) > 0 and not injects else 0):
            amount = at.mixture + count * c + a
            _one(tape, amount, amount + count, 1.0 if c + 1 < well.stop else 0.0)
            _one(tape, amount, at.factor + c, drawdown * link.mobility[a, 0])
            _row(tape, amount, cell, scaled(drawdown * link.factor, link.mobility)[a][1:])
    for k in range(0 if injects or liquids_alone(reservoir.rock) else count * (well.stop - well.first)):
        c, a = well.stop - 1 - k // count, k % count
        _one(tape, at.rising + count * w + a, at.old + rates + count * c + a, 1.0)
        _one(tape, at.mixture + count * c + a, at.rising + count * w + a, 1.0 * (links[c].rising[a] > 0))
    for c in range(well.first, well.stop):
        link, cell = links[c], at.old + n * sources.connections[c].cell
        _row(tape, at.head + c, at.mixture + count * c, get(link.head_dmixture))
        _row(tape, at.head + c, at.mixture + count * well.first, get(link.head_dwhole))
        _one(tape, at.head + c, bhp if link.weighed_in_bore else cell, link.head_dp)
        if c > well.first:
            _one(tape, at.head + c, at.head + c - 1, 1 + link.weighed_in_bore * link.head_dp)


@kernel
def _well_equations(
    tape: Tape, at: Slots, reservoir: Reservoir, w: int, control: Struct, surface: Surface, row: int
) -> None:
    """What heads, connection factors and the averages do to the residual; `row` is the well's."""
    sources, weights = reservoir.sources, into_cell(reservoir.rock, -control.efficiency)
    well, bore, rate = sources.wells[w], surface.wellbores[w], at.rate + len(sources.volume_factor) * w
    for c in range(well.first, well.stop):
        cell, flow = at.residual + len(weights) * sources.connections[c].cell, surface.flows[c]
        for source, slopes in (
            (at.head + c, flipped(flow.by_well)[0]),
            (at.factor + c, get(flow.per_factor)),
        ):
            in_cell = apply(weights, slopes)
            for a in range(len(slopes)):
                _one(tape, rate + a, source, slopes[a])
            for k in range(len(weights)):
                _one(tape, cell + k, source, in_cell[k])
    for k in range(len(weights)):
        _row(tape, row + k, rate, scaled(-1.0, bore.weights)[k])
    if bore.mode == RESERVOIR_LIMIT:
        _row(tape, row, at.average, scaled(-bore.control_scale, _voidage_slopes(control, bore)))
        _row(tape, row, at.average, scaled(bore.control_scale, bore.voidage)[1:])


@inline
def _voidage_slopes(control: Struct, bore: Struct) -> Small:
    """Of the well's rate in reservoir volumes, by the averages."""
    return scaled(-1.0 if control.injects else 1.0, apply(flipped(bore.expansion), bore.rate))[1:]


@kernel
def _responses(
    tape: Tape, at: Slots, sources: Sources, w: int, now: tuple[Struct, Struct, Surface], node: int, days: int
) -> None:
    """The derivative of `record_responses`; `days` is the slot of the step's length, or -1."""
    (step, control, surface), well, rate = now, sources.wells[w], at.rate + len(sources.volume_factor) * w
    bore, wells, n = surface.wellbores[w], len(sources.wells), len(surface.wellbores[w].weights)
    for c in range(well.first, well.stop):
        flow = surface.flows[c]
        for a in range(len(sources.volume_factor)):
            _row(tape, rate + a, at.new + n * sources.connections[c].cell, get(flow.by_cell)[a])
            _row(tape, rate + a, at.new + n * node, by_well(flow, bore)[a])
    if step.closes:
        _one(tape, at.outputs + layout.BHP * wells + w, at.new + n * node, 1.0)
    if bore.mode == STALLED:
        return
    for stream in sources.streams:
        weight, own = stream_weight(stream, control, sources.volume_factor), stream.component
        volume, passed = at.outputs + stream.volume + w, control.efficiency * weight * step.weight
        _one(tape, at.outputs + stream.rate + w, rate + own, weight if step.closes else 0.0)
        _one(tape, volume, rate + own, passed * step.days)
        if days >= 0:
            _one(tape, volume, days, passed * step.fraction * bore.rate[own])
    if step.closes:
        target = at.outputs + layout.RESERVOIR_RATE * wells + w
        _row(tape, target, rate, voidage_weights(control, bore))
        _row(tape, target, at.average, _voidage_slopes(control, bore))


@kernel
def _connection_rates(tape: Tape, at: Slots, reservoir: Reservoir, w: int, surface: Surface) -> None:
    """Those that the new state keeps for the heads."""
    rock, sources, n = reservoir.rock, reservoir.sources, unknowns_of(reservoir.rock)
    for c in range(sources.wells[w].first, sources.wells[w].stop):
        flow = surface.flows[c]
        for a in range(len(flow.rate)):
            rate = at.new + first_rate(rock, sources) + len(flow.rate) * c + a
            _row(tape, rate, at.new + n * sources.connections[c].cell, get(flow.by_cell)[a])
            _row(tape, rate, at.new + n * (len(rock.cells) + w), by_well(flow, surface.wellbores[w])[a])
            _one(tape, rate, at.head + c, flow.by_well[a, 0])
            _one(tape, rate, at.factor + c, flow.per_factor[a])


@kernel
def _aquifers(
    tape: Tape, at: Slots, sources: Sources, now: StepStates, work: Workspace, solved: bool
) -> None:
    step, properties = now.step, now.properties
    for k in range(len(sources.aquifers)):
        aquifer, influx, summed = sources.aquifers[k], work.surface.influx[k], len(work.residual) + k
        before = (at.new + len(now.state) if step.stage else at.old) + summed
        seen = at.foreseen + k if influx.foresight else before
        if influx.foresight and not solved:
            _one(tape, seen, before, 1.0)
            _one(tape, seen, at.old + summed, influx.foresight)
            _one(tape, seen, at.old + len(now.state) + summed, -influx.foresight)
        for n in range(aquifer.first, aquifer.stop):
            contact, first = sources.contacts[n], unknowns_of(properties) * sources.contacts[n].cell
            if solved:
                slopes = contact_rate(contact, influx, properties[contact.cell], 0.0)[1:]
                _row(tape, at.influx + k, at.new + first, slopes)
                continue
            drawback = -contact.share * influx.drawback
            _one(tape, at.influx + k, seen, drawback)
            for row in range(at.residual + first, at.residual + first + 2):  # the sum of all, and the water
                _one(tape, row, seen, sources.volume_factor[WATER] * drawback)
        if solved:
            _one(tape, at.new + summed, before, 1.0)
            _one(tape, at.new + summed, at.influx + k, step.implicit * step.days)


@kernel
def _step_length(
    tape: Tape, at: Slots, days: int, step: Struct, properties: Structs, old_mass: Floats, residual: Floats
) -> None:
    """A longer step moves more, at the step's own fluxes: the residual less its accumulation."""
    n, implicit = unknowns_of(properties), step.implicit * step.days
    for k in range(len(old_mass)):
        flux = residual[k] - (masses(properties[k // n])[0][k % n] - old_mass[k]) / implicit
        _one(tape, at.residual + k, days, -step.fraction * flux / step.days)


@kernel
def _recombined(tape: Tape, at: Slots, cells: int, weights: Floats) -> None:
    """What `decouple` did to the matrix is done to the right-hand side."""
    length, n = tape.extent[0].length, weights.shape[1]
    for i in range(cells):
        row = at.residual + n * i
        for k in range(n):
            length = _write(tape.terms, length, row, row + k, weights[i, k] - (k == 0))
    tape.extent[0].length = length


@kernel
def _at_rest(surface: Surface, tie: float) -> bool:
    flow = productivity = 0.0
    for bore in surface.wellbores:
        flow, productivity = flow + abs(total(bore.rate)), productivity + bore.productivity
    return flow <= 0.1 * tie * productivity


@kernel
def linearize(
    reservoir: Reservoir, plan: Plan, wiring: Wiring, now: StepStates, work: Workspace, tape: Tape, at: Slots
) -> None:
    """Assemble the step's Jacobian and write its tape."""
    rock, sources, surface, step = reservoir.rock, reservoir.sources, work.surface, now.step
    controls, cells = plan.controls[step.report], len(rock.cells)
    days = at.inputs + wiring.days if wiring.days >= 0 else -1
    old, terms, tape.extent[0].length = (now.old_state, now.old_properties), plan.terms[step.report], 0
    begin_step(reservoir, plan, step, (now.old_state, now.closed_since, now.old_properties), surface)
    for w in range(len(controls)):
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            if wiring.valve[c] >= 0 and controls[w].status != SHUT and math.isnan(now.closed_since[c]):
                _one(tape, at.factor + c, at.inputs + wiring.valve[c], wiring.valve_factor[step.report, c])
        _heads(tape, at, reservoir, w, controls[w].injects != 0, surface.links)
    note_masses(cells, old, terms, step.days, now.old_mass)
    implicit, unknowns = step.implicit * step.days, len(work.residual)
    for tie in (0.0, _TIE * sources.bar):
        if not tie or _at_rest(surface, tie):
            assemble(reservoir, controls, implicit, now.properties, (now.old_state, now.old_mass), work, tie)

    if step.stage:
        _stage_base(tape, at, rock, now, terms, range(unknowns, unknowns + len(sources.aquifers)))
    else:
        _old_masses(tape, at, cells, old, terms, step.days)
    if days >= 0:
        _step_length(tape, at, days, step, now.properties, now.old_mass, work.residual)
    averaged = wiring.averaged[step.report]
    for w in range(len(controls)):
        averaged |= surface.wellbores[w].mode == RESERVOIR_LIMIT
    if averaged:
        _averages(tape, rock, old, at.average, at.old, at.end - at.average)
    for w in range(len(controls)):
        bore, row = surface.wellbores[w], at.residual + unknowns_of(rock) * (cells + w)
        if bore.mode != CLOSED:
            _well_equations(tape, at, reservoir, w, controls[w], surface, row)
        if bore.mode < STALLED and wiring.limit[w, bore.mode] >= 0:
            _one(tape, row, at.inputs + wiring.limit[w, bore.mode], bore.control_scale)
    _aquifers(tape, at, sources, now, work, False)
    decouple(reservoir, now.properties, work)
    if not liquids_alone(rock):
        _recombined(tape, at, cells, work.weights)

    tape.extent[0].split = tape.extent[0].length
    for w in range(len(controls)):
        if surface.wellbores[w].mode != CLOSED:
            _responses(tape, at, sources, w, (step, controls[w], surface), cells + w, days)
            if not liquids_alone(rock):
                _connection_rates(tape, at, reservoir, w, surface)
    _aquifers(tape, at, sources, now, work, True)
    if step.closes and wiring.averaged[step.report]:
        target = at.outputs + layout.AVERAGE_PRESSURE * len(controls)
        _averages(tape, rock, (now.state, now.properties), target, at.new, 1)
    tape.extent[0].full |= tape.extent[0].length == len(tape.terms) - 1


def _sizes(work: Workspace) -> tuple[int, int, int]:
    """The numbers of unknowns, components and conditions."""
    bore = work.surface.wellbores.dtype
    return *bore["weights"].shape, bore["voidage"].shape[0] - 1


def slots_for(work: Workspace, state: int, inputs: int, outputs: int) -> Slots:
    (wells, connections, _, aquifers), (_, components, conditions) = map(len, work.surface), _sizes(work)
    sizes = [state] * 3 + [inputs, outputs, connections, connections]
    sizes += [
        components * connections,
        components * wells,
        components * wells,
        aquifers,
        aquifers,
        conditions,
    ]
    return Slots(0, *np.cumsum(sizes).tolist())


def blank_tape(reservoir: Reservoir, work: Workspace, stages: bool) -> Tape:
    """With room to spare for any step."""
    sources, (n, _, conditions) = reservoir.sources, _sizes(work)
    length = n * (n + conditions + 4 + stages * (n + 4)) * len(reservoir.rock.cells) + (n + 4) * len(
        sources.contacts
    )
    length += 16 * n * n * (len(sources.connections) + len(sources.wells)) + 10 * len(sources.aquifers) + 2
    return Tape(np.zeros(length, TERM), np.zeros(1, EXTENT))


def require_whole(tape: Tape) -> None:
    if tape.extent["full"][0]:
        raise RuntimeError("a time step has more terms than `blank_tape` has made room for")
