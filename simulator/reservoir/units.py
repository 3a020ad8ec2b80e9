"""Unit systems. Nothing is converted: a model is held and simulated in its deck's own units."""

from dataclasses import dataclass

_FOOT = 0.3048
_BARREL = 0.158987294928
_PSI = 0.0689475729316836
_DARCY = 9.869232667160130e-16 * 1e5 * 86400 / 1e-3
_GRAVITY = 9.80665e-5


@dataclass(frozen=True)
class Units:
    """A unit system: `METRIC` or `FIELD`. In both, permeability is in mD, viscosity in cP and time in days.

    Attributes:
        name: `"METRIC"` or `"FIELD"`.
        length: The name of the unit of length: `"m"` or `"ft"`.
        pressure: Of pressure: `"bar"` or `"psi"`.
        volume: Of surface volume: `"m3"` or `"stb"`.
    """

    name: str
    length: str
    pressure: str
    volume: str
    metres: float  # in one length unit
    bars: float  # in one pressure unit
    cubic_metres: float  # in one fluid or pore volume unit
    kilograms_per_m3: float  # in one density unit

    @property
    def rate(self) -> str:
        """The name of the unit of surface rate: `"m3/day"` or `"stb/day"`."""
        return f"{self.volume}/day"

    @property
    def gas_volume(self) -> str:
        return "Mscf" if self.volume == "stb" else self.volume

    @property
    def gas_rate(self) -> str:
        return f"{self.gas_volume}/day"

    @property
    def gas_unit(self) -> float:
        """One unit of surface gas, in units of liquid."""
        return 1000 * self.volume_per_cube if self.volume == "stb" else 1.0

    @property
    def darcy(self) -> float:
        """Turns permeability times length into a transmissibility."""
        return _DARCY * self.metres * self.bars / self.cubic_metres

    @property
    def gravity(self) -> float:
        """Turns density times height into a pressure."""
        return _GRAVITY * self.kilograms_per_m3 * self.metres / self.bars

    @property
    def volume_per_cube(self) -> float:
        """Turns a length cubed into a pore volume."""
        return self.metres**3 / self.cubic_metres

    def __repr__(self) -> str:
        return self.name


METRIC = Units("METRIC", "m", "bar", "m3", 1.0, 1.0, 1.0, 1.0)
"""The `Units` of a METRIC deck: m, bar, m3, m3/day and kg/m3."""

FIELD = Units("FIELD", "ft", "psi", "stb", _FOOT, _PSI, _BARREL, 0.45359237 / _FOOT**3)
"""The `Units` of a FIELD deck: ft, psi, stb, stb/day and lb/ft3. Reservoir volumes are in rb."""
