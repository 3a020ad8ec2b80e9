"""A horizontal injector and producer that face each other across a flat reservoir (Brouwer and Jansen 2004).

The field is 450 x 450 x 10 m in 30 x 30 cells. Each well runs along a whole side and has 15 valves, and two
streaks of permeable rock run from one to the other. The rock is our own. Both wells are held to a rate that
moves one pore volume in the 960 days.
"""

import numpy as np

from simulator import (
    Facies,
    Field,
    Fluids,
    Injector,
    Producer,
    SaturationTable,
    Uniform,
    Variogram,
    build_field,
    build_grid,
    cartesian,
    gaussian_rock,
)

SHAPE, CELL, TOP = (30, 30, 1), (15.0, 15.0, 10.0), 4000.0
DAYS = [40.0] * 24


def field(control: str = "rate") -> Field:
    """With both wells held to a "rate", or to a "pressure"."""
    x, y = (np.indices(SHAPE[:2]) + 0.5) * CELL[0]
    middles = 130 + 20 * np.sin(x / 90), 330 - x / 15
    streaks = sum(np.exp(-(((y - middle) / 20) ** 2)) for middle in middles)
    background, _ = gaussian_rock(SHAPE[:2], CELL[:2], Variogram(200, 60), Facies(100, 0.3), seed=4)
    grid = build_grid(
        cartesian(SHAPE, CELL, TOP), permeability=background * 15**streaks, porosity=0.2, vertical_ratio=1
    )
    west, east = ([(side, 0, TOP + 5), (side, 450, TOP + 5)] for side in (7.5, 442.5))
    rate = grid.pore_volume.sum() / sum(DAYS) if control == "rate" else None
    highest, lowest = (600, 200) if control == "rate" else (420, 380)
    return build_field(
        grid,
        [
            Injector("INJ", path=west, intervals=15, rate=rate, bhp=highest, crossflow=False),
            Producer("PROD", path=east, intervals=15, liquid_rate=rate, bhp=lowest, crossflow=False),
        ],
        days=DAYS,
        initial=Uniform(400),
        fluids=Fluids(oil_viscosity=1, oil_compressibility=1e-5, water_compressibility=1e-5),
        table=SaturationTable.corey(connate_water=0.1, residual_oil=0.1),
        title="Horizontal wells",
    )
