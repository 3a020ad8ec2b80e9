"""Generated models for the speed benchmarks."""

from dataclasses import replace

import numpy as np

from simulator.modelling.building import build_field, build_grid, cartesian, corner_point
from simulator.modelling.geostatistics import Variogram, gaussian_field
from simulator.modelling.well_plans import Injector, Producer
from simulator.reservoir.aquifers import Aquifer
from simulator.reservoir.equilibrium import Equilibrium
from simulator.reservoir.field import Field

CELL = (10.0, 10.0, 2.0)


def pattern(shape: tuple[int, int, int], decades: float, steps: int) -> Field:
    """Five-spots of 40 x 40 columns, on rock whose permeability spans so many orders of magnitude.

    Each step of 30 days injects half a percent of the pore volume, if the pressure limit allows.
    """
    (nx, ny, _), noise = shape, gaussian_field(shape, CELL, Variogram(200, 80, 6, angle=30), seed=0)
    permeability = 50 * 10 ** (decades * np.clip(noise / 5, -0.5, 0.5))
    grid = build_grid(
        cartesian(shape, CELL, top=2000), permeability=permeability, porosity=0.2 + 0.02 * noise
    )
    across, along = (np.linspace(1, n, 2 * max(round(n / 40), 1) + 1).round().astype(int) for n in (nx, ny))
    centres = [(int(i), int(j)) for i in across[1::2] for j in along[1::2]]
    corners = [(int(i), int(j)) for i in across[::2] for j in along[::2]]
    rate = 0.005 * grid.pore_volume.sum() / 30 / len(centres)
    wells = [
        *(Injector(f"I{n}", at, rate=rate, bhp=450) for n, at in enumerate(centres, 1)),
        *(Producer(f"P{n}", at, bhp=180) for n, at in enumerate(corners, 1)),
    ]
    return build_field(grid, wells, days=[30] * steps, initial=Equilibrium(200, depth=2000, contact=3000))


def high_contrast() -> Field:
    """Permeability from 0.05 to 50,000 mD, in 20,000 cells."""
    return pattern((45, 45, 10), decades=6, steps=60)


def flank() -> Field:
    """A dipping flank of 7,200 cells, with a contact and an aquifer along its deep edge, over ten years."""
    shape, cell = (36, 25, 8), (30.0, 30.0, 3.0)
    noise = gaussian_field(shape, cell, Variogram(400, 150, 8, angle=30), seed=1)
    geometry = corner_point(shape, cell, 2000 + 2.0 * np.indices((37, 26))[0])
    grid = build_grid(geometry, permeability=200 * np.exp(noise), porosity=0.2, vertical_ratio=0.1)
    wells = [
        *(Injector(f"I{n}", (27, j), rate=300, bhp=300) for n, j in enumerate((4, 13, 22), 1)),
        *(Producer(f"P{n}", at, bhp=180) for n, at in enumerate([(4, 6), (4, 20), (14, 4), (14, 17)], 1)),
    ]
    field = build_field(grid, wells, days=[91.25] * 40, initial=Equilibrium(200, depth=2000, contact=2058))
    edge = np.flatnonzero(grid.ijk[:, 0] == shape[0] - 1)
    deep = float(grid.depth[edge[0]]), float(field.initial.pressure[edge[0]])
    aquifer = Aquifer(
        edge, np.full(len(edge), 1 / len(edge)), *deep, 1000.0, capacity=1e4, time_constant=1000
    )
    return replace(field, aquifers=(aquifer,))
