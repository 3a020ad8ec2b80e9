"""Wells and their connections to the grid."""

import math
from dataclasses import dataclass, replace

from simulator.checks import cell_label
from simulator.errors import InputError
from simulator.reservoir.grid import Grid

_ACROSS_AND_ALONG = {"X": (1, 2, 0), "Y": (2, 0, 1), "Z": (0, 1, 2)}
DEFAULT_DIAMETER = 0.3048  # metres


@dataclass(frozen=True)
class Connection:
    cell: int  # among the active cells
    factor: float  # the connection transmissibility factor
    interval: int  # the completion that it belongs to, from 1 (COMPLUMP); a valve acts on one interval
    direction: str = "Z"
    diameter: float = 0.0  # 0 is the decks' default, one foot
    skin: float = 0.0
    stated: bool = False  # the factor was given outright, so it does not follow the rock
    kh: float = 0.0  # permeability times length, if given; 0 is the cell's
    equivalent_radius: float = 0.0  # if given; 0 is Peaceman's
    spans: tuple[float, ...] = ()  # of a path, how much of the cell it crosses along I, J and K

    def in_grid(self, grid: Grid) -> "Connection":
        """This connection with the factor that the grid's rock gives it."""
        if self.stated:
            return self
        return replace(self, factor=(projected_factor if self.spans else peaceman_factor)(grid, self))


@dataclass(frozen=True)
class Well:
    name: str
    head: tuple[int, int]  # I and J, counted from 0
    connections: tuple[Connection, ...]  # all that it ever has, from heel to toe
    reference_depth: float  # of its bottom-hole pressure
    crossflow: bool = True
    group: str = "WELLS"
    parent: str = ""  # the well that this one is an interval of, after `split_wells`

    def __repr__(self) -> str:
        i, j = self.head
        return f"<Well {self.name} at ({i + 1}, {j + 1}), connections: {len(self.connections)}>"


def projected_factor(grid: Grid, connection: Connection) -> float:
    """The root of the sum of the squares of Peaceman's factors for the path's projections on the axes."""
    pairs = zip("XYZ", connection.spans, strict=True)
    return math.hypot(
        *(span * peaceman_factor(grid, replace(connection, direction=axis)) for axis, span in pairs if span)
    )


def peaceman_factor(grid: Grid, connection: Connection) -> float:
    """2 pi k h / (ln(r0 / rw) + skin), with the equivalent radius r0 of Peaceman (1983)."""
    cell, (a, b, along) = connection.cell, _ACROSS_AND_ALONG[connection.direction]
    k, size = grid.permeability[cell].tolist(), grid.size[cell].tolist()
    size[2] *= float(grid.net_to_gross[cell])
    kh = connection.kh or math.sqrt(k[a] * k[b]) * size[along]
    if kh == 0:
        return 0.0
    ratio = math.sqrt(k[b] / k[a]) if k[a] * k[b] > 0 else 1.0
    spread = math.sqrt(ratio * size[a] ** 2 + size[b] ** 2 / ratio)
    equivalent_radius = connection.equivalent_radius or 0.28 * spread / (ratio**0.5 + ratio**-0.5)
    radius = (connection.diameter or DEFAULT_DIAMETER / grid.units.metres) / 2
    resistance = math.log(max(equivalent_radius / radius, 1.0)) + connection.skin
    if resistance <= 0:
        raise InputError(
            f"the connection in cell {cell_label(grid.positions[cell], grid.shape)} has no positive factor: "
            f"its radius of {radius:g} with a skin of {connection.skin:g} reaches beyond the cell's "
            f"equivalent radius of {equivalent_radius:.3g}"
        )
    return 2 * math.pi * grid.units.darcy * kh / resistance
