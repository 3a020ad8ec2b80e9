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
from simulator.kernels.assembly import assemble, begin_step, note_masses
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.layout import (
    CLOSED,
    OIL,
    STALLED,
    WATER,
    CellTables,
    Plan,
    Reservoir,
    Sources,
    Struct,
    Structs,
    Surface,
    Workspace,
)
from simulator.kernels.properties import TRACE_OF_OIL, average_pressure, pore_volume_at
from simulator.kernels.stepping import output_weights
from simulator.kernels.wellbore import RESERVOIR_LIMIT, SHUT, follows_history, weight_mobility

TERM = np.dtype([("target", np.uint32), ("source", np.uint32), ("coefficient", np.float64)])
EXTENT = layout.struct(integers="length split")
# Bar. A field at rest is on a kink, and what Newton's method has left must not choose the side.
_TIE = 1e-4


class Tape(NamedTuple):
    terms: Structs
    extent: Structs  # one struct: the number of terms, and how many come before the solve


class Slots(NamedTuple):
    """Where each kind of perturbation starts in the vector."""

    old: int
    new: int
    residual: int
    inputs: int
    outputs: int
    factor: int  # by connection, like the next three
    weight: int  # of what enters between there and the toe
    volume: int
    head: int
    rate: int  # by well and phase
    influx: int  # by aquifer
    average: int  # pressure of the old state
    end: int


class Wiring(NamedTuple):
    """Which input, if any (-1), sets what."""

    limit: Ints  # (wells, Limit)
    valve: Ints  # by connection
    days: int
    valve_factor: Floats  # (report steps, connections): the connection factor with its valve wide open
    averaged: Flags  # by report step: whether any wanted response depends on the average pressure


@inline
def _term(tape: Tape, target: int, source: int, coefficient: float) -> None:
    if coefficient != 0:
        term = tape.terms[tape.extent[0].length]
        term.target, term.source, term.coefficient = target, source, coefficient
        tape.extent[0].length += 1


@kernel
def _pair(tape: Tape, target: int, source: int, first: float, second: float) -> None:
    """Terms from two neighbouring sources, such as a cell's pressure and saturation."""
    _term(tape, target, source, first)
    _term(tape, target, source + 1, second)


@kernel
def _one(tape: Tape, target: int, source: int, coefficient: float) -> None:
    _term(tape, target, source, coefficient)


@kernel
def _old_masses(tape: Tape, at: Slots, cells: int, phases: Structs, days: float) -> None:
    terms, n = tape.terms, tape.extent[0].length
    for i in range(cells):
        water, oil = phases[i, WATER], phases[i, OIL]
        slopes = (water.mass_dp + oil.mass_dp, water.mass_ds + oil.mass_ds, water.mass_dp, water.mass_ds)
        for k in range(4):
            term = terms[n + 4 * i + k]
            term.target, term.source = at.residual + 2 * i + k // 2, at.old + 2 * i + k % 2
            term.coefficient = slopes[k] / days
    tape.extent[0].length += 4 * cells


@kernel
def _average_pressure(tape: Tape, rock: CellTables, state: Floats, target: int, source: int) -> None:
    average, volume = average_pressure(rock, state)
    for i in range(len(rock.cells)):
        cell, pressure, oil = rock.cells[i], state[2 * i], 1 + TRACE_OF_OIL - state[2 * i + 1]
        pores, pores_dp = pore_volume_at(cell, rock.liquids[cell.pvt, WATER], pressure)
        _term(tape, target, source + 2 * i, oil * (pores + pores_dp * (pressure - average)) / volume)
        _term(tape, target, source + 2 * i + 1, pores * (average - pressure) / volume)


@kernel
def _heads(
    tape: Tape, at: Slots, sources: Sources, w: int, injects: bool, old: tuple[Structs, Structs]
) -> None:
    """The derivative of `wellbore.set_heads`."""
    well, (phases, links) = sources.wells[w], old
    weight = volume = 0.0
    for c in range(well.stop - 1, well.first - 1, -1):
        link, connection = links[c], sources.connections[c]
        i, cell = connection.cell, at.old + 2 * connection.cell
        above = well.reference_depth if c == well.first else sources.connections[c - 1].depth
        length, entering = connection.depth - above, weight_mobility(phases, link, i)
        weight, volume = weight + link.factor * entering, volume + link.factor * link.volume_mobility
        if injects or not volume > 0:
            _one(tape, at.head + c, cell, length * phases[i, WATER].weight_dp)
            continue
        if c + 1 < well.stop:
            _one(tape, at.weight + c, at.weight + c + 1, 1.0)
            _one(tape, at.volume + c, at.volume + c + 1, 1.0)
        for a in range(2):
            scale = link.factor * phases[i, a].weight / link.inverse_b[a]
            _pair(
                tape, at.weight + c, cell, scale * phases[i, a].mobility_dp, scale * phases[i, a].mobility_ds
            )
        _pair(
            tape,
            at.volume + c,
            cell,
            link.factor * link.volume_mobility_dp,
            link.factor * link.volume_mobility_ds,
        )
        _one(tape, at.weight + c, at.factor + c, entering)
        _one(tape, at.volume + c, at.factor + c, link.volume_mobility)
        _one(tape, at.head + c, at.weight + c, length / volume)
        _one(tape, at.head + c, at.volume + c, -length * weight / volume**2)
    for c in range(well.first + 1, well.stop):
        _one(tape, at.head + c, at.head + c - 1, 1.0)


