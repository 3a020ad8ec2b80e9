"""Water, oil and gas. The gas dissolves in the oil, and may carry some of it.

The third unknown is the gas saturation while there are both oil and gas. Without free gas it is Rs, and
without oil Rv. Those two are kept once and twice OFFSET below zero, so that a state says which it holds.
Above zero there is no such room, since the saturation has no bound where an aquifer overdraws a cell.
Under DRSDT a fourth unknown is the most gas that the oil may hold, which the state before sets.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.kernels.duals import Number, clip, maximum, minimum, value
from simulator.kernels.layout import GAS, OIL, WATER, Contents, Struct, Structs, struct
from simulator.kernels.physics import LARGEST_CHANGE, Phase, Physics, Properties, moved_water
from simulator.kernels.small import Small, dot
from simulator.kernels.tables import CAPILLARY_CURVE, OIL_CURVE, OWN_CURVE, Curves, curves_at, liquid_at
from simulator.kernels.tracing import bisect, branch, where

OFFSET, UNLIMITED = 100.0, 40.0  # the scaled ratios are about 1
OIL_MODELS = ("default", "stone1", "stone2")
# Shares of the pore volume. With no oil and no gas a ratio means nothing, so the unknown is a saturation.
TRACE, _NONE = 1e-6, 1e-8
_THINNEST = 1e-3  # of the gas's scaled 1/B, where its table is extrapolated to low pressures

# Of `Branches`. The slopes are those up to the next node.
NODE = struct("node saturated per_node saturated_slope node_slope", "first_piece")
SPANS = struct(integers="water first_oil last_oil first_gas last_gas")  # the first piece, and the nodes


class BlackOilTables(NamedTuple):
    spans: Structs  # by PVT region
    nodes: Structs
    pieces: Structs
    water: Curves
    gas: Curves
    connate_water: Floats  # by cell
    oil_model: int  # among OIL_MODELS


class BlackOil(Physics):
    components, liquids = 3, False

    def __init__(self, vaporizes: bool, delayed: bool) -> None:
        self.vaporizes, self.delayed = vaporizes, delayed
        self.name = "black_oil" + "_vaporized" * vaporizes + "_delayed" * delayed
        self.unknowns = every = "psx" + "c" * delayed
        self.streams = ((WATER, WATER), (OIL, OIL), (GAS, GAS), (OIL, GAS), *[(GAS, OIL)] * vaporizes)
        rs, rv, sg = "px" + "c" * delayed, "p" + "x" * vaporizes, "s" * vaporizes + "x"
        self.depends = Properties(
            conditions=("", rs, rv if vaporizes else None),
            capillary=("s", None, sg),
            weight=("p", rs, rv),
            mobility=("ps", every, "p" + sg, every, *["p" + sg] * vaporizes),
            mass=("ps", every, every, *"c" * delayed),
        )
        super().__init__()

    def phases(self, rock: Contents, i: Number, unknowns: Sequence[Number]) -> tuple[tuple, list[Phase]]:
        (pressure, sw, x, *cap), cell, tables = unknowns, rock.cells[i], rock.tables
        no_gas, no_oil = self._absent(x)
        _, most_rs, most_rv = self.saturated(rock, cell.pvt, pressure)
        sg = where(no_gas, 0.0, where(no_oil, 1 - sw, x))
        rs, rv = where(no_gas, x + OFFSET, minimum(most_rs, *cap)), where(no_oil, x + 2 * OFFSET, most_rv)
        water, oil, gas = self._fluids(tables, cell.pvt, (pressure, rs, rv))
        krw, pcow = curves_at(tables.water, cell.table, i, sw, (OWN_CURVE, CAPILLARY_CURVE))
        krg, pcog = curves_at(tables.gas, cell.table, i, sg, (OWN_CURVE, CAPILLARY_CURVE))
        kro = _oil_permeability(tables, cell.table, i, (sw, sg), (krw, krg))
        # A trace counts as saturated, and if it could flow it would carry off what is not there.
        mobile = clip((1 - sw) / (2 * TRACE) - 1, 0.0, 1.0)
        kro, krg = mobile * kro, mobile * krg if self.vaporizes else krg
        return (pressure, rs, rv), [
            Phase(sw, krw, water[0], water[1], -pcow, {WATER: 1.0}),
            Phase(1 - sw - sg, kro, oil[0], oil[1], 0.0, {OIL: 1.0, GAS: rs}),
            Phase(sg, krg, gas[0], gas[1], -pcog, {GAS: 1.0} | ({OIL: rv} if self.vaporizes else {})),
        ]

    def expansions(self, rock: Contents, region: Number, conditions: Sequence[Number]) -> tuple:
        return _expansions(self._fluids(rock.tables, region, conditions), conditions)

    def saturated(self, rock: Contents, region: Number, pressure: Number) -> tuple:
        tables, span = rock.tables, rock.tables.spans[region]
        k = bisect(span.first_oil, span.last_oil, lambda k: tables.nodes[k].saturated <= value(pressure))
        rs = tables.nodes[k].node + tables.nodes[k].node_slope * (pressure - tables.nodes[k].saturated)
        rv = _saturated_at(tables, span.first_gas, span.last_gas, pressure)[1] if self.vaporizes else 0.0
        return pressure, maximum(rs, 0.0), maximum(rv, 0.0)

    def volume(
        self, rock: Contents, region: Number, conditions: tuple, amounts: Small, whole: Small
    ) -> Number:
        """The phases have the volume factors of the whole, as they have in Flow's wells."""
        fluids = self._fluids(rock.tables, region, self._short_of(conditions, whole))
        return dot(_expansions(fluids, self._short_of(conditions, amounts)), amounts)

    def carried(self, cell: Properties, unknowns: tuple, terms: Struct, days: Number) -> tuple:
        if not self.delayed:
            return cell.mass
        limited = (terms.dissolving_free == 0) | (unknowns[2] > 1e-7)
        cap = where(limited, minimum(cell.conditions[1] + terms.dissolving * days, UNLIMITED), UNLIMITED)
        return (*cell.mass[: self.components], cap)

    def moved(self, rock: Contents, i: Number, before: tuple, change: tuple) -> tuple[tuple, Number]:
        """A change of state stops on the boundary, from where the next update goes on."""
        (pressure, sw, x, *cap), (dp, dsw, dx, *_), cell = before, change, rock.cells[i]
        no_gas, no_oil = self._absent(x)
        both = ~(no_gas | no_oil)
        dsg = where(both, dx, where(no_oil, -dsw, 0.0))
        largest = maximum(abs(dsw), abs(dsg), abs(dsw + dsg))
        share = LARGEST_CHANGE / maximum(largest, LARGEST_CHANGE)
        pressure = clip(pressure + dp, 0.5 * pressure, 1.5 * pressure + 10 * rock.bar)
        sw = moved_water(cell, sw, share * dsw)
        _, most_rs, most_rv = self.saturated(rock, cell.pvt, pressure)
        most_rs, room = minimum(most_rs, *cap), 1 - sw
        sg = where(both, x + share * dx, where(no_gas, 0.0, room))
        rs = where(no_gas, maximum(x + OFFSET + dx, 0.0), most_rs)
        rv = where(no_oil, maximum(x + 2 * OFFSET + dx, 0.0), most_rv)
        no_gas = where(both, (sg < 0) & (room > TRACE), no_gas & (rs <= most_rs) & (room > _NONE))
        no_oil = where(both, (sg > room) & (room > TRACE), no_oil & (rv <= most_rv) & (room > _NONE))

        def keeping_the_gas() -> Number:
            _, oil, gas = self._fluids(rock.tables, cell.pvt, (pressure, most_rs, most_rv))
            return maximum(most_rs + sg * gas[0] / ((room - sg) * oil[0]), 0.0)

        # The first oil in a cell is far from saturated, and its weight decides whether more comes in.
        rs = branch(both & no_gas & (room < 0.01), keeping_the_gas, lambda: rs)
        sg = where(room > TRACE, clip(sg, 0.0, room), clip(sg, -10 * TRACE, 10 * TRACE))
        x = where(no_gas, rs - OFFSET, where(no_oil & self.vaporizes, rv - 2 * OFFSET, sg))
        return (pressure, sw, x, *cap), largest

    def _short_of(self, conditions: tuple, amounts: Small) -> tuple:
        """The conditions, with no more dissolved or vaporized than there is."""
        (pressure, rs, rv), (_, oil, gas) = conditions, amounts
        rs = where(gas < rs * oil, gas / oil, rs)
        return pressure, rs, where(oil < rv * gas, oil / gas, rv) if self.vaporizes else rv

    def _absent(self, x: Number) -> tuple[Number, Number]:
        no_gas, no_oil = absent(x)
        return (no_gas, no_oil) if self.vaporizes else (x < -OFFSET / 2, False)

    def _fluids(self, tables: BlackOilTables, region: Number, conditions: Sequence[Number]) -> list[tuple]:
        """1/B and 1/(B mu) of each phase."""
        (pressure, rs, rv), span = conditions, tables.spans[region]
        k, bubble_point = _saturated_at(tables, span.first_oil, span.last_oil, rs)
        inverse_b, inverse_b_mu = _between_branches(tables, k, rs, pressure - bubble_point)
        oil = inverse_b, maximum(inverse_b_mu, 1e-12)  # where a table is extrapolated to a low Rs
        k, most_rv = _saturated_at(tables, span.first_gas, span.last_gas, pressure)
        dryness = where(most_rv > 1e-100, 1 - rv / most_rv, 0.0) if self.vaporizes else 0.0
        inverse_b, inverse_b_mu = _between_branches(tables, k, pressure, dryness)
        gas = maximum(inverse_b, _THINNEST), maximum(inverse_b_mu, _THINNEST)
        return [liquid_at(tables.pieces, span.water, pressure), oil, gas]


