"""A field's fluids and saturation functions as the tables of its physics, and its states as unknowns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.kernels import black_oil, tables
from simulator.kernels.layout import GAS, OIL, Structs, structs
from simulator.kernels.oil_water import OIL_WATER, OilWaterTables
from simulator.kernels.physics import Physics
from simulator.reservoir.field import Field, State
from simulator.reservoir.fluids import Liquid
from simulator.reservoir.gas import Branches, Gas
from simulator.reservoir.saturation import SaturationTable, Scaling

_LEAST_MOBILITY = 0.01  # of that at the start of a table's first or last piece
# Per bar. With none at all, nothing would set the pressure while the wells are on rates or shut.
_LEAST_COMPRESSIBILITY = 1e-9


def physics_for(field: Field) -> Physics:
    """The simplest that can simulate it."""
    if field.gas is None:
        return OIL_WATER
    vaporizes = any(pvt.vaporizes for pvt in field.gas.pvt)
    return black_oil.black_oil(vaporizes, bool(np.isfinite(field.schedule.dissolving).any()))


def volume_factors(field: Field) -> tuple[float, ...]:
    """Typical ones, by component."""
    region, pressure = np.bincount(field.pvt_region).argmax(), field.initial.pressure.mean()
    inverse_b = [field.pvt[region].water.inverse_b(pressure), field.pvt[region].oil.inverse_b(pressure)]
    if field.gas is not None:
        own = field.gas.pvt[region]
        inverse_b[OIL:] = (
            own.oil_inverse_b(pressure, own.most_dissolved(pressure)),
            own.gas_inverse_b(pressure, 0),
        )
    return tuple(1 / float(each) for each in inverse_b)


def pack_regions(field: Field, physics: Physics, factor: Sequence[float]) -> Structs:
    regions, least = np.zeros(len(field.pvt), physics.region_type), _LEAST_COMPRESSIBILITY * field.units.bars
    for k, (region, pvt) in enumerate(zip(regions, field.pvt, strict=True)):
        rock = pvt.rock_compressibility, pvt.rock_pressure
        if abs(pvt.rock_compressibility) < least:
            rock = least, float(field.initial.pressure.mean())
        region["rock_compressibility"], region["rock_pressure"] = rock
        density = [pvt.water.surface_density, pvt.oil.surface_density]
        if field.gas is not None:
            density[OIL:] = field.gas.pvt[k].oil_density, field.gas.pvt[k].gas_density
        region["weight"] = field.units.gravity * np.array(density) / factor
    return regions


def pack_tables(field: Field, cell: Ints, factor: Sequence[float]) -> Any:
    """`cell` is the field's cell at each node."""
    pieces, curves = _Pieces(), _curves(field.tables, field.scaling, cell)
    if field.gas is None:
        first = [[pieces.add(pvt.water, factor[0]), pieces.add(pvt.oil, factor[OIL])] for pvt in field.pvt]
        return OilWaterTables(np.array(first, np.uint32), np.concatenate(pieces), curves)
    gas, ratio = field.gas, factor[GAS] / factor[OIL]
    spans, nodes = np.zeros(len(field.pvt), black_oil.SPANS), np.zeros(0, black_oil.NODE)
    for k, own in enumerate(gas.pvt):
        of_oil = _nodes(own.oil, (ratio, 1.0), [pieces.add(each, factor[OIL]) for each in own.oil.branches])
        of_gas = _nodes(
            own.gas, (1.0, 1 / ratio), [pieces.add(each, factor[GAS]) for each in own.gas.branches]
        )
        first, middle, stop = np.cumsum([len(nodes), len(of_oil), len(of_gas)])
        spans[k] = pieces.add(field.pvt[k].water, factor[0]), first, middle - 1, middle, stop - 1
        nodes = np.concatenate([nodes, of_oil, of_gas])
    of_cells = _curves(gas.tables, gas.scaling, cell), np.array(gas.connate_water[cell], float)
    model = black_oil.OIL_MODELS.index(gas.oil_model)
    return black_oil.BlackOilTables(spans, nodes, np.concatenate(pieces), curves, *of_cells, model)


def gas_unknowns(field: Field, state: State, physics: Physics, factor: Sequence[float]) -> Floats:
    """(cells, those after pressure and water saturation)."""
    (sg, rs, rv), room, ratio = field.gas_of(state), 1 - state.water_saturation, factor[GAS] / factor[OIL]
    x, any_room = sg, room > black_oil.TRACE
    if getattr(physics, "vaporizes", False):
        x = np.where(any_room & (sg > room - 1e-14), rv / ratio - 2 * black_oil.OFFSET, x)
    x = np.where(any_room & (sg <= 0), rs * ratio - black_oil.OFFSET, x)
    return np.column_stack([x, rs * ratio])[:, : len(physics.unknowns) - 2]