@kernel
def _well_equations(
    tape: Tape, at: Slots, sources: Sources, w: int, control: Struct, surface: Surface, row: int
) -> None:
    """What heads, connection factors and the average pressure do to the residual; `row` is the well's."""
    well, bore, rate = sources.wells[w], surface.wellbores[w], at.rate + 2 * w
    for c in range(well.first, well.stop):
        cell = at.residual + 2 * sources.connections[c].cell
        for a in range(2):
            flow = surface.flows[c, a]
            for source, slope in ((at.head + c, flow.rate_dbhp), (at.factor + c, flow.per_factor)):
                _one(tape, rate + a, source, slope)
                _one(tape, cell, source, -control.efficiency * slope)
                if a == WATER:
                    _one(tape, cell + 1, source, -control.efficiency * slope)
    _pair(tape, row, rate, -bore.control[WATER], -bore.control[OIL])
    _pair(tape, row + 1, rate, -bore.balance[WATER], -bore.balance[OIL])
    if bore.mode == RESERVOIR_LIMIT:
        water, oil = bore.rate[WATER], bore.rate[OIL]
        if follows_history(control):
            water -= control.observed_water * sources.volume_factor[WATER]
            oil -= control.observed_oil * sources.volume_factor[OIL]
        _one(tape, row, at.average, -bore.control_scale * _voidage_dp(bore, control, water, oil))


@inline
def _voidage_dp(bore: Struct, control: Struct, water: float, oil: float) -> float:
    return (-1 if control.injects else 1) * (bore.expansion_dp[WATER] * water + bore.expansion_dp[OIL] * oil)


@kernel
def _responses(
    tape: Tape, at: Slots, sources: Sources, w: int, now: tuple[Struct, Struct, Surface], node: int, days: int
) -> None:
    """The derivative of `stepping.record_responses`; `days` is the slot of the step's length, or -1."""
    (step, control, surface), well, rate = now, sources.wells[w], at.rate + 2 * w
    bore, wells = surface.wellbores[w], len(sources.wells)
    for c in range(well.first, well.stop):
        for a in range(2):
            flow = surface.flows[c, a]
            _pair(tape, rate + a, at.new + 2 * sources.connections[c].cell, flow.rate_dp, flow.rate_ds)
            _pair(tape, rate + a, at.new + 2 * node, flow.rate_dbhp, bore.mixture_scale * flow.rate_dmixture)
    if step.closes:
        _one(tape, at.outputs + layout.BHP * wells + w, at.new + 2 * node, 1.0)
    if bore.mode == STALLED:
        return
    for output in range(layout.RESERVOIR_RATE + 1):
        water, oil = output_weights(sources, bore, control.injects != 0, output)
        target = at.outputs + output * wells + w
        if step.closes:
            _pair(tape, target, rate, water, oil)
        if output != layout.RESERVOIR_RATE:
            target, uptime = target + layout.OIL_VOLUME * wells, control.efficiency * step.days
            _pair(tape, target, rate, uptime * water, uptime * oil)
            if days >= 0:
                flowing = water * bore.rate[WATER] + oil * bore.rate[OIL]
                _one(tape, target, days, control.efficiency * step.fraction * flowing)
        elif step.closes:
            _one(tape, target, at.average, _voidage_dp(bore, control, bore.rate[WATER], bore.rate[OIL]))


@kernel
def _aquifers(
    tape: Tape, at: Slots, sources: Sources, step: Struct, phases: Structs, work: Workspace, solved: bool
) -> None:
    for k in range(len(sources.aquifers)):
        aquifer, influx, total = sources.aquifers[k], work.surface.influx[k], len(work.residual) + k
        for n in range(aquifer.first, aquifer.stop):
            i, share = sources.contacts[n].cell, sources.contacts[n].share
            if solved:
                slope = -share * influx.conductance
                _pair(tape, at.influx + k, at.new + 2 * i, slope, slope * phases[i, WATER].pressure_ds)
                continue
            _one(tape, at.influx + k, at.old + total, -share * influx.drawback)
            for row in range(at.residual + 2 * i, at.residual + 2 * i + 2):
                _one(tape, row, at.old + total, -sources.volume_factor[WATER] * share * influx.drawback)
        if solved:
            _one(tape, at.new + total, at.old + total, 1.0)
            _one(tape, at.new + total, at.influx + k, step.days)


