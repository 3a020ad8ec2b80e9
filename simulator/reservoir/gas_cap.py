"""Gas in an equilibrium: how much is dissolved at each depth, and where it is free."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.reservoir.curves import Capillary
from simulator.reservoir.gas import Hydrocarbons

TRACE = 1e-9  # a saturation that is only rounding


class AgainstDepth(NamedTuple):
    """Rs or Rv, or the pressure that saturates it. Linear between rows, and constant beyond."""

    depth: Floats
    values: Floats
    is_pressure: bool

    @classmethod
    def saturated_at(cls, pressure: float) -> "AgainstDepth":
        return cls(np.zeros(1), np.array([float(pressure)]), True)


@dataclass(frozen=True, eq=False)
class GasZone:
    """What one equilibration region says about gas."""

    contact: float | None  # the depth of the gas-oil contact
    capillary_pressure: float  # gas pressure less oil pressure there
    dissolved: AgainstDepth
    vaporized: AgainstDepth

    def rs(self, pvt: Hydrocarbons, depth: Floats, pressure: Floats) -> Floats:
        given = np.interp(depth, self.dissolved.depth, self.dissolved.values)
        ratio = pvt.most_dissolved(given) if self.dissolved.is_pressure else given
        return np.minimum(ratio, pvt.most_dissolved(pressure))

    def rv(self, pvt: Hydrocarbons, depth: Floats, pressure: Floats) -> Floats:
        given = np.interp(depth, self.vaporized.depth, self.vaporized.values)
        ratio = pvt.most_vaporized(given) if self.vaporized.is_pressure else given
        return np.minimum(ratio, pvt.most_vaporized(pressure))


def without_oil(water: Capillary, gas: Capillary, difference: Floats) -> Floats:
    """The water saturation at which the capillary pressures add up to gas pressure less water pressure."""
    low, high = water.connate, water.ends[:, 1]

    def rises(saturation: Floats) -> np.ndarray:
        return water.pressure(saturation) - gas.pressure(1 - saturation) > difference

    dry, wet = ~rises(low), rises(high)
    below, above = low, high
    for _ in range(50):
        middle = (below + above) / 2
        up = rises(middle)
        below, above = np.where(up, middle, below), np.where(up, above, middle)
    return np.where(dry, low, np.where(wet, high, below))
