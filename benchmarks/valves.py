"""Valves along horizontal wells: static against dynamic, and valves with a few positions.

Run as `python -m benchmarks.valves [horizontal] [chokes]`.
"""

import sys
from itertools import product

import pyomo.environ as pyo

import ocp
import simulator as sim
import waterflood
from formulations import Chokes


def horizontal() -> None:
    print("| wells held to | valves | NPV, M$ | oil, 1000 m3 | water produced | water injected |")
    print("|---|---|--:|--:|--:|--:|")
    for control in ("rate", "pressure"):
        study = waterflood.load_study(f"horizontal-{control}")
        once = study.build_model(periods=1)
        static = ocp.solve(once, study.solver, max_simulations=60)
        for (well, interval, _), valve in study.model.valve.items():
            valve.set_value(once.valve[well, interval, 0].value)
        dynamic = ocp.solve(study.model, study.solver, max_simulations=100)
        for name, point in (("open", static.initial), ("static", static), ("dynamic", dynamic)):
            totals = point.summary.iloc[-1][["FOPT", "FWPT", "FWIT"]]
            volumes = " | ".join(f"{total / 1e3:.0f}" for total in totals)
            print(f"| {control} | {name} | {point.objective / 1e6:.2f} | {volumes} |", flush=True)


def five_layers(periods: int, wells: str) -> pyo.ConcreteModel:
    """A line drive through layers that hardly communicate, with a valve in each."""
    geometry = sim.cartesian((12, 1, 5), (25, 100, 4), top=2000)
    grid = sim.build_grid(geometry, permeability=[100, 800, 50, 400, 200], porosity=0.2, vertical_ratio=1e-3)
    pair = [
        sim.Injector("INJ", (1, 1), rate=80, bhp=300, intervals="layers", crossflow=False),
        sim.Producer("PROD", (12, 1), bhp=180, intervals="layers", crossflow=False),
    ]
    field = sim.build_field(grid, pair, days=[365.25 / 4] * 20, initial=sim.Equilibrium(200))
    m = ocp.model(field, periods, [ocp.Valve(wells)])
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(300, 60, 20, discount_rate=0.1)), sense=pyo.maximize)
    return m


def chokes() -> None:
    positions, m, values = [0, 0.01, 0.1, 1], five_layers(1, "PROD"), []
    for setting in product(positions, repeat=5):
        m.valve.set_values(dict(zip(m.valve, setting, strict=True)))
        values.append(ocp.evaluate(m).objective)
    print(f"\nThe best of the {len(values):,} static settings of the producer: {max(values) / 1e6:.3f} M$\n")
    print("| valves x periods | method | open | relaxed | NPV, M$ | simulations |\n|---|---|--:|--:|--:|--:|")
    for (periods, wells), (method, seed) in product(
        [(1, "PROD"), (5, "*")], [("rounding", 0), ("enkf", 0), ("enkf", 1), ("enkf", 2)]
    ):
        m = five_layers(periods, wells)
        result = Chokes(positions, method, seed=seed)(m, max_simulations=1000)
        relaxed = result.metrics.get("relaxed_objective")
        figures = [result.initial_objective, relaxed, result.objective]
        cells = " | ".join(f"{value / 1e6:.3f}" if value else "" for value in figures)
        print(
            f"| {len(m.valve) // periods} x {periods} | {method} | {cells} | {result.simulations} |",
            flush=True,
        )


def main(names: tuple[str, ...] = ()) -> None:
    cases = {"horizontal": horizontal, "chokes": chokes}
    for name in names or cases:
        cases[name]()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
