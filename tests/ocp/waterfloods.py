"""Small problems, and a simulator that can be watched and made to fail."""

import dataclasses

import pyomo.environ as pyo

import ocp
from simulator.numerics import Numerics
from simulator.running.simulation import Simulator
from tests.models import five_spot

PRICES = ocp.Prices(oil_price=100, water_production_cost=20, water_injection_cost=10, discount_rate=0.1)
INJECTION = ocp.Rate("INJ", bounds=(0, 100))


def small(seed=0):
    return five_spot(n=5, steps=6, seed=seed)


def problem(source=None, periods=3, controls=(INJECTION,), prices=PRICES, **options):
    m = ocp.model(small() if source is None else source, periods, controls, **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def ensemble(count=3, **options):
    return ocp.Ensemble([small(seed) for seed in range(count)], **options)


@dataclasses.dataclass
class Watched:
    """The built-in simulator, posing as an external one. `before(number, controls)` may raise."""

    field: object
    before: object = None
    fingerprint = "watched"

    def __post_init__(self):
        self.runs, self.sweeps = [], []

    def with_inputs(self, inputs, steps):
        self.simulator = Simulator(self.field, inputs, steps, Numerics(1e-4, 1e-5))
        return self

    def run(self, controls):
        self.runs.append(controls.tobytes())
        if self.before:
            self.before(len(self.runs), controls)
        return self.simulator.run(controls)

    def adjoint(self, run, seeds):
        self.sweeps.append(("adjoint", seeds.shape[0]))
        return self.simulator.adjoint(run, seeds)

    def tangent(self, run, directions):
        self.sweeps.append(("tangent", directions.shape[0]))
        return self.simulator.tangent(run, directions)


def raising(error, *numbers):
    def before(number, controls):
        if number in numbers:
            raise error

    return before
