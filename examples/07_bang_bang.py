"""Bang-bang control: is it enough to decide when each well is on?

A well's flow is linear in its pressure, q = index * mobility * (p_cell - u), and NPV is linear in the flows.
So Pontryagin's Hamiltonian is linear in each control,

    H = (terms without u) + s(t) u,

and the best u is at one bound where the switching function s is positive, and at the other where it is
negative. (s is the gradient that script 02 plotted.) Only where s stays at zero, on a singular arc, can u lie
between. If there is no such arc, a few switching times can replace a value for every period:

    u(t) = on until t[1], off until t[2], on until t[3], ...       0 <= t[1] <= t[2] <= ... <= T
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import formulations
import ocp
import simulator as sim

# One injector, and three producers at unequal distances from it.
grid = sim.build_grid(sim.cartesian((11, 11, 1), (30, 30, 5), top=2000), permeability=200, porosity=0.2)
places = {"NEAR": (1, 8), "MIDDLE": (11, 1), "FAR": (11, 11)}
wells = [sim.Injector("INJ", (3, 2), bhp=215), *(sim.Producer(w, at, bhp=180) for w, at in places.items())]
field = sim.build_field(grid, wells, days=[30] * 48, initial=sim.Uniform(200))

low, high = 180, 186  # a producer is on at its lowest pressure, and choked at its highest
m = ocp.model(field, periods=24, controls=[ocp.Bhp(list(places), bounds=(low, high))])
prices = ocp.Prices(100, 15, 5, discount_rate=0.3, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

# A switch also cuts a time step in two, which puts a ripple on NPV. With long steps it traps solvers.
on_off = formulations.switching_times(m, switches=1)
results = {
    "a value for each period": ocp.solve(m, ocp.Sqp(), max_simulations=100),
    "one switch for each well": ocp.solve(on_off, ocp.Ipopt(), max_simulations=100),
}
free, switched = results.values()
at_a_bound = np.mean(np.minimum(free.controls - low, high - free.controls) < 0.01 * (high - low))
print(f"Always on:  {free.initial_objective:,.0f} $")
print(f"{free.controls.size} values:  {free.objective:,.0f} $, with {at_a_bound:.0%} of them at a bound")
print(f"{len(on_off.switch_day)} switches: {switched.objective:,.0f} $")

figure, panels = plt.subplots(3, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")
for axes, well in zip(panels, places, strict=True):
    for (name, result), style in zip(results.items(), ("-", "--"), strict=True):
        edges = [0, *result.periods["end_day"]]
        axes.stairs(result.controls[f"{well}:bhp"], edges, baseline=None, label=name, ls=style, lw=2)
    axes.set(ylabel=f"{well}, bar")
panels[-1].legend()
panels[-1].set(xlabel="Time, days")
figure.savefig("07_bang_bang.png")

# Try next:
# - Allow switches=3. Does any well come back on, and what does that earn?
# - Set the discount rate to 0. Which way do the switches move, and why?
# - Raise `high` to 210, so that a well can be stopped altogether. Do singular arcs appear?