def absent(x: Number) -> tuple[Number, Number]:
    """By the third unknown, whether a cell has no free gas, and whether it has no oil."""
    return (x < -0.5 * OFFSET) & (x > -1.5 * OFFSET), x <= -1.5 * OFFSET


@cache
def black_oil(vaporizes: bool, delayed: bool) -> BlackOil:
    return BlackOil(vaporizes, delayed)


def _expansions(fluids: list[tuple], conditions: Sequence[Number]) -> tuple:
    (water, oil, gas), (_, rs, rv) = (1 / inverse_b for inverse_b, _ in fluids), conditions
    shared = 1 / (1 - rs * rv)
    return water, (oil - rs * gas) * shared, (gas - rv * oil) * shared


def _saturated_at(tables: BlackOilTables, first: Number, last: Number, node: Number) -> tuple[Number, Number]:
    k = bisect(first, last, lambda k: tables.nodes[k].node <= value(node))
    return k, tables.nodes[k].saturated + tables.nodes[k].saturated_slope * (node - tables.nodes[k].node)


def _between_branches(tables: BlackOilTables, k: Number, node: Number, distance: Number) -> tuple:
    share = (node - tables.nodes[k].node) * tables.nodes[k].per_node
    lower, upper = (liquid_at(tables.pieces, tables.nodes[n].first_piece, distance) for n in (k, k + 1))
    return tuple(low + share * (high - low) for low, high in zip(lower, upper, strict=True))


