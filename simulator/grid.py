"""The reservoir as a graph: active cells, and the faces that join them."""

from dataclasses import dataclass

from simulator.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grid:
    """Per-cell arrays hold the active cells in the deck's order: I fastest, then J, then K."""

    shape: tuple[int, int, int]
    ijk: Ints  # (cells, 3), counted from 0
    centre: Floats  # (cells, 3): x, y and depth
    size: Floats  # (cells, 3)
    permeability: Floats  # (cells, 3)
    porosity: Floats
    net_to_gross: Floats
    pore_volume: Floats  # at the rock's reference pressure
    faces: Ints  # (faces, 2): the two cells of each face; a pair of cells occurs at most once
    transmissibility: Floats  # (faces,)

    @property
    def cells(self) -> int:
        return len(self.ijk)

    @property
    def depth(self) -> Floats:
        return self.centre[:, 2]
