"""Analytic aquifers. Over a time step both kinds give a cell its share of

conductance * (initial aquifer pressure - water pressure) - drawback * (influx before this step).
"""

import math

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.duals import Number, jacobian, spelled, values
from simulator.kernels.layout import EULER, WATER, Sources, Struct, Structs, Workspace
from simulator.kernels.physics import physics_of, water_pressure
from simulator.kernels.small import Small, add, add_at_node
from simulator.kernels.tracing import staged

_SLOW = 0.2  # a stage, in an aquifer's time constants


@kernel
def prepare_aquifers(sources: Sources, step: Struct, influx: Structs) -> None:
    for k in range(len(influx)):
        aquifer, table = sources.aquifers[k], sources.influence
        days = step.implicit * step.days
        elapsed = (step.time + (step.days - days)) / aquifer.time_constant
        duration = days / aquifer.time_constant
        if aquifer.first_row == aquifer.stop_row:  # Fetkovich. Stages solve his differential equation.
            decay = -math.expm1(-duration) if step.stage == EULER else duration / (1 + duration)
            influx[k].drawback = decay / days
            influx[k].conductance = aquifer.capacity * influx[k].drawback
        else:  # Carter-Tracy
            row = aquifer.first_row
            while row + 2 < aquifer.stop_row and table[row + 1, 0] < elapsed + duration:
                row += 1
            slope = (table[row + 1, 1] - table[row, 1]) / (table[row + 1, 0] - table[row, 0])
            resistance = aquifer.time_constant * (table[row, 1] + slope * (duration - table[row, 0]))
            influx[k].drawback, influx[k].conductance = slope / resistance, aquifer.capacity / resistance
        # Those let each cell's own influx deplete the aquifer, which is an error of first order. Where it is
        # stable, a stage takes the influx until its end instead, foreseen from the stage before.
        spent = days * influx[k].drawback
        influx[k].foresight = step.growth if spent < _SLOW else 0.0
        if influx[k].foresight:
            influx[k].conductance /= 1 - spent
            influx[k].drawback /= 1 - spent


def _rate(contact: Struct, influx: Struct, cell: Struct, before: Number) -> Number:
    pressure = water_pressure(physics_of(cell).load(cell))
    return contact.share * (influx.conductance * (contact.pressure - pressure) - influx.drawback * before)


@staged
def contact_rate(contact: Struct, influx: Struct, cell: Struct, before: Number) -> Small:
    """Followed by its derivatives by the cell's unknowns. `before` is the influx until this step."""
    return spelled(_rate(contact, influx, cell, before), len(physics_of(cell).unknowns))


@staged
def _by_equation(contact: Struct, influx: Struct, cell: Struct, before: Number) -> tuple[Small, Small]:
    physics, rate = physics_of(cell), _rate(contact, influx, cell, before)
    equations = physics.equations([rate if c == WATER else 0.0 for c in range(physics.components)])
    return values(equations), jacobian(equations, range(len(equations)))


@kernel
def assemble_aquifers(sources: Sources, properties: Structs, before: Floats, work: Workspace) -> None:
    """`before` is the state at the start of the step."""
    for k in range(len(sources.aquifers)):
        aquifer, influx = sources.aquifers[k], work.surface.influx[k]
        influx.rate = 0.0
        for n in range(aquifer.first, aquifer.stop):
            contact, i = sources.contacts[n], sources.contacts[n].cell
            rate, slopes = _by_equation(contact, influx, properties[i], before[len(work.residual) + k])
            influx.rate += rate[0]
            add_at_node(work.residual, i, -sources.volume_factor[WATER], rate)
            add(work.matrix.diagonal[i], -sources.volume_factor[WATER], slopes)
