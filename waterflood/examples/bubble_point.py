"""A five-spot of live oil on 11 x 11 cells, in METRIC units, which starts 40 bar above its bubble point.

The injector takes 150 m3/day at most, and the four producers could draw much more. If they do, the pressure
falls below the bubble point: gas comes out of solution, takes the oil's place in the pores, and leaves the
oil thicker.
"""

from simulator import (
    Facies,
    Field,
    Injector,
    OilAndGas,
    Producer,
    SaturationTable,
    Uniform,
    Variogram,
    build_field,
    build_grid,
    cartesian,
    gaussian_rock,
)

SHAPE, CELL = (11, 11, 1), (50.0, 50.0, 10.0)


def field(bubble_point: float = 160.0) -> Field:
    """With an oil of this bubble point, in bar."""
    texture = Facies(permeability=60, log_deviation=0.5, porosity=0.2, porosity_deviation=0.01)
    permeability, porosity = gaussian_rock(SHAPE, CELL, Variogram(300, 150, angle=45), texture, seed=1)
    corners = {"P1": (1, 1), "P2": (11, 1), "P3": (1, 11), "P4": (11, 11)}
    return build_field(
        build_grid(cartesian(SHAPE, CELL, top=2000), permeability=permeability, porosity=porosity),
        [
            Injector("INJ", (6, 6), rate=150, bhp=320),
            *(Producer(name, at, bhp=60) for name, at in corners.items()),
        ],
        days=[60] * 36,
        initial=Uniform(pressure=200, water_saturation=0.2, bubble_point=bubble_point),
        table=SaturationTable.corey(connate_water=0.2, residual_oil=0.2),
        gas=OilAndGas.correlated(api=30),
        title="Five-spot of live oil",
    )
