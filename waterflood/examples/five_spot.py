"""Case 1 of Wang (2007): an inverted five-spot on 11 x 11 cells, in FIELD units.

The injector holds 1000 stb/day for 960 days. The controls are the pressures of the four producers, from
400 to 6000 psi, in 8 periods. Oil sells at 50 $/stb, produced water costs 15 $/stb, and the discount rate
is 20 %. The thesis only pictures its rock and relative permeabilities, so these are made to its description.
"""

import numpy as np

from simulator import (
    FIELD,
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

SHAPE, CELL = (11, 11, 1), (200.0, 200.0, 10.0)


def field() -> Field:
    texture = Facies(permeability=55, log_deviation=0.3, porosity=0.2, porosity_deviation=0.01)
    permeability, porosity = gaussian_rock(SHAPE, CELL, Variogram(2000, 500, angle=45), texture, seed=1)
    # A channel from P1 through the injector to P4, a short one near P3, and tight rock before P2.
    i, j, _ = np.indices(SHAPE)
    bands = sum(
        size * np.exp(-(((j - i - offset) / 1.3) ** 2)) for offset, size in ((0, 1.6), (7, 1.2), (-5, -1.3))
    )
    grid = build_grid(
        cartesian(SHAPE, CELL, top=7800),
        permeability=permeability * np.exp(bands),
        porosity=porosity + 0.025 * bands,
        units=FIELD,
    )
    corners = {"P1": (1, 1), "P2": (11, 1), "P3": (1, 11), "P4": (11, 11)}
    return build_field(
        grid,
        [Injector("INJ", (6, 6), rate=1000), *(Producer(name, at, bhp=1000) for name, at in corners.items())],
        days=[30] * 32,
        initial=Uniform(pressure=3500, water_saturation=0.2),
        fluids=Fluids(
            oil_viscosity=1.46,
            water_viscosity=0.5,
            oil_density=56.93,
            water_density=62.428,
            oil_volume_factor=1.2,
            water_volume_factor=1.0042,
            rock_compressibility=3.103e-5,
        ),
        table=SaturationTable.corey(connate_water=0.2, residual_oil=0.1),
        title="Five-spot with a channel",
    )
