"""Seeded random rock on a regular grid: Gaussian fields and channels.

Arrays have the grid's shape, (nx, ny) or (nx, ny, nz); `ravel(order="F")` gives a deck's order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, span
from simulator.errors import InputError

Seed = int | Sequence[int] | np.random.Generator
Model = Literal["spherical", "exponential", "gaussian"]

MAX_CELLS = 20_000_000
_REACH = {"spherical": 1.0, "gaussian": 1.5, "exponential": 2.0}  # ranges, until correlation is negligible
_POROSITY_LIMITS = (0.01, 0.99)


def correlation(model: Model, lag: Floats) -> Floats:
    """Correlation at a lag measured in practical ranges: at a lag of 1 it has fallen to 5 % or less."""
    if model == "spherical":
        near = np.minimum(lag, 1.0)
        return 1 - 1.5 * near + 0.5 * near**3
    return np.exp(-3 * (lag if model == "exponential" else lag**2))


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InputError(otherwise)


@dataclass(frozen=True)
class Variogram:
    """How far rock properties are correlated.

    Lengths are practical ranges, at which the correlation has fallen to 5 % or less, in the unit of the cell
    size.

    Args:
        major: The range along the major horizontal axis.
        minor: The horizontal range across that axis. None is the same as `major`.
        vertical: The vertical range. 0 makes the layers independent, and infinity identical.
        angle: The direction of the major axis, in degrees from I towards J.
        model: `"spherical"`, `"exponential"` or `"gaussian"`.
    """

    major: float
    minor: float | None = None
    vertical: float = 0.0
    angle: float = 0.0
    model: Model = "spherical"

    def __post_init__(self) -> None:
        _require(self.model in _REACH, f"no variogram model {self.model!r}; there are {', '.join(_REACH)}")
        positive = self.major > 0 and (self.minor is None or self.minor > 0) and self.vertical >= 0
        _require(positive and math.isfinite(self.angle), f"ranges must be positive, the angle finite: {self}")

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The correlation between points that lie (x, y, z) apart."""
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        along = (x * cos + y * sin) / self.major
        across = (y * cos - x * sin) / (self.minor or self.major)
        down = z / max(self.vertical, 1e-12)
        return correlation(self.model, np.sqrt(along**2 + across**2 + down**2))


@dataclass(frozen=True)
class Facies:
    """A rock type: log-normal permeability, and normal porosity that is correlated with its logarithm.

    Args:
        permeability: The geometric mean, in mD.
        log_deviation: The standard deviation of the natural logarithm of permeability.
        porosity: The mean, as a fraction. Generated values are kept between 0.01 and 0.99.
        porosity_deviation: The standard deviation of porosity.
        correlation: Between porosity and the logarithm of permeability, from -1 to 1.
    """

    permeability: float = 100.0
    log_deviation: float = 1.0
    porosity: float = 0.2
    porosity_deviation: float = 0.02
    correlation: float = 0.8

    def __post_init__(self) -> None:
        _require(0 < self.permeability < math.inf, f"permeability must be positive, not {self.permeability}")
        _require(0 < self.porosity < 1, f"porosity is a fraction between 0 and 1, not {self.porosity}")
        _require(-1 <= self.correlation <= 1, f"a correlation lies from -1 to 1, not at {self.correlation}")
        for deviation in (self.log_deviation, self.porosity_deviation):
            _require(0 <= deviation < math.inf, f"a standard deviation cannot be {deviation}")


