"""Dead oil and water."""

from collections.abc import Sequence
from typing import NamedTuple

from simulator.arrays import Ints
from simulator.kernels.duals import Number, clip
from simulator.kernels.layout import OIL, WATER, Contents, Structs
from simulator.kernels.physics import Phase, Physics, Properties, moved_water
from simulator.kernels.tables import Curves, curves_at, liquid_at


class OilWaterTables(NamedTuple):
    first_piece: Ints  # (PVT regions, phases)
    pieces: Structs
    curves: Curves


class OilWater(Physics):
    name, components, unknowns, liquids = "oil_water", 2, "ps", True
    streams = ((WATER, WATER), (OIL, OIL))
    depends = Properties(("",), ("s", None), ("p", "p"), ("ps", "ps"), ("ps", "ps"))

    def phases(self, rock: Contents, i: Number, unknowns: Sequence[Number]) -> tuple[tuple, list[Phase]]:
        (pressure, saturation), cell = unknowns, rock.cells[i]
        krw, kro, capillary = curves_at(rock.tables.curves, cell.table, i, saturation)
        water, oil = _liquids(rock.tables, cell.pvt, pressure)
        return (pressure,), [
            Phase(saturation, krw, water[0], water[1], -capillary, {WATER: 1.0}),
            Phase(1 - saturation, kro, oil[0], oil[1], 0.0, {OIL: 1.0}),
        ]

    def expansions(self, rock: Contents, region: Number, conditions: Sequence[Number]) -> tuple:
        return tuple(1 / inverse_b for inverse_b, _ in _liquids(rock.tables, region, conditions[0]))

    def moved(self, rock: Contents, i: Number, before: tuple, change: tuple) -> tuple[tuple, Number]:
        reach = 0.5 * abs(before[0]) + 150 * rock.bar
        pressure = before[0] + clip(change[0], -reach, reach)
        return (pressure, moved_water(rock.cells[i], before[1], change[1])), abs(change[1])


def _liquids(tables: OilWaterTables, region: Number, pressure: Number) -> list[tuple[Number, Number]]:
    return [liquid_at(tables.pieces, tables.first_piece[region, a], pressure) for a in (WATER, OIL)]


OIL_WATER = OilWater()
