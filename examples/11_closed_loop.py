"""The closed loop: what is it worth to learn while producing?

A plan made on day one knows only the prior. But the wells' rates say something of the rock between them.
So at the start of each period: update an ensemble of models with the data, optimize the periods that are
left, and apply only the first of them. This is model predictive control.

The update is the ensemble Kalman filter. Each member y is a model's rock and state, and predicts data h(y).
With d the measurements, R the covariance of their errors, and the other covariances taken over the ensemble,

    y <- y + cov(y, h) (cov(h, h) + R)^-1 (d + noise - h(y)).

To score the loop we run a twin experiment: one more realization stands in for the real field, and the
controller sees nothing of it but noisy gauges. Planning on the truth itself shows the largest possible gain.
"""

import pyomo.environ as pyo

import formulations
import ocp
import simulator as sim
from waterflood.plots import plot_updated_rock

shape, cell = (9, 9, 1), (30, 30, 5)
corners = {"P1": (1, 1), "P2": (9, 1), "P3": (1, 9), "P4": (9, 9)}
wells = [sim.Injector("INJ", (5, 5), rate=50), *(sim.Producer(w, at, bhp=190) for w, at in corners.items())]


def realization(seed):
    rock = sim.Facies(permeability=200, log_deviation=1.0)
    k, porosity = sim.gaussian_rock(shape, cell, sim.Variogram(400, 150, angle=45), rock, seed)
    grid = sim.build_grid(sim.cartesian(shape, cell, top=2000), permeability=k, porosity=porosity)
    return sim.build_field(grid, wells, days=[90] * 10, initial=sim.Uniform(200))


hidden, *prior = (realization(seed) for seed in range(41))

# The problem is stated once, for the whole life. The loop fixes each period as it begins.
m = ocp.model(prior, periods=5, controls=[ocp.Bhp("P*", bounds=(150, 230))])
prices = ocp.Prices(100, 20, discount_rate=0.1, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

truth = formulations.Truth(hidden, errors={"WOPR": 0.5, "WWPR": 0.5, "WBHP:INJ": 1.0})  # m3/day and bar
loop = formulations.ClosedLoop(formulations.EnKF(), optimize="central", solve_simulations=40)
result = loop.twin(m, truth, ocp.Sqp())

for strategy, value in result.scores.items():
    print(f"{strategy:12} {value:10,.0f} $ in the true field")
print(f"The forecasts miss the data by {result.misfit:.1f} standard deviations.")
plot_updated_rock(result).savefig("11_closed_loop.png")

# Try next:
# - Make the gauges ten times worse, or keep ten members. Which hurts more? Draw plot_match(result).
# - Hide another realization. One experiment proves little: how often does the loop win?
# - Use formulations.EsMda(), which takes all the data again at each update, from time zero.
