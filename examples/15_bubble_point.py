"""Live oil: why not draw on the producers as hard as we can?

Oil holds gas in solution, up to an amount Rs(p) that rises with pressure. Below the bubble point the excess
comes out, and a cell has three phases:

    p > p_bubble:   Sg = 0, and Rs stays as it is
    p < p_bubble:   Rs = Rs(p), and the rest of the gas is free, Sg > 0

A little free gas drives oil out, as it expands. More of it takes the oil's room in the pores and starts to
flow, so that the field loses its drive through the wells. The oil that is left behind is thicker, and has
shrunk. Water must then fill the gas's room before it pushes any oil.

Here one field is optimized with two oils. One has so little gas that it never comes out. The other starts
40 bar above its bubble point. The controls are the producers' pressures, and gas earns nothing.
"""

import matplotlib.pyplot as plt
import pyomo.environ as pyo

import ocp
from waterflood.examples import bubble_point

# The injector holds its rate, and the producers start wide open, at 60 bar.
prices = ocp.Prices(400, 30, 20, discount_rate=0.1, discounting="within", gas_price=0)
results = {}
for bubble in (20, 160):
    m = ocp.model(bubble_point.field(bubble), periods=12, controls=[ocp.Bhp("P*", bounds=(60, 220))])
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    result = results[bubble] = ocp.solve(m, max_simulations=80)
    gain = result.objective / result.initial_objective - 1
    print(
        f"Bubble point {bubble} bar: {gain:.1%} over wide open, at {result.controls.mean(axis=None):.0f} bar"
    )

# With live oil the optimum takes a little of the gas's drive at first, and then stays near the bubble point.
# Only at the end, when there is nothing left to spoil, does it let the pressure go.
figure, panels = plt.subplots(3, 2, sharex=True, sharey="row", figsize=(9, 7), layout="constrained")
columns = {"FPR": "Pressure, bar", "FGOR": "Gas-oil ratio, m3/m3", "FOPT": "Oil produced, m3"}
for (bubble, result), own in zip(results.items(), panels.T, strict=True):
    for axes, column in zip(own, columns, strict=True):
        for name, summary in (("wide open", result.initial.summary), ("optimized", result.summary)):
            axes.plot(summary["DAYS"], summary[column], label=name)
    own[0].axhline(bubble, color="grey", ls=":", label="bubble point")
    own[0].set(title=f"Bubble point of {bubble} bar")
    own[-1].set(xlabel="Time, days")
for axes, label in zip(panels[:, 0], columns.values(), strict=True):
    axes.set(ylabel=label)
panels[0, 0].legend()
figure.savefig("15_bubble_point.png")

# Try next:
# - Set gas_price to 0.3. When does the optimum let the pressure go now?
# - Add ocp.limit(m, "FPR", min=160), the rule never to go below the bubble point. What does the rule cost?
# - Add ocp.limit(m, "FGPR", max=12000), and read the shadow price of a larger gas plant.
