"""Analytic aquifers."""

from dataclasses import dataclass

from simulator.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Aquifer:
    """A Fetkovich tank, or with an `influence` table a Carter-Tracy aquifer."""

    cells: Ints  # each at most once
    shares: Floats  # of the influx, by cell; they sum to 1
    datum_depth: float
    pressure: float  # at the datum, at the start
    density: float  # of its water, at its own conditions
    capacity: float  # volume per pressure: ct V0 (Fetkovich) or the influx constant beta (Carter-Tracy)
    time_constant: float  # days: ct V0 / J (Fetkovich), or Carter-Tracy's Tc
    influence: Floats | None = None  # (rows, 2): dimensionless time and pressure
