"""Analytic aquifers. Over a time step both kinds give a cell its share of

conductance * (initial aquifer pressure - water pressure) - drawback * (influx before this step).
"""

import math

from simulator.arrays import Floats
from simulator.kernels.blocks import add
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.layout import WATER, Sources, Struct, Structs, Workspace


@kernel
def prepare_aquifers(sources: Sources, step: Struct, influx: Structs) -> None:
    for k in range(len(influx)):
        aquifer, table = sources.aquifers[k], sources.influence
        elapsed, duration = step.time / aquifer.time_constant, step.days / aquifer.time_constant
        if aquifer.first_row == aquifer.stop_row:  # Fetkovich
            influx[k].drawback = -math.expm1(-duration) / step.days
            influx[k].conductance = aquifer.capacity * influx[k].drawback
        else:  # Carter-Tracy
            row = aquifer.first_row
            while row + 2 < aquifer.stop_row and table[row + 1, 0] < elapsed + duration:
                row += 1
            slope = (table[row + 1, 1] - table[row, 1]) / (table[row + 1, 0] - table[row, 0])
            resistance = aquifer.time_constant * (table[row, 1] + slope * (duration - table[row, 0]))
            influx[k].drawback, influx[k].conductance = slope / resistance, aquifer.capacity / resistance


@inline
def contact_rate(contact: Struct, influx: Struct, pressure: float, influx_before: float) -> float:
    return contact.share * (
        influx.conductance * (contact.pressure - pressure) - influx.drawback * influx_before
    )


@kernel
def assemble_aquifers(sources: Sources, phases: Structs, before: Floats, work: Workspace) -> None:
    """`before` is the state at the start of the step."""
    for k in range(len(sources.aquifers)):
        aquifer, influx = sources.aquifers[k], work.surface.influx[k]
        influx.rate = 0.0
        for n in range(aquifer.first, aquifer.stop):
            contact = sources.contacts[n]
            i, water = contact.cell, phases[contact.cell, WATER]
            rate = contact_rate(contact, influx, water.pressure, before[len(work.residual) + k])
            influx.rate += rate
            work.residual[2 * i] -= sources.volume_factor[WATER] * rate
            work.residual[2 * i + 1] -= sources.volume_factor[WATER] * rate
            stiffness = sources.volume_factor[WATER] * contact.share * influx.conductance
            add(work.matrix.diagonal[i], stiffness, (1.0, water.pressure_ds, 1.0, water.pressure_ds))
