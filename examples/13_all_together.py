"""All together: when should on/off valves shut, if the rock is uncertain and two objectives compete?

Three independent ideas of this course combine in three lines of code (after Fonseca 2015,
chapter 7). An ensemble makes each objective an expected value. Switching times t make the valves on/off.
A front trades the objectives:

    max (mean_r long_term[r](t), mean_r short_term[r](t))    over    0 <= t[v, 1] <= t[v, 2] <= T

where valve v shuts on day t[v, 1], and opens again on day t[v, 2].
"""

import pyomo.environ as pyo

import formulations
import ocp
import simulator as sim
from waterflood.plots import plot_front

shape, cell = (9, 5, 3), (40.0, 40.0, 4.0)


def realization(seed):
    """A line drive through three layers, each with a valve in both producers."""
    variogram = sim.Variogram(major=300, minor=150, vertical=4)
    rock = sim.Facies(permeability=150, log_deviation=0.6, porosity=0.2)
    permeability, porosity = sim.gaussian_rock(shape, cell, variogram, rock, seed)
    grid = sim.build_grid(
        sim.cartesian(shape, cell, top=2000),
        permeability=permeability * [0.5, 3.0, 1.0],
        porosity=porosity,
        vertical_ratio=0.01,
    )
    wells = [
        sim.Injector("INJ", (1, 3), bhp=230, intervals="layers"),
        sim.Producer("P1", (9, 1), bhp=180, intervals="layers"),
        sim.Producer("P2", (9, 5), bhp=180, intervals="layers"),
    ]
    return sim.build_field(grid, wells, days=[120] * 18, initial=sim.Uniform(200))


m = ocp.model(ocp.Ensemble([realization(seed) for seed in range(4)]), controls=[ocp.Valve("*")])
for name, rate in (("long_term", 0.0), ("short_term", 0.5)):
    prices = ocp.Prices(126, 19, 6, discount_rate=rate, discounting="within")
    m.add_component(name, pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize, doc="NPV"))
m.short_term.deactivate()

on_off = formulations.switching_times(m, switches=2)
front = formulations.Pareto("nbi", points=5)(on_off, ocp.Sqp(), max_simulations=600)

print(front)
print(f"\nAt point {front.chosen}, of 2160 days each valve is shut")
for valve in front.controls:
    shuts, opens = (on_off.switch_day[valve, n].value for n in range(2))
    print(f"  {valve:<12}", f"from day {shuts:.0f} to {opens:.0f}" if opens - shuts > 1 else "never")
plot_front(front).savefig("13_all_together.png")

# Try next:
# - Make the long term risk-averse: m.risk[m.long_term] = ocp.WorstCase(). Which valves shut sooner?
# - Trace the front of `m` itself, whose valves throttle. What does it cost to have only on and off?
# - Replace `realization` by your own deck, with ocp.Ensemble.from_include.
