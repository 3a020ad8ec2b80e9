"""Small problems of placement, and an exhaustive search to judge the methods by."""

import numpy as np
import pyomo.environ as pyo

import ocp
from simulator.interface import output_columns
from simulator.modelling.well_editing import move_well
from simulator.running.simulation import simulate

PRICES = ocp.Prices(300, 30, 10, discount_rate=0.1)


def builder(controls=(), prices=PRICES, limits=None, **options):
    def build(reservoir):
        m = ocp.model(reservoir, 2, controls, **options)
        m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
        for quantity, most in (limits or {}).items():
            ocp.limit(m, quantity, max=most)
        return m

    return build


def npv(field, prices=PRICES):
    """From the simulator alone, with no model."""
    run = simulate(field)
    oil, water, injected = (
        run.responses[:, output_columns(field, f"{name}_volume")].sum(axis=1)
        for name in ("oil", "water", "injection")
    )
    cash = prices.oil_price * oil - prices.water_production_cost * water
    cash -= prices.water_injection_cost * injected
    return cash @ (1 + prices.discount_rate) ** (-np.cumsum(field.schedule.days) / 365.25)


def everywhere(field, well, prices=PRICES):
    """The NPV with the well in each column that is active and free."""
    taken = {other.head for other in field.wells if other.name != well}
    columns = [tuple(at) for at in np.argwhere((field.grid.index >= 0).any(axis=2)).tolist()]
    free = [(i + 1, j + 1) for i, j in columns if (i, j) not in taken]
    return {at: npv(move_well(field, well, at), prices) for at in free}


def heads(field):
    return {well.name: (well.head[0] + 1, well.head[1] + 1) for well in field.wells}