@kernel
def _step_length(
    tape: Tape, at: Slots, days: int, step: Struct, phases: Structs, old_mass: Floats, residual: Floats
) -> None:
    """A longer step moves more, at the step's own fluxes: the residual less its accumulation."""
    for i in range(len(old_mass) // 2):
        water = phases[i, WATER].mass
        for k, mass in ((2 * i, water + phases[i, OIL].mass), (2 * i + 1, water)):
            flux = residual[k] - (mass - old_mass[k]) / step.days
            _term(tape, at.residual + k, days, -step.fraction * flux / step.days)


@kernel
def _at_rest(surface: Surface, tie: float) -> bool:
    flow = productivity = 0.0
    for bore in surface.wellbores:
        flow, productivity = flow + abs(bore.rate[WATER] + bore.rate[OIL]), productivity + bore.productivity
    return flow <= 0.1 * tie * productivity


class StepStates(NamedTuple):
    """A time step, with the states before and after it and their cells' properties."""

    step: Struct
    closed_since: Floats
    old_state: Floats
    old_phases: Structs
    state: Floats
    phases: Structs
    old_mass: Floats  # scratch


@kernel
def linearize(
    reservoir: Reservoir, plan: Plan, wiring: Wiring, now: StepStates, work: Workspace, tape: Tape, at: Slots
) -> None:
    """Assemble the step's Jacobian and write its tape."""
    rock, sources, surface, step = reservoir.rock, reservoir.sources, work.surface, now.step
    controls, cells = plan.controls[step.report], len(rock.cells)
    days = at.inputs + wiring.days if wiring.days >= 0 else -1
    tape.extent[0].length = 0
    begin_step(reservoir, plan, step, (now.old_state, now.closed_since, now.old_phases), surface)
    for w in range(len(controls)):
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            if wiring.valve[c] >= 0 and controls[w].status != SHUT and math.isnan(now.closed_since[c]):
                _one(tape, at.factor + c, at.inputs + wiring.valve[c], wiring.valve_factor[step.report, c])
        _heads(tape, at, sources, w, controls[w].injects != 0, (now.old_phases, surface.links))
    note_masses(cells, now.old_phases, now.old_mass)
    for tie in (0.0, _TIE * sources.bar):
        if not tie or _at_rest(surface, tie):
            assemble(reservoir, controls, step.days, now.phases, (now.old_state, now.old_mass), work, tie)

    _old_masses(tape, at, cells, now.old_phases, step.days)
    if days >= 0:
        _step_length(tape, at, days, step, now.phases, now.old_mass, work.residual)
    averaged = wiring.averaged[step.report]
    for w in range(len(controls)):
        averaged |= surface.wellbores[w].mode == RESERVOIR_LIMIT
    if averaged:
        _average_pressure(tape, rock, now.old_state, at.average, at.old)
    for w in range(len(controls)):
        bore, row = surface.wellbores[w], at.residual + 2 * (cells + w)
        if bore.mode != CLOSED:
            _well_equations(tape, at, sources, w, controls[w], surface, row)
        if bore.mode < STALLED and wiring.limit[w, bore.mode] >= 0:
            _one(tape, row, at.inputs + wiring.limit[w, bore.mode], bore.control_scale)
    _aquifers(tape, at, sources, step, now.phases, work, False)

    tape.extent[0].split = tape.extent[0].length
    for w in range(len(controls)):
        if surface.wellbores[w].mode != CLOSED:
            _responses(tape, at, sources, w, (step, controls[w], surface), cells + w, days)
    _aquifers(tape, at, sources, step, now.phases, work, True)
    if step.closes and wiring.averaged[step.report]:
        _average_pressure(tape, rock, now.state, at.outputs + layout.AVERAGE_PRESSURE * len(controls), at.new)


def slots_for(reservoir: Reservoir, inputs: int, outputs: int) -> Slots:
    sources = reservoir.sources
    wells, connections, aquifers = len(sources.wells), len(sources.connections), len(sources.aquifers)
    state = 2 * (len(reservoir.rock.cells) + wells) + aquifers
    sizes = [state] * 3 + [inputs, outputs] + [connections] * 4 + [2 * wells, aquifers, 1]
    return Slots(0, *np.cumsum(sizes).tolist())


def blank_tape(reservoir: Reservoir) -> Tape:
    """Long enough for any step, since kernels do not check."""
    sources = reservoir.sources
    length = 10 * len(reservoir.rock.cells) + 40 * (len(sources.connections) + len(sources.wells))
    length += 5 * len(sources.contacts) + 2 * len(sources.aquifers)
    return Tape(np.zeros(length, TERM), np.zeros(1, EXTENT))
