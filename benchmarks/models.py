"""Generated models for the speed benchmarks."""

import numpy as np

from simulator.modelling.building import build_field, build_grid, cartesian
from simulator.modelling.geostatistics import Variogram, gaussian_field
from simulator.modelling.well_plans import Injector, Producer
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
