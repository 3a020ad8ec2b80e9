"""How the liquids and the pore space respond to pressure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats

WATER_DENSITY, AIR_DENSITY = 999.014, 1.22  # kg/m3 at surface conditions, to which gravities refer


@dataclass(frozen=True, eq=False)
class PressureCurve:
    """c0 + c1 d + c2 d^2, d being the pressure above a knot. The first and last pieces extrapolate."""

    knots: Floats  # (pieces,), increasing: where each piece starts
    coefficients: Floats  # (pieces, 3)

    @classmethod
    def exponential(cls, pressure: float, value: float, rate: float) -> "PressureCurve":
        """value * exp(rate * (p - pressure)) to second order, as decks define compressibility."""
        return cls(np.array([float(pressure)]), value * np.array([[1.0, rate, rate**2 / 2]]))

    @classmethod
    def linear(cls, pressure: Floats, values: Floats) -> "PressureCurve":
        slopes = np.diff(values) / np.diff(pressure)
        return cls(pressure[:-1], np.column_stack([values[:-1], slopes, np.zeros_like(slopes)]))

    def __call__(self, pressure: ArrayLike) -> Floats:
        piece = np.maximum(np.searchsorted(self.knots, pressure, side="right") - 1, 0)
        above, c = np.asarray(pressure) - self.knots[piece], self.coefficients[piece]
        return c[..., 0] + above * (c[..., 1] + above * c[..., 2])


@dataclass(frozen=True, eq=False)
class Liquid:
    """Dead oil or water. Both curves have the same knots."""

    surface_density: float
    inverse_b: PressureCurve  # 1 / B
    inverse_b_mu: PressureCurve  # 1 / (B mu)

    @classmethod
    def compressible(
        cls,
        *,
        density: float,
        viscosity: float,
        compressibility: float,
        pressure: float,
        volume_factor: float = 1.0,
        viscosibility: float = 0.0,
    ) -> "Liquid":
        """A liquid of constant compressibility (PVTW, PVCDO), with its properties at `pressure`."""
        return cls(
            density,
            PressureCurve.exponential(pressure, 1 / volume_factor, compressibility),
            PressureCurve.exponential(
                pressure, 1 / (volume_factor * viscosity), compressibility - viscosibility
            ),
        )

    @classmethod
    def tabulated(
        cls, *, density: float, pressure: ArrayLike, volume_factor: ArrayLike, viscosity: ArrayLike
    ) -> "Liquid":
        """A liquid from a table (PVDO): 1/B and 1/(B mu) are linear between its rows."""
        p, inverse_b = np.asarray(pressure, float), 1 / np.asarray(volume_factor, float)
        inverse_b_mu = inverse_b / np.asarray(viscosity, float)
        return cls(density, PressureCurve.linear(p, inverse_b), PressureCurve.linear(p, inverse_b_mu))

    @classmethod
    def through(cls, density: float, knots: Floats, inverse_b: Floats, inverse_b_mu: Floats) -> "Liquid":
        """Linear between these values and beyond them. The last knot starts a piece too, and so is kept."""

        def curve(values: Floats) -> PressureCurve:
            pieces = PressureCurve.linear(knots, values).coefficients
            return PressureCurve(knots, np.vstack([pieces, [values[-1], pieces[-1, 1], 0.0]]))

        return cls(density, curve(inverse_b), curve(inverse_b_mu))

    def density(self, pressure: ArrayLike) -> Floats:
        return self.surface_density * self.inverse_b(pressure)


@dataclass(frozen=True, eq=False)
class Pvt:
    """The fluids and the rock of one PVT region."""

    oil: Liquid
    water: Liquid
    rock_compressibility: float = 0.0
    rock_pressure: float = 0.0  # at which the grid's pore volumes hold

    @property
    def pore_expansion(self) -> PressureCurve:
        """The pore volume, relative to that at `rock_pressure`."""
        return PressureCurve.exponential(self.rock_pressure, 1.0, self.rock_compressibility)
