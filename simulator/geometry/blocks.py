"""A level grid of boxes, whose faces all match."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.checks import Shape
from simulator.geometry.shapes import Contacts, Measures, indices, neighbours


@dataclass(frozen=True, eq=False)
class Blocks:
    widths: tuple[Floats, Floats, Floats]  # of the columns, the rows and the layers
    top: float

    @property
    def shape(self) -> Shape:
        dx, dy, dz = self.widths
        return len(dx), len(dy), len(dz)

    @property
    def edges(self) -> list[Floats]:
        origin = (0.0, 0.0, self.top)
        return [start + np.append(0.0, w.cumsum()) for start, w in zip(origin, self.widths, strict=True)]

    def measures(self) -> Measures:
        size = _spread(*self.widths)
        centre = _spread(*((edges[:-1] + edges[1:]) / 2 for edges in self.edges))
        return Measures(centre, size, size[:, 0] * size[:, 1] * size[:, 2])

    def corners(self, cells: Ints) -> Floats:
        ijk = indices(cells, self.shape)
        x, y, z = (edges[ijk[:, axis, None] + np.arange(2)] for axis, edges in enumerate(self.edges))
        return np.stack(np.broadcast_arrays(x[:, None, None], y[:, None, :, None], z[..., None, None]), -1)

    def contacts(self, active: Flags) -> Contacts:
        _, size, volume = self.measures()
        parts = []
        for axis in range(3):
            cells = neighbours(active, self.shape, axis)
            half = 2 * volume[cells] / size[:, axis][cells] ** 2
            parts.append(Contacts(cells, np.full(len(cells), axis, np.int8), half))
        return Contacts.joined(parts)

    def __repr__(self) -> str:
        return f"<Cartesian geometry of {self.shape} cells, top at {self.top:g}>"


def _spread(x: Floats, y: Floats, z: Floats) -> Floats:
    """(positions, 3) from values by column, row and layer."""
    return np.stack(np.broadcast_arrays(x, y[:, None], z[:, None, None]), -1).reshape(-1, 3)
