"""The layered five-spot of Fonseca (2015, section 4.5): faulted blocks, and a valve in each layer.

The controls are the 25 valves, from 1e-4 to 1, in each of 15 years. Oil sells at 130 $/m3; water costs
25 $/m3 to produce and 6 $/m3 to inject. The thesis only pictures its structure, so this one is made to
its description: uplifted blocks, and a sealing fault beside P1.
"""

import numpy as np

from simulator import (
    Equilibrium,
    Field,
    Fluids,
    Injector,
    Producer,
    SaturationTable,
    build_field,
    build_grid,
    corner_point,
    with_barrier,
)

SHAPE, CELL = (25, 32, 5), (110.0, 90.0, 20.0)


def field() -> Field:
    i, j = np.indices(SHAPE[:2])
    x, y = np.meshgrid(np.linspace(-1, 1, SHAPE[0] + 1), np.linspace(-1, 1, SHAPE[1] + 1), indexing="ij")
    north, south = j >= 24, j < 8
    top = 1910 + 15 * (x**2 + y**2)
    geometry = corner_point(SHAPE, CELL, top, faults=[(north, -12.0), (south, -8 - 6 * x)])
    grid = build_grid(geometry, permeability=[100, 300, 50, 600, 100], porosity=0.2, vertical_ratio=0.01)
    grid = with_barrier(grid, north & (i < 9), ~north)
    corners = {"P1": (2, 31), "P2": (24, 31), "P3": (2, 2), "P4": (24, 2)}
    wells = [Producer(name, at, bhp=15, intervals="layers") for name, at in corners.items()]
    return build_field(
        grid,
        [Injector("INJ", (13, 16), bhp=300, intervals="layers"), *wells],
        days=[365 / 4] * 60,
        initial=Equilibrium(pressure=200, depth=1950),
        fluids=Fluids(
            oil_viscosity=2,
            water_viscosity=0.5,
            oil_density=800,
            water_density=1000,
            oil_compressibility=4e-5,
            water_compressibility=4e-5,
            rock_compressibility=0,
        ),
        table=SaturationTable.corey(connate_water=0.2, residual_oil=0.3, end_points=(0.4, 0.8)),
        title="Layered five-spot with valves",
    )