@dataclass(frozen=True)
class Channels:
    """Meandering bodies of sand in a poorer background. Lengths are in the unit of the cell size.

    Args:
        width: Of a channel; at least the shorter horizontal side of a cell.
        thickness: Of a channel. Infinity is through all layers.
        fraction: Channels are added until they fill at least this much of the grid; up to 0.95.
        angle: Their mean direction, in degrees from I towards J.
        spread: The standard deviation of that direction, in degrees.
        sinuosity: The standard deviation of a channel's sideways swing, in widths. 0 is straight.
        sand: The rock in the channels; by default about 1000 mD with a porosity of 0.25.
        background: The rock between them; by default about 50 mD with a porosity of 0.15.
    """

    width: float
    thickness: float = math.inf
    fraction: float = 0.3
    angle: float = 0.0
    spread: float = 10.0
    sinuosity: float = 1.0
    sand: Facies = Facies(1000.0, 0.3, 0.25, 0.01)
    background: Facies = Facies(50.0, 0.5, 0.15, 0.015)

    def __post_init__(self) -> None:
        _require(
            0 < self.width < math.inf and self.thickness > 0, "channels need a positive width and thickness"
        )
        _require(0 < self.fraction <= 0.95, f"channels fill a fraction up to 0.95, not {self.fraction}")
        sound = math.isfinite(self.angle) and 0 <= self.spread <= 180 and 0 <= self.sinuosity <= 10
        _require(sound, "channels need a finite angle, a spread from 0 to 180 and a sinuosity from 0 to 10")


class RockArrays(NamedTuple):
    permeability: Floats
    porosity: Floats

    def __repr__(self) -> str:
        ranges = f"permeability {span(self.permeability)} mD, porosity {span(self.porosity)}"
        return f"<Rock of {self.porosity.shape} cells: {ranges}>"


def gaussian_field(
    shape: Sequence[int], cell: Sequence[float], variogram: Variogram, seed: Seed = 0
) -> Floats:
    """A stationary field of mean 0 and variance 1, by filtering white noise on a larger, periodic grid."""
    from scipy import fft

    counts, sizes = _three_axes(shape, cell)
    periods = [fft.next_fast_len(n, real=True) for n in _periods(counts, sizes, variogram)]
    lags = np.ix_(*(fft.fftfreq(n) * n * size for n, size in zip(periods, sizes, strict=True)))
    spectrum = np.maximum(fft.rfftn(variogram.at(*lags)).real, 0.0)
    variance = fft.irfftn(spectrum, periods)[0, 0, 0]  # 1, unless clipping added some
    noise = fft.rfftn(np.random.default_rng(seed).standard_normal(periods))
    periodic = fft.irfftn(noise * np.sqrt(spectrum / variance), periods)
    return periodic[: counts[0], : counts[1], : counts[2]].reshape(shape).copy()


def gaussian_rock(
    shape: Sequence[int], cell: Sequence[float], variogram: Variogram, facies: Facies, seed: Seed = 0
) -> RockArrays:
    """Random permeability and porosity, from Gaussian fields that share a variogram.

    Args:
        shape: The numbers of cells, (nx, ny) or (nx, ny, nz).
        cell: The size of a cell along each of those axes, in the unit of the variogram's ranges.
        variogram: How far the properties are correlated.
        facies: Their means and spreads.
        seed: An integer, several, or a NumPy generator. The same seed gives the same rock.

    Returns:
        The pair (`permeability` in mD, `porosity`), each an array of that shape.
    """
    random = np.random.default_rng(seed)
    return _rock(facies, *(gaussian_field(shape, cell, variogram, random) for _ in range(2)))


def channel_rock(
    shape: Sequence[int], cell: Sequence[float], channels: Channels, seed: Seed = 0
) -> RockArrays:
    """Random permeability and porosity of channels in a background, each with some variation inside.

    Args:
        shape: The numbers of cells, (nx, ny) or (nx, ny, nz).
        cell: The size of a cell along each of those axes, in the unit of the channels' width.
        channels: Their size, direction and rock.
        seed: An integer, several, or a NumPy generator. The same seed gives the same rock.

    Returns:
        The pair (`permeability` in mD, `porosity`), each an array of that shape.
    """
    random = np.random.default_rng(seed)
    inside = channel_cells(shape, cell, channels, random)
    texture = Variogram(4 * channels.width, 2 * channels.width, channels.thickness, channels.angle)
    fields = [gaussian_field(shape, cell, texture, random) for _ in range(2)]
    sand, background = _rock(channels.sand, *fields), _rock(channels.background, *fields)
    return RockArrays(*(np.where(inside, a, b) for a, b in zip(sand, background, strict=True)))


