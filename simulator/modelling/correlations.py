"""Black-oil tables from the classical correlations, in their own units: psia, degrees F, scf/stb and cP."""

import numpy as np

from simulator.arrays import Floats

_RANKINE = 459.67
_AIR = 28.97  # g/mol


def saturated_oil(pressure: Floats, api: float, gravity: float, temperature: float) -> tuple[Floats, ...]:
    """Rs and the volume factor by Standing (1947), and the viscosity by Beggs and Robinson (1975)."""
    rs = gravity * ((pressure / 18.2 + 1.4) * 10 ** (0.0125 * api - 0.00091 * temperature)) ** 1.2048
    factor = 0.9759 + 1.2e-4 * (rs * np.sqrt(gravity * (131.5 + api) / 141.5) + 1.25 * temperature) ** 1.2
    dead = 10 ** (10 ** (3.0324 - 0.02023 * api) * temperature**-1.163) - 1
    return rs, factor, 10.715 * (rs + 100) ** -0.515 * dead ** (5.44 * (rs + 150) ** -0.338)


def dry_gas(pressure: Floats, gravity: float, temperature: float) -> tuple[Floats, Floats]:
    """The volume factor in ft3/scf, and the viscosity by Lee, Gonzalez and Eakin (1966)."""
    absolute, mass = temperature + _RANKINE, _AIR * gravity
    # Sutton's (1985) critical point
    critical = 756.8 - 131 * gravity - 3.6 * gravity**2, 169.2 + 349.5 * gravity - 74 * gravity**2
    z = z_factor(pressure / critical[0], absolute / critical[1])
    density = 1.4935e-3 * pressure * mass / (z * absolute)  # g/cm3
    x, k = (
        3.5 + 986 / absolute + 0.01 * mass,
        (9.4 + 0.02 * mass) * absolute**1.5 / (209 + 19 * mass + absolute),
    )
    return 0.02827 * z * absolute / pressure, 1e-4 * k * np.exp(x * density ** (2.4 - 0.2 * x))


def z_factor(pressure: Floats, t: float) -> Floats:
    """At reduced pressures and temperature, by Dranchuk and Abou-Kassem (1975)."""
    rho, pair = np.linspace(0, 3, 3001), -0.7361 / t + 0.1844 / t**2
    z = (
        1
        + (0.3265 - 1.07 / t - 0.5339 / t**3 + 0.01569 / t**4 - 0.05165 / t**5) * rho
        + (0.5475 + pair) * rho**2
        - 0.1056 * pair * rho**5
        + 0.6134 * (1 + 0.721 * rho**2) * rho**2 / t**3 * np.exp(-0.721 * rho**2)
    )
    return np.interp(pressure, rho * z * t / 0.27, z)
