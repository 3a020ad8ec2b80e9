"""Example 1 of Hassanabadi (2013): a uniform square of 21 x 21 cells, in METRIC units.

Four producers in the corners hold 397 bar and close at a water cut of 95 %. An injector holds 403 bar.
Over 2.5 years oil sells at 300 $/m3, produced water costs 15 $/m3 and injected water 5 $/m3.
"""

from collections.abc import Sequence

from simulator import (
    Field,
    Fluids,
    Injector,
    Producer,
    SaturationTable,
    Uniform,
    build_field,
    build_grid,
    cartesian,
    with_water_cut_limit,
)


def field(injectors: Sequence[tuple[int, int]] = ((2, 2),)) -> Field:
    grid = build_grid(cartesian((21, 21, 1), (10, 10, 10), top=4000), permeability=506.6, porosity=0.2)
    names = ["INJ"] if len(injectors) == 1 else [f"INJ{n}" for n in range(1, len(injectors) + 1)]
    corners = {"P1": (1, 1), "P2": (21, 1), "P3": (1, 21), "P4": (21, 21)}
    square = build_field(
        grid,
        [
            *(Injector(name, at, bhp=403) for name, at in zip(names, injectors, strict=True)),
            *(Producer(name, at, bhp=397) for name, at in corners.items()),
        ],
        days=[365.25 / 12] * 30,
        initial=Uniform(pressure=400, water_saturation=0.2),
        fluids=Fluids(
            oil_viscosity=1.0,
            oil_density=1000.0,
            oil_compressibility=1e-4,
            water_compressibility=1e-4,
            rock_compressibility=1e-4,
        ),
        table=SaturationTable.corey(connate_water=0.2, residual_oil=0.2, end_points=(0.6, 0.9)),
        title="Uniform square",
    )
    return with_water_cut_limit(square, 0.95)
