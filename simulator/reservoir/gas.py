"""What a black-oil model has beyond oil and water: a gas phase, which dissolves in oil and may carry some.

Surface gas is in the deck's unit, m3 or Mscf. So is that in the ratios Rs (gas in oil) and Rv (oil in gas).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from simulator.reservoir.fluids import Liquid
from simulator.reservoir.saturation import SaturationTable, Scaling


@dataclass(frozen=True, eq=False)
class Branches:
    """A table like PVTO or PVTG: a curve of saturated states, and from each of its nodes a branch.

    Between two nodes, 1/B and 1/(B mu) are interpolated at an equal distance from saturation, as in Flow.
    Beyond the nodes they are extrapolated.

    | | nodes | saturated | distance |
    |---|---|---|---|
    | oil | Rs | the bubble point | the pressure above the bubble point |
    | gas | pressure | the highest Rv | 1 - Rv / that; 0 if that is 0 |
    """

    nodes: Floats  # two or more, increasing
    saturated: Floats  # by node; increasing for an oil that dissolves gas
    branches: tuple[Liquid, ...]  # by node, with the distance in the place of the pressure

    def saturated_at(self, node: ArrayLike) -> Floats:
        return _linear(self.nodes, self.saturated, node)

    def branch_at(self, node: float) -> Liquid:
        """The branch that interpolation gives there."""
        k = int(np.clip(np.searchsorted(self.nodes, node) - 1, 0, len(self.nodes) - 2))
        (low, high), share = self.branches[k : k + 2], (node - self.nodes[k]) / np.diff(self.nodes)[k]
        knots = np.union1d(low.inverse_b.knots.round(6), high.inverse_b.knots.round(6))
        return Liquid.through(
            low.surface_density,
            knots,
            (1 - share) * low.inverse_b(knots) + share * high.inverse_b(knots),
            (1 - share) * low.inverse_b_mu(knots) + share * high.inverse_b_mu(knots),
        )

    def inverse_b(self, node: Floats, distance: Floats) -> Floats:
        k = np.clip(np.searchsorted(self.nodes, node, "right") - 1, 0, len(self.nodes) - 2)
        share, found = (node - self.nodes[k]) / np.diff(self.nodes)[k], np.zeros(np.shape(node))
        for n in np.unique(k):
            low, high = (branch.inverse_b(distance) for branch in self.branches[n : n + 2])
            found = np.where(k == n, low + share * (high - low), found)
        return found


@dataclass(frozen=True, eq=False)
class Hydrocarbons:
    """The oil and gas of one PVT region. Their pressure is the oil's.

    A dead oil has the nodes 0 and 1, both saturated at a pressure of 0, with its `Liquid` as both branches.
    A dry gas is saturated at an Rv of 0, and has constant branches.
    """

    oil: Branches
    gas: Branches
    oil_density: float  # at the surface
    gas_density: float  # the same, times `Units.gas_unit`, so that its product with 1/B is a density

    @property
    def dissolves(self) -> bool:
        return bool(np.ptp(self.oil.saturated) > 0)

    @property
    def vaporizes(self) -> bool:
        return bool(self.gas.saturated.any())

    def most_dissolved(self, pressure: ArrayLike) -> Floats:
        """Rs of saturated oil."""
        if not self.dissolves:
            return np.zeros(np.shape(pressure))
        return np.maximum(_linear(self.oil.saturated, self.oil.nodes, pressure), 0)

    def most_vaporized(self, pressure: ArrayLike) -> Floats:
        """Rv of saturated gas."""
        return np.maximum(self.gas.saturated_at(pressure), 0)

    def oil_inverse_b(self, pressure: ArrayLike, rs: ArrayLike) -> Floats:
        p, ratio = np.broadcast_arrays(np.asarray(pressure, float), np.asarray(rs, float))
        return self.oil.inverse_b(ratio, p - self.oil.saturated_at(ratio))

    def gas_inverse_b(self, pressure: ArrayLike, rv: ArrayLike) -> Floats:
        p, ratio = np.broadcast_arrays(np.asarray(pressure, float), np.asarray(rv, float))
        most = self.most_vaporized(p)
        return self.gas.inverse_b(p, (most - ratio) / (most + 1e-300))

    def oil_weight(self, pressure: Floats, rs: Floats) -> Floats:
        """The density in the reservoir."""
        return (self.oil_density + rs * self.gas_density) * self.oil_inverse_b(pressure, rs)

    def gas_weight(self, pressure: Floats, rv: Floats) -> Floats:
        return (self.gas_density + rv * self.oil_density) * self.gas_inverse_b(pressure, rv)

    def oil_at(self, rs: float) -> Liquid:
        """The oil as it would be if it kept this much gas at every pressure."""
        if not self.dissolves:
            return self.oil.branches[0]
        branch, bubble_point = self.oil.branch_at(rs), self.oil.saturated_at(rs)
        curves = (replace(c, knots=c.knots + bubble_point) for c in (branch.inverse_b, branch.inverse_b_mu))
        return Liquid(self.oil_density + rs * self.gas_density, *curves)


@dataclass(frozen=True, eq=False)
class Gas:
    """`Field.gas`. With it, the `oil` of the field's `pvt` is only a typical one, at a typical Rs.

    Its `tables` are those of SGOF, with gas in the place of water. So their capillary pressure is the oil's
    less the gas's, which is minus that in a deck. Oil's column holds at connate water: at an oil saturation
    of 1 - connate water - gas saturation. `scaling` reads in the same way.
    """

    pvt: tuple[Hydrocarbons, ...]  # by PVT region
    tables: tuple[SaturationTable, ...]  # by saturation region
    connate_water: Floats  # by cell, scaled
    scaling: Scaling | None = None
    oil_model: Literal["default", "stone1", "stone2"] = "default"  # of oil's permeability among three phases


def dissolves(gas: Gas | None) -> bool:
    return gas is not None and any(pvt.dissolves for pvt in gas.pvt)


def vaporizes(gas: Gas | None) -> bool:
    return gas is not None and any(pvt.vaporizes for pvt in gas.pvt)


def _linear(x: Floats, y: Floats, at: ArrayLike) -> Floats:
    k = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
    return y[k] + (np.asarray(at) - x[k]) * np.diff(y)[k] / np.diff(x)[k]
