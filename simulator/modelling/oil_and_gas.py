"""Oil and gas as a user describes them, before they meet a grid."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, POSITIVE, Range, number, numbers
from simulator.errors import InputError
from simulator.modelling import correlations
from simulator.reservoir import gas_tables
from simulator.reservoir.fluids import AIR_DENSITY, WATER_DENSITY, Liquid
from simulator.reservoir.gas import Branches, Gas, Hydrocarbons
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.units import FIELD, METRIC, Units

_CRITICAL_GAS = 0.05
_COMPRESSIBILITY, _VISCOSIBILITY = 1.5e-4, 1.5e-3  # per bar, of correlated oil above its bubble point


@dataclass(frozen=True, eq=False, kw_only=True)
class OilAndGas:
    """The oil and gas of a black-oil field, for `build_field`: tables as in a deck, or from `correlated`.

    Surface gas is in m3 or Mscf, so that Rs is in m3/m3 or Mscf/stb, and Rv in m3/m3 or stb/Mscf. Gas's
    volume factor is in m3/m3 or rb/Mscf, and viscosities are in cP.

    Args:
        oil: Rows of Rs, pressure, volume factor and viscosity, as in PVTO. The first row of each Rs is at its
            bubble point, and further ones are above it; the highest Rs needs some. Rows without Rs are dead
            oil, as in PVDO.
        gas: Rows of pressure, volume factor and viscosity, as in PVDG. Or, for gas that carries oil, rows of
            pressure, Rv, volume factor and viscosity as in PVTG, each pressure from its highest Rv down.
        oil_density: At the surface, in kg/m3 or lb/ft3. None is 850 kg/m3.
        gas_density: The same. None is 0.9 kg/m3.
        gas_oil: Rows of gas saturation, krg, kro at connate water and, optionally, capillary pressure, as in
            SGOF. None is quadratic curves from a critical gas saturation of 0.05 to a krg of 0.8, with the
            residual oil and the highest kro of the oil-water table.
        oil_model: For kro among three phases: a deck's `"default"`, `"stone1"` or `"stone2"`.
        units: Those of the tables, to be checked against the grid's. None is the grid's.
    """

    oil: ArrayLike
    gas: ArrayLike
    oil_density: float | None = None
    gas_density: float | None = None
    gas_oil: ArrayLike | None = None
    oil_model: Literal["default", "stone1", "stone2"] = "default"
    units: Units | None = None

    @classmethod
    def correlated(
        cls,
        *,
        api: float = 30.0,
        gas_gravity: float = 0.75,
        temperature: float | None = None,
        gas_oil: ArrayLike | None = None,
        units: Units = METRIC,
    ) -> "OilAndGas":
        """A live oil and a dry gas from the classical correlations, tabulated up to 500 bar (7,250 psi).

        Saturated oil follows Standing, and Beggs and Robinson. Above its bubble point it shrinks by 1.5e-4
        and thickens by 1.5e-3 per bar. Gas follows Dranchuk and Abou-Kassem, and Lee, Gonzalez and Eakin.

        Args:
            api: The oil's gravity in degrees API, from 15 to 55.
            gas_gravity: Relative to air, from 0.55 to 1.1.
            temperature: Of the reservoir, in degrees C or F, from 35 to 150 C. None is 70 C.
            gas_oil: The gas-oil table, as for the class.
            units: `METRIC` or `FIELD`: those of the grid.

        Returns:
            The oil and gas. Its `oil` and `gas` are the tables.
        """
        api = number("api", api, Range("from 15 to 55", 15, 55))
        gravity = number("gas_gravity", gas_gravity, Range("from 0.55 to 1.1", 0.55, 1.1))
        if temperature is None:
            degrees = 158.0
        elif units == FIELD:
            degrees = number("temperature", temperature, Range("from 95 to 302 degrees F", 95, 302))
        else:
            degrees = 32 + 1.8 * number(
                "temperature", temperature, Range("from 35 to 150 degrees C", 35, 150)
            )
        bars, above = np.append(1.0, np.linspace(25, 500, 20)), np.linspace(100, 700, 7)
        rs, factor, viscosity = correlations.saturated_oil(bars / FIELD.bars, api, gravity, degrees)
        rs = rs * FIELD.volume_per_cube / units.gas_unit
        saturated = np.column_stack([rs, bars / units.bars, factor, viscosity])
        changes = np.exp(np.outer(above, [0, 0, -_COMPRESSIBILITY, _VISCOSIBILITY]))
        compressed = saturated[-1] * changes + np.outer(above / units.bars, [0, 1, 0, 0])
        factor, viscosity = correlations.dry_gas(bars / FIELD.bars, gravity, degrees)
        return cls(
            oil=np.vstack([saturated, compressed]),
            gas=np.column_stack([bars / units.bars, factor * units.gas_unit, viscosity]),
            oil_density=WATER_DENSITY * 141.5 / (131.5 + api) / units.kilograms_per_m3,
            gas_density=AIR_DENSITY * gravity / units.kilograms_per_m3,
            gas_oil=gas_oil,
            units=units,
        )

    def beside(self, water: SaturationTable, cells: int, units: Units) -> Gas:
        if self.units not in (None, units):
            raise InputError(f"the oil and gas are in {self.units} units, and the grid is in {units}")
        if self.oil_model not in ("default", "stone1", "stone2"):
            raise InputError(f"oil_model must be 'default', 'stone1' or 'stone2', not {self.oil_model!r}")
        oil_density, gas_density = (
            usual / units.kilograms_per_m3 if given is None else number(name, given, POSITIVE)
            for name, given, usual in (
                ("oil_density", self.oil_density, 850),
                ("gas_density", self.gas_density, 0.9),
            )
        )
        gas_density *= units.gas_unit
        made = {}
        for name, make, density in (("oil", _oil, oil_density), ("gas", _gas, gas_density)):
            rows = _rows(name, getattr(self, name))
            try:
                made[name] = make(rows, density)
            except InputError as error:
                raise InputError(f"the {name}'s table: {error.cause}") from None
        rows = _quadratic(water) if self.gas_oil is None else _rows("gas_oil", self.gas_oil)
        table = gas_tables.gas_oil_table(np.pad(rows, ((0, 0), (0, 4 - rows.shape[1]))).T)
        pvt = Hydrocarbons(made["oil"], made["gas"], oil_density, gas_density)
        return Gas((pvt,), (table,), np.full(cells, water.water_saturation[0]), None, self.oil_model)


def _rows(name: str, values: ArrayLike) -> Floats:
    rows = numbers(f"an entry of {name}", values, NOT_NEGATIVE)
    if rows.ndim != 2 or len(rows) < 2 or rows.shape[1] not in (3, 4):
        raise InputError(f"{name} needs two or more rows of 3 or 4 numbers, and has shape {rows.shape}")
    return rows


def _by_node(rows: Floats) -> tuple[Floats, list[Floats]]:
    groups = np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1)
    return np.array([group[0, 0] for group in groups]), [group[:, 1:] for group in groups]


def _oil(rows: Floats, density: float) -> Branches:
    if rows.shape[1] == 4:
        return gas_tables.live_oil(*_by_node(rows), density)
    pressure, factor, viscosity = rows.T.copy()
    if (np.diff(pressure) <= 0).any() or (np.diff(factor) > 0).any() or rows[:, 1:].min() == 0:
        raise InputError(
            "pressure must rise and the volume factor must not; neither it nor viscosity may be 0"
        )
    oil = Liquid.tabulated(density=density, pressure=pressure, volume_factor=factor, viscosity=viscosity)
    return gas_tables.dead_oil(oil)


def _gas(rows: Floats, density: float) -> Branches:
    return (
        gas_tables.dry_gas(rows, density)
        if rows.shape[1] == 3
        else gas_tables.wet_gas(*_by_node(rows), density)
    )


def _quadratic(water: SaturationTable) -> Floats:
    room = 1 - water.water_saturation[0]
    mobile = water.water_saturation[water.oil_permeability.argmin()] - water.water_saturation[0]
    critical = min(_CRITICAL_GAS, mobile / 2)
    gas = np.unique(np.concatenate([[0, room], np.linspace(critical, mobile, 21)]).round(12))
    krg = 0.8 * (np.maximum(gas - critical, 0) / (room - critical)) ** 2
    kro = water.oil_permeability[0] * np.maximum(1 - gas / mobile, 0) ** 2
    return np.column_stack([gas, krg, kro]).round(12)
