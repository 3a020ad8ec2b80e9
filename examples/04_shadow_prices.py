"""Constraints and shadow prices: what is a larger water plant worth?

The plant treats at most c barrels of produced water a day. This is a path constraint: it holds at every step,
and depends on the states, so only a simulation can tell whether it is satisfied.

    V(c) = max NPV(u)   subject to   water_rate[k](u) <= c   for all k

At the optimum there are multipliers y[k] >= 0, zero wherever the plant has spare capacity, for which

    grad NPV = sum_k y[k] grad water_rate[k]    (in the controls that are off their bounds)
    dV/dc    = sum_k y[k].

So one solve tells what more capacity is worth, and when it is needed. We test that by solving for several c.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import ocp
from waterflood.examples import five_spot

m = ocp.model(five_spot.field(), periods=8, controls=[ocp.Bhp("P*", bounds=(400, 6000))])
prices = ocp.Prices(oil_price=50, water_production_cost=15, discount_rate=0.2)
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
m.capacity = pyo.Param(initialize=0, mutable=True)


@m.Constraint(m.steps)
def plant(m, k):  # for a fixed number, ocp.limit(m, "FWPR", max=...) says the same
    return sum(m.water_rate[w, k] for w in m.producers) <= m.capacity


figure, (rates, values) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
solver = ocp.Sqp(restarts=0)  # to follow one local optimum as the limit tightens, and not jump to another
results = {}
for capacity in (300, 250, 200, 150):
    m.capacity = capacity
    result = results[capacity] = ocp.solve(m, solver, max_simulations=120)  # starts from the last optimum
    price = result.shadow_price(m.plant)
    print(f"{capacity} stb/day: {result.objective:,.0f} $, {result.status}; one more is worth {price:,.0f} $")

    (line,) = rates.plot(result.summary["DAYS"], result.summary["FWPR"], label=f"{capacity} stb/day")
    change = np.array([-20, 0, 20])
    tangent = (result.objective + price * change) / 1e6
    values.plot(capacity + change, tangent, "o-", markevery=[1], color=line.get_color())

rates.set(title="The optimum keeps touching the limit", xlabel="Time, days", ylabel="Produced water, stb/day")
rates.legend()
values.set(title="Each shadow price is a tangent", xlabel="Capacity, stb/day", ylabel="Optimal NPV, M$")
figure.savefig("04_shadow_prices.png")

# Try next:
# - result.shadow_prices(m.plant) lists y[k]. Why do they gather at the ends of the control periods?
# - Capacity costs 4,500 $ per stb/day. Read the best size off the figure; then make it a variable, as in 03.
# - Ask for the impossible, such as ocp.limit(m, "FOPT", min=1e7), and read result.message.
