"""A saturation table's curves as each cell has them, after end-point scaling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.reservoir.saturation import CAPILLARY, OIL, SaturationTable, Scaling


def curve_values(
    tables: Sequence[SaturationTable], region: Ints, scaling: Scaling | None, curve: int, saturation: Floats
) -> Floats:
    """One of the three curves, at a saturation for each cell."""
    if scaling is not None:
        own, tabled = scaling.cell_saturation[:, curve], scaling.table_saturation[:, curve]
        shares = np.clip((saturation[:, None] - own[:, :2]) / np.maximum(np.diff(own), 1e-300), 0, 1)
        saturation = (tabled[:, 0] + (shares * np.diff(tabled)).sum(axis=1)).round(14)
    values = np.empty(len(region))
    for number, table in enumerate(tables):
        column = (table.water_permeability, table.oil_permeability, table.capillary_pressure)[curve]
        values[region == number] = np.interp(saturation[region == number], table.water_saturation, column)
    if scaling is None:
        return values
    (knee, top), (own_knee, own_top) = scaling.table_value[:, curve].T, scaling.cell_value[:, curve].T
    beyond = own_knee + (values - knee) * (own_top - own_knee) / np.maximum(top - knee, 1e-300)
    return np.where(values > knee, beyond, values * own_knee / knee)


class Capillary(NamedTuple):
    """The capillary pressure curves of some cells: one table, stretched along both axes."""

    table: SaturationTable
    ends: Floats  # (cells, 2): the lowest and highest water saturation
    height: Floats  # the factor on the table's pressure
    connate: Floats  # the lowest saturation of the cell, where the curve starts unless SWLPC says otherwise

    @classmethod
    def of(cls, table: SaturationTable, scaling: Scaling | None, cells: Ints) -> "Capillary":
        if scaling is None:
            ends = np.tile(table.water_saturation[[0, -1]], (len(cells), 1))
            return cls(table, ends, np.ones(len(cells)), ends[:, 0])
        own, tabled = scaling.cell_value[cells, CAPILLARY, 1], scaling.table_value[cells, CAPILLARY, 1]
        points = scaling.cell_saturation[cells]
        return cls(table, points[:, CAPILLARY, ::2], own / tabled, points[:, OIL, 0])

    @property
    def _fractions(self) -> Floats:
        saturation = self.table.water_saturation
        return (saturation - saturation[0]) / (saturation[-1] - saturation[0])

    def pressure(self, saturation: Floats) -> Floats:
        low, high = self.ends.T
        fraction = (saturation - low) / np.maximum(high - low, 1e-12)
        return self.height * np.interp(fraction, self._fractions, self.table.capillary_pressure)

    def saturation(self, pressure: Floats) -> Floats:
        tabled = pressure / np.where(self.height > 0, self.height, 1.0)
        fraction = np.interp(-tabled, -self.table.capillary_pressure, self._fractions)
        on_curve = self.ends[:, 0] + fraction * (self.ends[:, 1] - self.ends[:, 0])
        return np.where(fraction > 0, np.maximum(on_curve, self.connate), self.connate)

    @property
    def is_sharp(self) -> Flags:
        """Where there is no transition zone."""
        return (np.ptp(self.table.capillary_pressure) == 0) | (self.height == 0)
