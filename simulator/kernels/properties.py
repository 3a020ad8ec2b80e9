"""Rock and fluid properties of the cells, with their derivatives in pressure (dp) and saturation (ds)."""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel, reduction
from simulator.kernels.layout import (
    BUCKETS,
    CAPILLARY_CURVE,
    OIL,
    OIL_CURVE,
    WATER,
    WATER_CURVE,
    CellTables,
    Struct,
    Structs,
)


@inline
def liquid_at(pieces: Structs, liquid: Struct, pressure: float) -> tuple[float, float, float, float]:
    """1/B and 1/(B mu), each followed by its derivative in pressure."""
    k = liquid.first_piece
    while pressure > pieces[k].end:
        k += 1
    piece = pieces[k]
    d = pressure - piece.start
    return (
        piece.b0 + d * (piece.b1 + d * piece.b2),
        piece.b1 + 2 * d * piece.b2,
        piece.m0 + d * (piece.m1 + d * piece.m2),
        piece.m1 + 2 * d * piece.m2,
    )


@inline
def pore_volume_at(cell: Struct, liquid: Struct, pressure: float) -> tuple[float, float]:
    strain = liquid.rock_compressibility * (pressure - liquid.rock_pressure)
    volume = cell.pore_volume
    return volume * (1 + strain + 0.5 * strain * strain), volume * liquid.rock_compressibility * (1 + strain)


@inline
def _row_at(rock: CellTables, table: int, saturation: float) -> Struct:
    k = rock.buckets[table, min(max(int(saturation * BUCKETS), 0), BUCKETS)]
    while saturation >= rock.rows[k].end:
        k += 1
    return rock.rows[k]


@inline
def _on_row(row: Struct, curve: int, saturation: float) -> tuple[float, float]:
    return row.value[curve] + row.slope[curve] * (saturation - row.start), row.slope[curve]


@inline
def _scaled(rock: CellTables, i: int, curve: int, saturation: float) -> tuple[float, float]:
    """A curve of cell i under end-point scaling, and its slope."""
    ends = rock.scaling[i, curve]
    own, tabled = ends.cell_saturation, ends.table_saturation
    if saturation < own[0]:
        mapped, stretch = tabled[0], 0.0
    elif saturation >= own[2]:
        mapped, stretch = tabled[2], 0.0
    else:
        k = 0 if saturation < own[1] else 1
        stretch = (tabled[k + 1] - tabled[k]) / (own[k + 1] - own[k])
        mapped = tabled[k] + stretch * (saturation - own[k])
    value, slope = _on_row(_row_at(rock, rock.cells[i].table, mapped), curve, mapped)
    low, high = ends.table_value[0], ends.table_value[1]
    if high > low and (value > low or low == 0):
        gain = (ends.cell_value[1] - ends.cell_value[0]) / (high - low)
        return ends.cell_value[0] + gain * (value - low), gain * slope * stretch
    gain = ends.cell_value[0] / low if low != 0 else 1.0
    return gain * value, gain * slope * stretch


@inline
def saturation_functions(rock: CellTables, i: int, saturation: float) -> tuple[tuple[float, float], ...]:
    """Water and oil relative permeability and capillary pressure, each with its slope."""
    if len(rock.scaling):
        return (
            _scaled(rock, i, WATER_CURVE, saturation),
            _scaled(rock, i, OIL_CURVE, saturation),
            _scaled(rock, i, CAPILLARY_CURVE, saturation),
        )
    row = _row_at(rock, rock.cells[i].table, saturation)
    return (
        _on_row(row, WATER_CURVE, saturation),
        _on_row(row, OIL_CURVE, saturation),
        _on_row(row, CAPILLARY_CURVE, saturation),
    )


Pair = tuple[float, float]  # a value and its derivative


@inline
def _fill(phase: Struct, weight: float, liquid: tuple, permeability: Pair, pores: Pair, share: Pair) -> None:
    inverse_b, inverse_b_dp, inverse_b_mu, inverse_b_mu_dp = liquid
    phase.weight = weight * inverse_b
    phase.weight_dp = weight * inverse_b_dp
    phase.mobility = permeability[0] * inverse_b_mu
    phase.mobility_dp = permeability[0] * inverse_b_mu_dp
    phase.mobility_ds = permeability[1] * inverse_b_mu
    phase.mass = pores[0] * inverse_b * share[0]
    phase.mass_dp = (pores[1] * inverse_b + pores[0] * inverse_b_dp) * share[0]
    phase.mass_ds = pores[0] * inverse_b * share[1]


@inline
def evaluate_cell(rock: CellTables, i: int, state: Floats, phases: Structs) -> None:
    cell, pressure, saturation = rock.cells[i], state[2 * i], state[2 * i + 1]
    krw, kro, capillary = saturation_functions(rock, i, saturation)
    water, oil = rock.liquids[cell.pvt, WATER], rock.liquids[cell.pvt, OIL]
    pores = pore_volume_at(cell, water, pressure)
    in_water, in_oil = liquid_at(rock.pieces, water, pressure), liquid_at(rock.pieces, oil, pressure)
    _fill(phases[i, WATER], water.weight, in_water, krw, pores, (saturation, 1.0))
    _fill(phases[i, OIL], oil.weight, in_oil, kro, pores, (1 - saturation, -1.0))
    phases[i, WATER].pressure = pressure - capillary[0]
    phases[i, WATER].pressure_ds = -capillary[1]
    phases[i, OIL].pressure = pressure


@kernel
def evaluate_cells(rock: CellTables, state: Floats, phases: Structs) -> None:
    for i in range(len(rock.cells)):
        evaluate_cell(rock, i, state, phases)


# Keeps the average pressure defined in a model without oil.
TRACE_OF_OIL = 1e-12


@reduction
def average_pressure(rock: CellTables, state: Floats) -> Pair:
    """The pressure averaged over the pore volume that holds oil, and that volume."""
    moment = volume = 0.0
    for i in range(len(rock.cells)):
        cell, pressure = rock.cells[i], state[2 * i]
        pores, _ = pore_volume_at(cell, rock.liquids[cell.pvt, WATER], pressure)
        held = pores * (1 + TRACE_OF_OIL - state[2 * i + 1])
        moment += held * pressure
        volume += held
    return moment / volume, volume
