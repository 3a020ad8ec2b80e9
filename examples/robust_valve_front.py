"""Long-term against short-term value of on/off valves under uncertain rock (after Fonseca 2015, chapter 7).

Three parts that know nothing of each other: an ensemble makes each objective an expected value, switching
times make the valves on/off, and a front trades the objectives. It takes under a minute, and writes
valve_front.png.
"""

import pyomo.environ as pyo

import formulations
import ocp
import simulator
from waterflood.plots import plot_front

SHAPE, CELL = (9, 5, 3), (40.0, 40.0, 4.0)


def realization(seed: int) -> simulator.Field:
    """A line drive through three layers, each with a valve in both producers."""
    variogram = simulator.Variogram(major=300, minor=150, vertical=4)
    rock = simulator.Facies(permeability=150, log_deviation=0.6, porosity=0.2)
    permeability, porosity = simulator.gaussian_rock(SHAPE, CELL, variogram, rock, seed)
    grid = simulator.build_grid(
        simulator.cartesian(SHAPE, CELL, top=2000),
        permeability=permeability * [0.5, 3.0, 1.0],
        porosity=porosity,
        vertical_ratio=0.01,
    )
    wells = [
        simulator.Injector("INJ", (1, 3), bhp=230, intervals="layers"),
        simulator.Producer("P1", (9, 1), bhp=180, intervals="layers"),
        simulator.Producer("P2", (9, 5), bhp=180, intervals="layers"),
    ]
    return simulator.build_field(grid, wells, days=[120] * 18, initial=simulator.Uniform(200))


m = ocp.model(ocp.Ensemble([realization(seed) for seed in range(4)]), controls=[ocp.Valve("*")])
for name, rate in (("long_term", 0.0), ("short_term", 0.5)):
    prices = ocp.Prices(oil_price=126, water_production_cost=19, water_injection_cost=6, discount_rate=rate)
    m.add_component(name, pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize, doc="NPV"))
m.short_term.deactivate()

on_off = formulations.switching_times(m, switches=2)
front = formulations.Pareto("nbi", points=5)(on_off, ocp.Sqp(), max_simulations=600)

print(front)
print(f"\nAt point {front.chosen}, of 2160 days each valve is shut")
for valve in front.controls:
    shuts, opens = (on_off.switch_day[valve, n].value for n in range(2))
    print(f"  {valve:<12}", f"from day {shuts:.0f} to {opens:.0f}" if opens - shuts > 1 else "never")
plot_front(front).savefig("valve_front.png", dpi=150)
