"""Localization, and SQP against steepest ascent, on 30 wells with the limits of Dehdari and Oliver (2011).

Run: python -m benchmarks.localization [--seeds 3] [--periods 10] [--iterations 10] [--dome]
The field is the `dome` example in miniature. `--dome --periods 40` is the paper's size, and takes days.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pyomo.environ as pyo

import ocp
import simulator as sim
from benchmarks.ensemble_gradients import Trial, contest
from waterflood.examples import dome

SHAPE, CELL = (27, 10, 3), (1235.0, 985.0, 50.0)
CAPACITY = {"P": 3000, "I": 4000}  # stb/day, of a whole well


def ring(radius: float, count: int) -> list[tuple[int, int]]:
    nx, ny, _ = SHAPE
    angles = np.pi * (np.arange(count) + 0.5) / count
    return [
        (round(nx / 2 * (1 - radius * np.cos(a)) + 0.5), round(ny * (1 - radius * np.sin(a)))) for a in angles
    ]


def miniature(steps: int) -> sim.Field:
    """Twenty producers in an oil zone and ten injectors around it, with 84 intervals in three layers."""
    variogram = sim.Variogram(6000, 3000, 50, angle=30)
    k, porosity = sim.gaussian_rock(SHAPE, CELL, variogram, sim.Facies(400, 0.9, 0.2), seed=2)
    i, j, _ = np.indices(SHAPE) + 0.5
    radius = np.hypot(2 * i / SHAPE[0] - 1, 1 - j / SHAPE[1])
    grid = sim.build_grid(
        sim.cartesian(SHAPE, CELL, top=5300),
        permeability=k,
        porosity=porosity * 0.4,  # the net sand
        vertical_ratio=0.001,
        active=radius < 0.975,
        units=sim.FIELD,
    )
    layers = [(1, 1), (2, 2), (3, 3)]
    wells: list[sim.Producer | sim.Injector] = [
        sim.Producer(f"P{n + 1:02}", at, liquid_rate=1500, bhp=725, intervals=layers[: 3 if n < 14 else 2])
        for n, at in enumerate(ring(0.19, 4) + ring(0.37, 7) + ring(0.54, 9))
    ]
    wells += [
        sim.Injector(f"I{n:02}", at, rate=3000, bhp=2611, intervals=layers)
        for n, at in enumerate(ring(0.84, 10), 1)
    ]
    return sim.build_field(
        grid,
        wells,
        days=[7305 / steps] * steps,
        initial=sim.Uniform(2000, np.where(radius > 0.64, 0.85, 0.25)),
        fluids=sim.Fluids(oil_viscosity=1.29, water_viscosity=0.32, oil_compressibility=9.3e-6),
        table=sim.SaturationTable.corey(connate_water=0.25, residual_oil=0.15, exponents=(3, 3)),
    )


def problem(field: sim.Field, periods: int) -> pyo.ConcreteModel:
    """The capacities limit the sums of the targets, so that steepest ascent can keep them too."""
    controls = [
        ocp.Rate("P*", (0, CAPACITY["P"]), of="liquid", per_interval=True, initial=500),
        ocp.Rate("I*", (0, CAPACITY["I"]), per_interval=True, initial=900),
    ]
    m = ocp.model(field, periods, controls, numerics=sim.Numerics(1e-4, max_step=731, first_step=200))
    m.capacity = pyo.ConstraintList()
    for well in field.well_names:
        for period in range(periods):
            rates = [m.rate[name, p] for name, p in m.rate if p == period and name.startswith(well)]
            m.capacity.add(sum(rates) <= CAPACITY[well[0]])
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(80, 5, 5, 0.1)), sense=pyo.maximize)
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seeds", 3), ("periods", 10), ("iterations", 10)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--dome", action="store_true")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", sim.InputWarning)
    field = dome.field() if asked.dome else miniature(asked.periods)
    sqp, ascent = (kind(max_iterations=asked.iterations) for kind in (ocp.Sqp, ocp.SteepestAscent))
    trials: dict[str, Trial] = {
        "sqp, 20, localized": (sqp, ocp.StoSAG(perturbations=20, localize=True)),
        "sqp, 20": (sqp, ocp.StoSAG(perturbations=20)),
        "sqp, 40": (sqp, ocp.StoSAG(perturbations=40)),
        "steepest ascent, 20, localized": (ascent, ocp.StoSAG(perturbations=20, localize=True)),
        "steepest ascent, 20": (ascent, ocp.StoSAG(perturbations=20)),
        "steepest ascent, 20, their eq. 14": (ascent, ocp.EnOpt(perturbations=20, fit="cross-covariance")),
    }
    print(contest(partial(problem, field, asked.periods), trials, None, asked.seeds, reference=100).round(1))


if __name__ == "__main__":
    main()
