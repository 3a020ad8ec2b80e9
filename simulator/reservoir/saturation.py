"""Relative permeability and capillary pressure against water saturation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from simulator.checks import FRACTION, NOT_NEGATIVE, POSITIVE, number, numbers, whole
from simulator.errors import InputError

WATER, OIL, CAPILLARY = range(3)  # the curves, in the order of `Scaling`


@dataclass(frozen=True, eq=False)
class SaturationTable:
    """Linear between its rows and constant beyond them. Capillary pressure is oil minus water."""

    water_saturation: Floats  # strictly increasing
    water_permeability: Floats
    oil_permeability: Floats
    capillary_pressure: Floats

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "SaturationTable":
        """From rows as in SWOF: saturation, krw, kro and, if there is any, capillary pressure."""
        table = numbers("a saturation table's entry", rows)
        if table.ndim != 2 or len(table) < 2 or table.shape[1] not in (3, 4):
            raise InputError(
                "a saturation table needs two or more rows of water saturation, water and oil relative "
                f"permeability and, optionally, capillary pressure; this one has shape {table.shape}"
            )
        saturation, water, oil, *rest = np.ascontiguousarray(table.T)
        capillary = rest[0] if rest else np.zeros(len(table))
        numbers("a table's water saturation", saturation, FRACTION)
        numbers("relative permeability", [water, oil], NOT_NEGATIVE)
        for wrong, rule in (
            (np.diff(saturation) <= 0, "water saturation must rise"),
            (np.diff(water) < 0, "water relative permeability must not fall"),
            (np.diff(oil) > 0, "oil relative permeability must not rise"),
            (np.diff(capillary) > 0, "capillary pressure must not rise"),
        ):
            if wrong.any():
                raise InputError(f"{rule} down a saturation table; see row {wrong.argmax() + 2}")
        return cls(saturation, water, oil, capillary)

    @classmethod
    def corey(
        cls,
        *,
        connate_water: float = 0.2,
        residual_oil: float = 0.2,
        exponents: tuple[float, float] = (2.0, 2.0),
        end_points: tuple[float, float] = (0.6, 0.9),
        capillary_pressure: float = 0.0,
        rows: int = 41,
    ) -> "SaturationTable":
        """Power laws of the mobile saturation s, tabulated. Pairs are (water, oil).

        Capillary pressure is `capillary_pressure` at connate water and falls as (1 - s)^3.
        """
        low = number("connate_water", connate_water, FRACTION)
        high = 1 - number("residual_oil", residual_oil, FRACTION)
        if low >= high:
            raise InputError("connate_water and residual_oil must add up to less than 1")
        if np.shape(exponents) != (2,) or np.shape(end_points) != (2,):
            raise InputError("exponents and end_points are pairs: (water, oil)")
        powers, tops = numbers("exponents", exponents, POSITIVE), numbers("end_points", end_points, POSITIVE)
        saturation = np.linspace(low, high, whole("rows", rows, 2, 10_000))
        if high < 1:
            saturation = np.append(saturation, 1.0)  # so that a water zone holds no oil
        s = np.minimum((saturation - low) / (high - low), 1.0)
        capillary = number("capillary_pressure", capillary_pressure, NOT_NEGATIVE) * (1 - s) ** 3
        curves = [saturation, tops[0] * s ** powers[0], tops[1] * (1 - s) ** powers[1], capillary]
        return cls.from_rows(np.column_stack(curves))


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
