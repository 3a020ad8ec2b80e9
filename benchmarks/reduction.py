"""What Pyomo, the reduction and the optimizer cost beside the simulator.

    python -m benchmarks.reduction

The Egg figures need WATERFLOOD_DATA. Times are CPU seconds on one thread.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import ocp
import simulator
from ocp.driving.solving import check
from simulator import Numerics
from simulator.running.simulation import Simulator

PRICES = ocp.Prices(oil_price=126, water_production_cost=19, water_injection_cost=6)


class Timed:
    """The built-in simulator, with a clock on it."""

    def __init__(self, field: simulator.Field, numerics: simulator.Numerics) -> None:
        self.field, self.numerics, self.seconds = field, numerics, 0.0

    def with_inputs(self, inputs: Any, steps: range) -> "Timed":
        inner = Simulator(self.field, inputs, steps, self.numerics)
        self.run, self.adjoint, self.tangent = map(self._clocked, (inner.run, inner.adjoint, inner.tangent))
        return self

    def _clocked(self, function: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            spent, value = timed(function, *arguments)
            self.seconds += spent
            return value

        return call


def timed(function: Callable, *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    value = function(*arguments, **options)
    return time.process_time() - start, value


def npv_model(source: Any, periods: int, controls: list) -> pyo.ConcreteModel:
    m = ocp.model(source, periods, controls)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


def pattern(side: int, injectors: list[tuple[int, int]], producers: list[tuple[int, int]], steps: int) -> Any:
    geometry = simulator.cartesian((side, side, 1), (30, 30, 5), top=2000)
    permeability = np.random.default_rng(0).lognormal(5, 0.7, (side, side))
    grid = simulator.build_grid(geometry, permeability=permeability, porosity=0.2)
    wells: list = [simulator.Injector(f"I{n}", at, rate=60, bhp=400) for n, at in enumerate(injectors)]
    wells += [simulator.Producer(f"P{n}", at, bhp=180) for n, at in enumerate(producers)]
    return simulator.build_field(grid, wells, days=[30] * steps, initial=simulator.Uniform(200))


def large_model() -> None:
    """Dehdari and Oliver's size: 84 rates over 40 periods, and 1,200 linear constraints."""
    places = [(2 * i + 1, 2 * j + 1) for i in range(10) for j in range(10)]
    field = pattern(20, places[:30], places[30:84], steps=120)
    names = field.well_names

    def build() -> pyo.ConcreteModel:
        m = npv_model(field, 40, [ocp.Rate("*", (0, 100))])
        m.well_total = pyo.Constraint(
            range(30), m.periods, rule=lambda m, w, p: sum(m.rate[name, p] for name in names[w::30]) <= 200
        )
        return m

    building, m = timed(build)
    print(
        f"{len(m.rate):,} controls, {len(m.well_total):,} constraints, 120 steps: built in {building:.2f} s",
        end="",
    )
    print(f", reduced in {timed(check, m)[0]:.2f} s")


def overhead(name: str, field: simulator.Field, periods: int, controls: list, simulations: int) -> None:
    clock = Timed(field, Numerics())
    ocp.solve(npv_model(clock, periods, controls), max_simulations=1)  # loads the compiled code
    clock.seconds = 0.0
    total, result = timed(lambda: ocp.solve(npv_model(clock, periods, controls), max_simulations=simulations))
    outside = total - clock.seconds
    print(
        f"{name}, {result.simulations} simulations with IPOPT: {total:.2f} s, of which outside the simulator "
        f"{100 * outside / total:.1f} %, or {1e3 * outside / result.simulations:.1f} ms a simulation"
    )


def main() -> None:
    large_model()
    five_spot = pattern(11, [(6, 6)], [(1, 1), (1, 11), (11, 1), (11, 11)], steps=32)
    controls = [ocp.Rate("I0", (0, 100)), ocp.Bhp("P*", (150, 200))]
    overhead("Five-spot", five_spot, 8, controls, simulations=100)
    if data := os.environ.get("WATERFLOOD_DATA"):
        egg = simulator.read_deck(Path(data) / "egg" / "Egg_Model_ECL.DATA")
        rates = [ocp.Rate("INJECT*", (1, 79.5))]
        overhead("Egg", egg, 40, rates, simulations=20)


if __name__ == "__main__":
    main()