def _oil_permeability(
    tables: BlackOilTables, table: Number, i: Number, saturations: tuple, others: tuple
) -> Number:
    """From its curves beside water alone and beside gas alone. `others` are those two's permeabilities."""
    (sw, sg), (krw, krg), connate = saturations, others, tables.connate_water[i]
    water = maximum(sw - connate, 0.0)

    def beside(curves: Curves, saturation: Number) -> Number:
        return curves_at(curves, table, i, saturation, (OIL_CURVE,))[0]

    def segregated() -> Number:
        """As if gas and water had each their own part of the cell, with the same oil saturation in both."""
        displaced = water + sg
        by_water, by_gas = beside(tables.water, connate + displaced), beside(tables.gas, displaced)
        weighted = (water * by_water + sg * by_gas) / maximum(displaced, 5e-6)
        return weighted + clip(2 - 2e5 * displaced, 0.0, 1.0) * (0.5 * (by_water + by_gas) - weighted)

    def stone() -> Number:
        top = maximum(beside(tables.water, connate), 1e-300)
        by_water, by_gas = beside(tables.water, sw) / top, beside(tables.gas, sg) / top
        wet, gassy = water / (1 - connate), sg / (1 - connate)
        blocking = where((wet < 1) & (gassy < 1), (1 - wet - gassy) / ((1 - wet) * (1 - gassy)), 1.0)
        first = minimum(top * blocking * by_water * by_gas, 1.0)
        second = top * ((by_water + krw) * (by_gas + krg) - krw - krg)
        return maximum(where(tables.oil_model == OIL_MODELS.index("stone1"), first, second), 0.0)

    return branch(tables.oil_model == OIL_MODELS.index("default"), segregated, stone)
