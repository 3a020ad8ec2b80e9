"""The two five-spots of Wang (2007, chapter 3), in FIELD units. He only pictures their rock."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import ocp
import simulator as sim
from waterflood.examples import five_spot


class Case(NamedTuple):
    periods: int
    bounds: tuple[float, float]
    days: float  # of a period


CASES = {1: Case(8, (400, 6000), 120), 2: Case(20, (200, 4000), 182.5)}
# Water that is less mobile than oil, so that the water cut leaps when it arrives.
SHARP = sim.SaturationTable.corey(
    connate_water=0.2, residual_oil=0.1, exponents=(3, 1.5), end_points=(0.3, 1)
)


def first_case(contrast=1.0, table=None):
    """The `five-spot` example, with the deviations of ln k multiplied by `contrast`."""
    field = five_spot.field()
    field = replace(field, tables=(table,)) if table else field
    return sim.with_rock(field, permeability=55 * (field.grid.permeability / 55) ** contrast)


def second_case(seed=0):
    """25 x 25 cells, after his tables 3.3 and 3.4."""
    shape, cell = (25, 25, 1), (118.0, 118.0, 50.0)
    k, _ = sim.gaussian_rock(shape, cell, sim.Variogram(3500, 500, angle=45), sim.Facies(55, 0.7), seed=seed)
    grid = sim.build_grid(
        sim.cartesian(shape, cell, top=10000), permeability=k, porosity=0.25, units=sim.FIELD
    )
    corners = {"P1": (1, 1), "P2": (25, 1), "P3": (1, 25), "P4": (25, 25)}
    return sim.build_field(
        grid,
        [
            sim.Injector("INJ", (13, 13), rate=5000),
            *(sim.Producer(n, at, bhp=1000) for n, at in corners.items()),
        ],
        days=[CASES[2].days] * 20,
        initial=sim.Uniform(pressure=4500, water_saturation=0.2),
        fluids=sim.Fluids(
            oil_viscosity=2.4,
            water_viscosity=0.96,
            oil_density=56,
            water_density=62.4,
            oil_volume_factor=0.972,
            water_volume_factor=1.0034,
            rock_compressibility=3e-6,
        ),
        table=sim.SaturationTable.corey(connate_water=0.2, residual_oil=0.15),
    )


def problem(field, case, controls=None):
    """He gives prices only for the first case."""
    periods, bounds, days = CASES[case]
    m = ocp.model(
        field, periods, controls or [ocp.Bhp("P*", bounds=bounds)], numerics=sim.Numerics(max_step=days)
    )
    prices = ocp.Prices(oil_price=50, water_production_cost=15, water_injection_cost=0, discount_rate=0.2)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def pressures(result):
    """By period and producer. NaN where the well does not flow."""
    flowing = (result.trajectory()["oil_rate"][:, 1:] > 0).reshape(len(result.controls), -1, 4).any(axis=1)
    return np.where(flowing, result.controls, np.nan)
