"""Relative permeability and capillary pressure against water saturation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, span
from simulator.checks import FRACTION, NOT_NEGATIVE, POSITIVE, number, numbers, whole
from simulator.errors import InputError

WATER, OIL, CAPILLARY = range(3)  # the curves, in the order of `Scaling`


@dataclass(frozen=True, eq=False)
class SaturationTable:
    """Relative permeabilities and capillary pressure against water saturation, as in SWOF.

    The curves are linear between rows and constant beyond them. Make one with `corey` or `from_rows`, which
    check the values; the constructor does not.

    Args:
        water_saturation: By row, strictly increasing. The first is connate water.
        water_permeability: The relative permeability krw, by row.
        oil_permeability: The relative permeability kro, by row.
        capillary_pressure: Oil pressure minus water pressure, by row, in bar or psi.
    """

    water_saturation: Floats
    water_permeability: Floats
    oil_permeability: Floats
    capillary_pressure: Floats

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "SaturationTable":
        """A table from rows as in SWOF.

        Args:
            rows: Two or more, each of water saturation, krw, kro and, optionally, capillary pressure in bar
                or psi. Without that column it is zero.

        Returns:
            The table.

        Raises:
            InputError: A value is out of range, or a column runs the wrong way.
        """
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
        """Corey's power laws of the mobile saturation s, tabulated so that an exported deck has the same.

        Args:
            connate_water: The water saturation at which water starts to flow, where s is 0.
            residual_oil: The oil saturation at which oil stops flowing, where s is 1.
            exponents: The powers of s and of 1 - s, as (water, oil).
            end_points: The largest relative permeabilities, as (water, oil).
            capillary_pressure: At connate water, in bar or psi. It falls as (1 - s)^3.
            rows: How many rows cover the mobile range. With residual oil, one more lies at a saturation of 1.

        Returns:
            The table.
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

    def __repr__(self) -> str:
        ranges = f"krw {span(self.water_permeability)}, kro {span(self.oil_permeability)}"
        return f"<SaturationTable of {len(self.water_saturation)} rows: {ranges}>"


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
