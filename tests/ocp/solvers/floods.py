"""A small five-spot with a water plant, which can be posed in any unit system."""

import pyomo.environ as pyo

import ocp
from simulator.modelling.building import Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from simulator.reservoir.units import METRIC
from tests.models import permeability


def flood(water=None, rate=60.0, units=METRIC, periods=4):
    """The arguments are in m3/day, whatever the units of the model."""
    metre, bar, m3 = 1 / units.metres, 1 / units.bars, 1 / units.cubic_metres
    geometry = cartesian((5, 5, 1), (42 * metre, 42 * metre, 5 * metre), top=2000 * metre)
    grid = build_grid(geometry, permeability=permeability((5, 5, 1)), porosity=0.2, units=units)
    wells = [Injector("INJ", (3, 3), rate=50 * m3, bhp=400 * bar, diameter=0.2 * metre)]
    for number, at in enumerate([(1, 1), (5, 1), (1, 5), (5, 5)], 1):
        wells.append(Producer(f"P{number}", at, bhp=185 * bar, diameter=0.2 * metre))
    field = build_field(grid, wells, days=[90] * 8, initial=Uniform(200 * bar))

    controls = [
        ocp.Rate("INJ", bounds=(0, 100 * m3), initial=rate * m3),
        ocp.Bhp("P*", bounds=(180 * bar, 186 * bar)),
    ]
    m = ocp.model(field, periods=periods, controls=controls)
    prices = ocp.Prices(
        oil_price=300 / m3, water_production_cost=20 / m3, water_injection_cost=10 / m3, discount_rate=0.1
    )
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    if water is not None:
        ocp.limit(m, "FWPR", max=water * m3, name="plant")
    return m
