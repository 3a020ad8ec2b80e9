"""Tiny seeded models for tests. All are METRIC and start at about 200 bar."""

import numpy as np

from simulator import Numerics, OilAndGas
from simulator.modelling.building import Fluids, Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from simulator.reservoir.equilibrium import Equilibrium
from simulator.reservoir.saturation import SaturationTable

WHOLE_STEPS = Numerics(time_step_tolerance=np.inf)  # which Flow takes


def permeability(shape, seed=0, spread=1.0):
    """Lognormal around 200 mD, correlated between neighbours."""
    noise = np.random.default_rng(seed).normal(size=shape)
    for axis in (0, 1):
        own = 1 if shape[axis] > 3 else 3  # or all three cells of a short row would be alike
        noise = own * noise + np.roll(noise, 1, axis) + np.roll(noise, -1, axis)
    return 200 * np.exp(spread * (noise - noise.mean()) / noise.std())


def five_spot(n=7, steps=8, seed=0):
    """210 x 210 x 5 m in n x n cells, flooded with 0.8 pore volumes in 720 days.

    INJ injects 50 m3/day, up to 400 bar; P1 to P4 produce in the corners at 190 bar.
    """
    shape = (n, n, 1)
    geometry = cartesian(shape, (210 / n, 210 / n, 5), top=2000)
    grid = build_grid(geometry, permeability=permeability(shape, seed), porosity=0.2)
    corners = [(1, 1), (n, 1), (1, n), (n, n)]
    wells = [Injector("INJ", (n // 2 + 1, n // 2 + 1), rate=50, bhp=400)]
    wells += [Producer(f"P{number}", at, bhp=190) for number, at in enumerate(corners, 1)]
    return build_field(grid, wells, days=[720 / steps] * steps, initial=Uniform(200))


def layered(shape=(6, 5, 4), steps=6, seed=0, capillary_pressure=0.3):
    """180 x 150 x 16 m with gravity, a transition zone and an inactive column, over 720 days.

    I1 injects 60 m3/day up to 260 bar, and I2 at 205 bar. P1 produces at 190 bar, and P2 50 m3/day of
    liquid down to 150 bar. Each well has two intervals: the upper and the lower half of the layers.
    """
    nx, ny, nz = shape
    active = np.ones((nx, ny), bool)
    active[nx // 2, ny // 2] = False
    k = permeability(shape, seed) / 4
    geometry = cartesian(shape, (180 / nx, 150 / ny, 16 / nz), top=2000)
    grid = build_grid(geometry, permeability=k, porosity=0.2 + 0.02 * np.log(k / 50), active=active)
    halves = [(1, nz // 2), (nz // 2 + 1, nz)]
    wells = [
        Injector("I1", (1, 1), rate=60, bhp=260, intervals=halves),
        Injector("I2", (1, ny), bhp=205, intervals=halves),
        Producer("P1", (nx, 1), bhp=190, intervals=halves),
        Producer("P2", (nx, ny), liquid_rate=50, bhp=150, intervals=halves),
    ]
    return build_field(
        grid,
        wells,
        days=[720 / steps] * steps,
        initial=Equilibrium(200, depth=2000, contact=2025),
        fluids=Fluids(oil_viscosity=3, oil_volume_factor=1.1),
        table=SaturationTable.corey(capillary_pressure=capillary_pressure),
    )


def core(cells=50, steps=20, pore_volumes=0.5):
    """A uniform, nearly incompressible line of 100 x 10 x 10 m, from INJ to PROD, over 100 days."""
    grid = build_grid(cartesian((cells, 1, 1), (100 / cells, 10, 10)), permeability=1000, porosity=0.2)
    wells = [
        Injector("INJ", (1, 1), rate=pore_volumes * grid.pore_volume.sum() / 100),
        Producer("PROD", (cells, 1), bhp=200),
    ]
    fluids = Fluids(oil_compressibility=1e-8, water_compressibility=1e-8, rock_compressibility=0)
    return build_field(grid, wells, days=[100 / steps] * steps, initial=Uniform(200), fluids=fluids)


def live_oil(phase="water", steps=6, seed=0):
    """250 x 250 x 5 m in 5 x 5 cells, 20 bar above its bubble point, over 720 days.

    INJ injects 30 m3/day of water or 5,000 of gas, up to 400 bar. The 120 bar of P1 and P2 free gas.
    """
    shape = (5, 5, 1)
    grid = build_grid(
        cartesian(shape, (50, 50, 5), top=2000), permeability=permeability(shape, seed) / 4, porosity=0.2
    )
    rate = np.where(np.equal(phase, "gas"), 5000.0, 30.0)
    wells = [
        Injector("INJ", (1, 1), rate=rate, bhp=400, phase=phase),
        Producer("P1", (5, 5), bhp=120),
        Producer("P2", (3, 1), bhp=120),
    ]
    initial = Uniform(200, bubble_point=180)
    return build_field(grid, wells, days=[720 / steps] * steps, initial=initial, gas=OilAndGas.correlated())
