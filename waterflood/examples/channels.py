"""A line drive through river channels whose courses are uncertain, in METRIC units.

Four injectors in the west face three producers in the east. The controls are the injection rates, from
0 to 120 m3/day, in 10 periods. `field(seed)` is one realization; all have the same wells.
"""

from simulator import (
    Channels,
    Field,
    Injector,
    Producer,
    Uniform,
    build_field,
    build_grid,
    cartesian,
    channel_rock,
)

SHAPE, CELL = (21, 21, 1), (20.0, 20.0, 10.0)
CHANNELS = Channels(width=50.0, fraction=0.3)


def field(seed: int = 0) -> Field:
    permeability, porosity = channel_rock(SHAPE, CELL, CHANNELS, seed)
    grid = build_grid(cartesian(SHAPE, CELL, top=2000), permeability=permeability, porosity=porosity)
    injectors = [Injector(f"I{n}", (1, j), rate=60, bhp=600) for n, j in enumerate((2, 8, 14, 20), 1)]
    producers = [Producer(f"P{n}", (21, j), bhp=180) for n, j in enumerate((3, 11, 19), 1)]
    wells = [*injectors, *producers]
    return build_field(grid, wells, days=[90] * 20, initial=Uniform(200), title="Channels")
