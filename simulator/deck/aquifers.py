"""Analytic aquifers: AQUFETP, AQUCT and AQUTAB."""

import math
import warnings

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.deck.aquifer_faces import aquifer_faces
from simulator.deck.props import columns
from simulator.deck.records import Record
from simulator.deck.syntax import Deck
from simulator.errors import InputWarning
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.equilibrium import water_pressure
from simulator.reservoir.field import Field

# Influence table 1: dimensionless time and pressure of an infinite radial aquifer at constant
# terminal rate (van Everdingen and Hurst, 1949).
# fmt: off
INFINITE_AQUIFER = np.array([
    0.01, 0.112, 0.05, 0.229, 0.1, 0.315, 0.15, 0.376, 0.2, 0.424, 0.25, 0.469, 0.3, 0.503, 0.4, 0.564,
    0.5, 0.616, 0.6, 0.659, 0.7, 0.702, 0.8, 0.735, 0.9, 0.772, 1, 0.802, 1.5, 0.927, 2, 1.020,
    2.5, 1.101, 3, 1.169, 4, 1.275, 5, 1.362, 6, 1.436, 7, 1.500, 8, 1.556, 9, 1.604, 10, 1.651,
    15, 1.829, 20, 1.960, 25, 2.067, 30, 2.147, 40, 2.282, 50, 2.388, 60, 2.476, 70, 2.550, 80, 2.615,
    90, 2.672, 100, 2.723, 200, 3.064, 300, 3.263, 400, 3.406, 500, 3.516, 600, 3.608, 700, 3.684,
    800, 3.750, 900, 3.809, 1000, 3.860,
]).reshape(-1, 2)
# fmt: on


def read_aquifers(deck: Deck, field: Field) -> tuple[Aquifer, ...]:
    """The deck's aquifers, for a field that is complete up to its initial state."""
    described = [keyword for keyword in deck.keywords if keyword.name in ("AQUFETP", "AQUCT")]
    records = {record.integer(1, low=1): record for keyword in described for record in keyword.records}
    if not records and not deck.find("AQUANCON"):
        return ()
    faces = aquifer_faces(deck.keywords, field.grid)
    for number in faces.keys() - records.keys():
        raise deck.record("AQUANCON").error(f"aquifer {number} has no AQUFETP or AQUCT record")
    tables = (
        [record for record in keyword.records if record.items] if (keyword := deck.find("AQUTAB")) else []
    )
    influences = [INFINITE_AQUIFER, *(_influence(record) for record in tables)]
    aquifers = []
    for number, record in sorted(records.items()):
        if number in faces and len(faces[number][0]):
            aquifers.append(_aquifer(record, field, *faces[number], influences))
        else:
            warnings.warn(str(record.error(f"aquifer {number} touches no active cell")), InputWarning, 2)
    return tuple(aquifers)


def _influence(record: Record) -> Floats:
    table = columns(record, 2)
    if table.min() < 0 or (np.diff(table[1]) < 0).any():
        raise record.error("dimensionless pressure must not be negative, nor fall with time")
    return table.T


def _aquifer(record: Record, field: Field, cells: Ints, shares: Floats, influences: list[Floats]) -> Aquifer:
    units, fetkovich = field.units, record.keyword == "AQUFETP"
    record.at_most(9 if fetkovich else 13)
    water = field.pvt[record.integer(7 if fetkovich else 10, 1, low=1, high=len(field.pvt)) - 1].water
    datum = record.number(2)

    if (pressure := record.number(3, -1.0)) <= 0:
        # Without a stated pressure, the aquifer starts in balance with the cells that it touches.
        touched, below = water_pressure(field)[cells], field.grid.depth[cells] - datum
        pressure = float(
            shares @ (touched - water.surface_density * water.inverse_b(touched) * units.gravity * below)
        )
    density = water.surface_density * float(water.inverse_b(pressure))

    if fetkovich:
        capacity = record.positive(4) * record.positive(5)
        return Aquifer(cells, shares, datum, pressure, density, capacity, capacity / record.positive(6))
    storage = record.positive(5, 1.0) * record.positive(6) * record.positive(7) * record.positive(7)
    storage *= units.volume_per_cube
    capacity = storage * record.positive(8) * math.radians(record.positive(9, 360.0))
    viscosity = float(water.inverse_b(pressure) / water.inverse_b_mu(pressure))
    time_constant = viscosity * storage / (units.darcy * record.positive(4))
    influence = influences[record.integer(11, 1, low=1, high=len(influences)) - 1]
    return Aquifer(cells, shares, datum, pressure, density, capacity, time_constant, influence)
