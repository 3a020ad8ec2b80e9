"""The homogeneous case of Wang (2007, chapter 5): 15 x 15 cells and no injector yet, in FIELD units.

Four producers in the corners hold 400 psi for ten years. Injectors cost 200,000 $ each, and share
10,000 stb/day. The thesis only pictures its relative permeabilities, so these are power laws.
"""

from simulator import (
    FIELD,
    Field,
    Fluids,
    Producer,
    SaturationTable,
    Uniform,
    build_field,
    build_grid,
    cartesian,
)


def field() -> Field:
    geometry = cartesian((15, 15, 1), (200, 200, 50), top=10_000)
    corners = {"P1": (1, 1), "P2": (15, 1), "P3": (1, 15), "P4": (15, 15)}
    return build_field(
        build_grid(geometry, permeability=500, porosity=0.25, units=FIELD),
        [Producer(name, at, bhp=400) for name, at in corners.items()],
        days=[91.25] * 40,
        initial=Uniform(pressure=4000, water_saturation=0.2),
        fluids=Fluids(
            oil_viscosity=2.4,
            water_viscosity=0.96,
            oil_density=56.0,
            water_density=62.4,
            oil_volume_factor=0.9724,
            water_volume_factor=1.0034,
            oil_compressibility=6e-6,
            water_compressibility=3e-6,
            rock_compressibility=4e-6,
        ),
        table=SaturationTable.corey(connate_water=0.2, residual_oil=0.15),
        title="Four producers",
    )
