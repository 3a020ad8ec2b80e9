"""Ensemble gradients against the adjoint and against each other. No figure here depends on the machine.

Run: python -m benchmarks.ensemble_gradients [rosenbrock] [five-spot] [cma] [localization] [sqp]
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import ocp
from simulator.errors import InputWarning
from simulator.modelling.building import Uniform, build_field, build_grid, cartesian
from simulator.modelling.geostatistics import Facies, Variogram, gaussian_rock
from simulator.modelling.well_plans import Injector, Producer
from simulator.reservoir.field import Field
from tests.models import five_spot
from tests.ocp.gradients.probes import rosenbrock_angles

SEEDS = 10
PRICES = ocp.Prices(oil_price=126, water_production_cost=19, water_injection_cost=6, discount_rate=0.1)

Trial = tuple[ocp.Sqp | ocp.SteepestAscent, ocp.Gradient | None]


def problem(field: Field, *controls: ocp.Rate | ocp.Bhp) -> pyo.ConcreteModel:
    m = ocp.model(
        field,
        periods=8,
        controls=controls or [ocp.Rate("I*", bounds=(0, 100)), ocp.Bhp("P*", bounds=(170, 200))],
    )
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


def one_pattern() -> pyo.ConcreteModel:
    """7 x 7 cells, 5 wells, 40 controls."""
    return problem(five_spot(7, steps=16))


def four_patterns(by_rate: bool) -> pyo.ConcreteModel:
    """13 x 13 cells, 4 injectors among 9 producers, 104 controls: a mature flood, or a young one."""
    shape, cell = (13, 13, 1), (32, 32, 5)
    k, porosity = gaussian_rock(shape, cell, Variogram(200, 100, angle=30), Facies(200), seed=0)
    grid = build_grid(cartesian(shape, cell, top=2000), permeability=k, porosity=porosity)
    injectors = [Injector(f"I{i}-{j}", (i, j), rate=50, bhp=400) for i in (4, 10) for j in (4, 10)]
    producers = [Producer(f"P{i}-{j}", (i, j), bhp=190) for i in (1, 7, 13) for j in (1, 7, 13)]
    controls: list[ocp.Rate | ocp.Bhp] = []
    if by_rate:
        injectors = [Injector(well.name, well.at, bhp=220) for well in injectors]
        producers = [Producer(well.name, well.at, liquid_rate=22, bhp=50) for well in producers]
        controls = [ocp.Bhp("I*", bounds=(205, 235)), ocp.Rate("P*", bounds=(0, 50), of="liquid")]
    return problem(
        build_field(grid, [*injectors, *producers], days=[30 if by_rate else 90] * 8, initial=Uniform(200)),
        *controls,
    )


def contest(
    build: Callable[[], pyo.ConcreteModel],
    trials: dict[str, Trial],
    budget: int | None,
    seeds: int = SEEDS,
    reference: int = 300,
) -> pd.DataFrame:
    """The percentage of the adjoint's gain in `reference` simulations that each wins, over the seeds."""
    adjoint = ocp.solve(build(), ocp.Sqp(), max_simulations=reference)
    start, rows = adjoint.initial_objective, {}
    for name, (solver, gradient) in trials.items():
        drawn = [gradient.seeded(seed) for seed in range(seeds)] if gradient else [None]
        results = [ocp.solve(build(), solver, each, max_simulations=budget) for each in drawn]
        won = pd.Series(
            [100 * (result.objective - start) / (adjoint.objective - start) for result in results]
        )
        rows[name] = {
            **won.agg(["mean", "std", "min", "max"]),
            "simulations": np.mean([r.simulations for r in results]),
        }
    return pd.DataFrame(rows).T


def rosenbrock() -> pd.DataFrame:
    """Mean angles in degrees: 100 realizations at 1:1, perturbations of 0.01, 50 points for each seed."""
    rows = {
        f"uncertainty {spread}": {
            kind.__name__: np.mean(
                [rosenbrock_angles(kind(size=0.0025, seed=s), spread, seed=s) for s in range(SEEDS)]
            )
            for kind in (ocp.StoSAG, ocp.EnOpt)
        }
        for spread in (0.05, 0.25)
    }
    return pd.DataFrame(rows).T


def against_adjoint() -> pd.DataFrame:
    """One five-spot, 1,500 simulations."""
    return contest(one_pattern, {"sqp, StoSAG": (ocp.Sqp(), ocp.StoSAG())}, 1500)


def cma() -> pd.DataFrame:
    """One five-spot, 600 simulations, from uncorrelated perturbations of 30 % of the range."""
    poor = ocp.EnOpt(size=0.3, perturbations=12, correlation_days=0, smoothing="none")
    trials: dict[str, Trial] = {
        f"adaptation {kind}": (ocp.SteepestAscent(), replace(poor, adaptation=kind))
        for kind in ("none", "diagonal", "block")
    }
    return contest(one_pattern, trials, 600)


def localization() -> pd.DataFrame:
    """Four five-spots, 12 iterations."""
    solver = ocp.Sqp(max_iterations=12)
    trials: dict[str, Trial] = {
        "20, localized": (solver, ocp.StoSAG(perturbations=20, localize=True)),
        "20": (solver, ocp.StoSAG(perturbations=20)),
        "40": (solver, ocp.StoSAG(perturbations=40)),
    }
    cases = {"720 days, by pressure": False, "240 days, by rate": True}
    return pd.concat(
        {name: contest(partial(four_patterns, by_rate), trials, None) for name, by_rate in cases.items()}
    )


def sqp() -> pd.DataFrame:
    """One five-spot, 500 simulations."""
    trials: dict[str, Trial] = {
        solver.name: (solver, ocp.StoSAG()) for solver in (ocp.Sqp(), ocp.SteepestAscent())
    }
    return contest(one_pattern, trials, 500)


STUDIES = {
    "rosenbrock": rosenbrock,
    "five-spot": against_adjoint,
    "cma": cma,
    "localization": localization,
    "sqp": sqp,
}


def main(names: list[str] | None = None) -> None:
    warnings.simplefilter("ignore", InputWarning)  # of wells that an optimum leaves idle
    for name in names or STUDIES:
        print(f"{name}: {STUDIES[name].__doc__}\n{STUDIES[name]().round(1)}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
