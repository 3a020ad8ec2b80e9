"""A reservoir that two sealing faults cut into three blocks, in METRIC units.

Each block has an injector in the south. The one producer is vertical, so it can drain only one of them,
wherever it stands.
"""

import numpy as np

from simulator import (
    Equilibrium,
    Facies,
    Field,
    Injector,
    Producer,
    Variogram,
    build_field,
    build_grid,
    corner_point,
    gaussian_rock,
    with_barrier,
)

SHAPE, CELL = (12, 9, 3), (40.0, 40.0, 4.0)


def field() -> Field:
    i = np.indices(SHAPE[:2])[0]
    top = 2000 + 0.6 * np.indices((13, 10))[1][:, ::-1]
    geometry = corner_point(SHAPE, CELL, top, faults=[(i >= 4, 3.0), (i >= 8, -5.0)])
    permeability, porosity = gaussian_rock(SHAPE, CELL, Variogram(250, vertical=8), Facies(80, 0.6), seed=2)
    grid = build_grid(geometry, permeability=permeability, porosity=porosity)
    for fault in (4, 8):
        grid = with_barrier(grid, i < fault, i >= fault)
    injectors = [Injector(f"I{n}", (at, 1), rate=60, bhp=260) for n, at in enumerate((2, 6, 11), 1)]
    return build_field(
        grid,
        [*injectors, Producer("PROD", (6, 8), bhp=170)],
        days=[365.25 / 4] * 12,
        initial=Equilibrium(200, depth=2000),
        title="Three fault blocks",
    )