def channel_cells(shape: Sequence[int], cell: Sequence[float], channels: Channels, seed: Seed = 0) -> Flags:
    """Which cells lie in a channel."""
    (nx, ny, nz), (dx, dy, dz) = _three_axes(shape, cell)
    _require(
        channels.width >= min(dx, dy),
        f"channels {channels.width:g} wide would fall between cells of {dx:g} by {dy:g}; widen them",
    )
    random = np.random.default_rng(seed)
    x, y = np.ix_((np.arange(nx) - (nx - 1) / 2) * dx, (np.arange(ny) - (ny - 1) / 2) * dy)
    layers = max(1, round(min(channels.thickness / dz, nz)))
    inside, filled = np.zeros((nx, ny, nz), bool), 0
    while filled < channels.fraction * inside.size:
        top = (
            0 if layers == nz else int(random.integers(1 - layers, nz))
        )  # may stick out, so all layers get alike
        slab = inside[:, :, max(top, 0) : top + layers]
        course = _course(x, y, channels, random)
        filled += int(np.count_nonzero(~slab[course]))
        slab[course] = True
    return inside.reshape(shape)


def _course(x: Floats, y: Floats, channels: Channels, random: np.random.Generator) -> Flags:
    """One channel seen from above: a band about a centre line that is a sum of three waves."""
    angle = math.radians(random.normal(channels.angle, channels.spread))
    along, across = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
    waves = 2 * np.pi / (channels.width * random.uniform(8, 20, 3))  # rivers meander every 10 widths or so
    phase = along[..., None] * waves + random.uniform(0, 2 * np.pi, 3)
    amplitude = channels.sinuosity * channels.width * math.sqrt(2 / 3)
    edge = across.max() + channels.width / 2
    centre = random.uniform(-edge, edge) + amplitude * np.sin(phase).sum(axis=-1)
    slope = amplitude * np.cos(phase) @ waves
    return np.abs(across - centre) <= channels.width / 2 * np.hypot(1, slope)


def _rock(facies: Facies, first: Floats, second: Floats) -> RockArrays:
    mixed = facies.correlation * first + math.sqrt(1 - facies.correlation**2) * second
    porosity = np.clip(facies.porosity + facies.porosity_deviation * mixed, *_POROSITY_LIMITS)
    return RockArrays(facies.permeability * np.exp(facies.log_deviation * first), porosity)


def _three_axes(shape: Sequence[int], cell: Sequence[float]) -> tuple[list[int], list[float]]:
    whole = len(shape) in (2, 3) and all(isinstance(n, int | np.integer) and n > 0 for n in shape)
    _require(whole, f"a grid's shape is two or three positive whole numbers, not {tuple(shape)}")
    sized = len(shape) <= len(cell) <= 3 and all(0 < size < math.inf for size in cell)
    _require(sized, f"a cell needs a positive size along each of {len(shape)} axes, not {tuple(cell)}")
    counts = [*map(int, shape), 1][:3]
    _require(
        math.prod(counts) <= MAX_CELLS, f"a generated grid has at most {MAX_CELLS:,} cells, not {counts}"
    )
    return counts, [*cell, 1.0][:3]


def _periods(counts: list[int], sizes: list[float], variogram: Variogram) -> list[int]:
    """Cells of the periodic grid along each axis: enough that no correlation wraps around."""
    angle = math.radians(variogram.angle)
    major, minor, vertical = np.minimum(
        [variogram.major, variogram.minor or variogram.major, variogram.vertical], 1e30
    )
    extents = (
        math.hypot(major * math.cos(angle), minor * math.sin(angle)),
        math.hypot(major * math.sin(angle), minor * math.cos(angle)),
        vertical,
    )
    cells = np.array(counts)
    reach = np.ceil(_REACH[variogram.model] * np.array(extents) / sizes)
    least = np.minimum(cells + reach, 2 * cells - 1)
    periods = np.clip(2 * reach, least, np.where(cells > 1, 16 * cells, 1))
    # Ranges beyond the grid want more room than is worth its time; the variogram is then met approximately.
    while periods.prod() > 2**22 and (periods > least).any():
        periods = np.maximum(0.8 * periods, least)
    return [int(n) for n in periods]