def gas_state(gas: Gas, region: Ints, unknowns: Floats, factor: Sequence[float]) -> dict[str, Floats]:
    """The other way round, from all of the cells' unknowns to those entries of a `State`."""
    (pressure, sw, x, *cap), ratio = unknowns.T, factor[GAS] / factor[OIL]
    (no_gas, no_oil), (rs, rv) = black_oil.absent(x), np.zeros((2, len(x)))
    for k, pvt in enumerate(gas.pvt):
        own = region == k
        rs[own], rv[own] = pvt.most_dissolved(pressure[own]), pvt.most_vaporized(pressure[own])
    return {
        "gas_saturation": np.where(no_gas, 0.0, np.where(no_oil, 1 - sw, x)),
        "dissolved_gas": np.where(no_gas, x + black_oil.OFFSET, np.min([rs * ratio, *cap], axis=0)) / ratio,
        "vaporized_oil": np.where(no_oil, (x + 2 * black_oil.OFFSET) * ratio, rv),
    }


class _Pieces(list[Structs]):
    def add(self, liquid: Liquid, factor: float) -> int:
        """Returns where its pieces begin."""
        knots = liquid.inverse_b.knots
        pieces = structs(tables.PIECE, len(knots), start=knots, end=np.append(knots[1:], np.inf))
        for power in range(3):
            pieces[f"b{power}"] = factor * liquid.inverse_b.coefficients[:, power]
            pieces[f"m{power}"] = factor * liquid.inverse_b_mu.coefficients[:, power]
        self.append(_kept_mobile(pieces))
        return sum(map(len, self[:-1]))


def _kept_mobile(pieces: Structs) -> Structs:
    """1/(B mu) levels off where a table's line would go on to zero.

    Beyond that, a fluid would flow towards the higher pressure, and Newton's method could settle there.
    """
    parts = [pieces]
    for side, piece in ((-1, pieces[:1]), (1, pieces[-1:])):
        if piece["m2"] == 0 and side * piece["m1"] < 0:
            flat, d = piece.copy(), (_LEAST_MOBILITY - 1) * piece["m0"] / piece["m1"]
            flat["b0"] += d * (piece["b1"] + d * piece["b2"])
            flat["b1"] += 2 * d * piece["b2"]
            flat["start"], flat["m0"], flat["m1"] = piece["start"] + d, _LEAST_MOBILITY * piece["m0"], 0.0
            (flat if side < 0 else piece)["end"] = flat["start"]
            parts.insert(0 if side < 0 else len(parts), flat)
    return np.concatenate(parts)


def _nodes(table: Branches, scales: tuple[float, float], first_piece: list[int]) -> Structs:
    node, saturated = scales[0] * table.nodes, scales[1] * table.saturated
    nodes = structs(black_oil.NODE, len(node), node=node, saturated=saturated, first_piece=first_piece)
    across, rise = np.diff(node), np.diff(saturated)
    nodes["per_node"][:-1], nodes["saturated_slope"][:-1] = 1 / across, rise / across
    nodes["node_slope"][:-1] = np.divide(across, rise, out=np.zeros(len(rise)), where=rise > 0)
    return nodes


def _curves(given: Sequence[SaturationTable], scaling: Scaling | None, cell: Ints) -> tables.Curves:
    rows: list[Structs] = []
    buckets = np.zeros((len(given), tables.BUCKETS + 1), np.uint32)
    for region, table in enumerate(given):
        knots = table.water_saturation
        values = np.column_stack([table.water_permeability, table.oil_permeability, table.capillary_pressure])
        slopes = np.pad(np.diff(values, axis=0) / np.diff(knots)[:, None], ((1, 1), (0, 0)))
        own = structs(
            tables.ROW, len(knots) + 1, start=np.r_[0.0, knots], end=np.r_[knots, np.inf], slope=slopes
        )
        own["value"] = np.vstack([values[:1], values])  # a flat row lies before and after the table
        edges = np.arange(tables.BUCKETS + 1) / tables.BUCKETS
        buckets[region] = sum(map(len, rows)) + np.searchsorted(knots, edges, side="left")
        rows.append(own)
    columns = {name: values[cell] for name, values in vars(scaling).items()} if scaling else {}
    scaled = structs(tables.SCALING, (len(cell) if scaling else 0, 3), **columns)
    return tables.Curves(np.concatenate(rows), buckets, scaled)
