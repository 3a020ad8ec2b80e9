"""A faulted half-dome of the size and kind of the Brugge field, in FIELD units.

Twenty producers stand on the crest and ten injectors on the flank, with 84 completion intervals in all.
As in Dehdari and Oliver (2011), the controls are the liquid rates of the intervals in 40 half-years. A
producer may make 3000 stb/day down to 725 psi, and an injector 4000 stb/day up to 2611 psi. Oil sells at
80 $/stb, water costs 5 $/stb to produce or inject, and the discount rate is 10 %. The rock is generated.
"""

import numpy as np

from simulator import (
    FIELD,
    Channels,
    Equilibrium,
    Facies,
    Field,
    Fluids,
    Grid,
    Injector,
    Producer,
    SaturationTable,
    Variogram,
    build_field,
    build_grid,
    channel_rock,
    corner_point,
    gaussian_rock,
)
from simulator.arrays import Floats

NX, NY, DX, DY = 139, 48, 240.0, 205.0
THICKNESS = [16, 16, 22, 22, 22, 26, 26, 26, 16]
INTERVALS = [(1, 2), (3, 5), (6, 9)]  # one for each formation


def field() -> Field:
    return build_field(
        _grid(),
        _wells(),
        days=[365.25 / 2] * 40,
        initial=Equilibrium(pressure=2466, depth=5577, contact=5505),
        fluids=Fluids(
            oil_viscosity=1.29,
            water_viscosity=0.32,
            oil_density=56,
            water_density=62.6,
            oil_compressibility=9.3e-6,
            water_compressibility=3e-6,
            rock_compressibility=3.5e-6,
        ),
        table=SaturationTable.corey(
            connate_water=0.25,
            residual_oil=0.15,
            exponents=(3, 3),
            end_points=(0.6, 0.5),
            capillary_pressure=4,
        ),
        title="Faulted dome",
    )


def _radius(i: Floats, j: Floats) -> Floats:
    """0 at the crest, which is on the northern edge, and 1 at the middle of the other edges."""
    return np.hypot(2 * i / NX - 1, 1 - j / NY)


def _grid() -> Grid:
    x, y = np.indices((NX + 1, NY + 1), float)
    top = 5150 + 560 * _radius(x, y) ** 2 + 12 * np.sin(x / 9) * np.cos(y / 7)
    i, j = np.indices((NX, NY), float) + 0.5
    # The fault runs south-west from the northern edge, and dies out down the flank.
    fault = (i < 40 + 0.45 * j, 55 * np.clip((y - 10) / 25, 0, 1))
    geometry = corner_point((NX, NY, len(THICKNESS)), (DX, DY, THICKNESS), top, [fault])
    cell = (DX, DY, 22.0)
    rivers = Channels(900, 22, 0.35, 60, sand=Facies(1200, 0.4, 0.23), background=Facies(40, 0.7, 0.15))
    formations = [
        channel_rock((NX, NY, 2), cell, rivers, seed=1),
        gaussian_rock((NX, NY, 3), cell, Variogram(6000, 3000, 50), Facies(80, 0.8, 0.18), seed=2),
        gaussian_rock((NX, NY, 3), cell, Variogram(9000, 3000, 70, 20), Facies(600, 0.7, 0.23), seed=3),
        gaussian_rock((NX, NY, 1), cell, Variogram(3000), Facies(30, 0.9, 0.16), seed=4),
    ]
    permeability, porosity = np.concatenate(formations, axis=3)
    return build_grid(
        geometry,
        permeability=permeability,
        porosity=porosity,
        vertical_ratio=0.05,
        net_to_gross=[0.6, 0.6, 0.85, 0.85, 0.85, 0.95, 0.95, 0.95, 0.75],
        active=_radius(i, j) < 0.975,
        units=FIELD,
    )


def _ring(radius: float, count: int) -> list[tuple[int, int]]:
    """Columns at even angles on half an ellipse about the crest, from west to east."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return [
        (round(NX / 2 * (1 - radius * np.cos(a)) + 0.5), round(NY * (1 - radius * np.sin(a)))) for a in angles
    ]


def _wells() -> list[Injector | Producer]:
    wells: list[Injector | Producer] = []
    # Down the flank, six producers stop short of the water.
    depths = [3] * 11 + [2, 2, 2, 2, 3, 2, 3, 2, 3]
    for number, at in enumerate(_ring(0.14, 4) + _ring(0.32, 7) + _ring(0.48, 9)):
        intervals = INTERVALS[: depths[number]]
        wells.append(Producer(f"P{number + 1:02}", at, liquid_rate=2000, bhp=725, intervals=intervals))
    for number, at in enumerate(_ring(0.84, 10), 1):
        wells.append(Injector(f"I{number:02}", at, rate=4000, bhp=2611, intervals=INTERVALS))
    return wells
