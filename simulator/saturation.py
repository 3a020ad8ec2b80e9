"""Relative permeability and capillary pressure against water saturation."""

from dataclasses import dataclass

from simulator.arrays import Floats


@dataclass(frozen=True, eq=False)
class SaturationTable:
    """Linear between its rows and constant beyond them. Capillary pressure is oil minus water."""

    water_saturation: Floats  # strictly increasing
    water_permeability: Floats
    oil_permeability: Floats
    capillary_pressure: Floats


@dataclass(frozen=True, eq=False)
class Scaling:
    """End-point scaling as two piecewise linear maps around each curve of a cell's table.

    The cell's saturation maps through three points to the table's, held constant outside them. The
    table's value there maps through zero and two points to the cell's. The middle axis of each array
    is the curve: water permeability, oil permeability, capillary pressure.
    """

    cell_saturation: Floats  # (cells, 3, 3), not decreasing along the last axis
    table_saturation: Floats  # (cells, 3, 3)
    table_value: Floats  # (cells, 3, 2), not decreasing; the first piece also serves negative values
    cell_value: Floats  # (cells, 3, 2)
