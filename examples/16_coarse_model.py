"""Coarse models: how can a wrong model find the right optimum?

Merging cells makes a simulation cheap, and wrong: the coarse NPV c(u) smears the water front, and peaks in
another place than the true f(u). But the error f - c is far smoother than either. So simulate the fine model
once, with its adjoint, at the present controls v, and replace the error by its tangent:

    m(u) = c(u) + f(v) - c(v) + (grad f(v) - grad c(v)) . (u - v)

Now m has the value and the gradient of f at v, and the coarse model supplies only the curvature. Maximize m,
move v there, and repeat. If v no longer moves, grad m(v) = 0, and so grad f(v) = 0: the fine optimum. Adding
only the constant would not move the coarse peak at all.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import ocp
import simulator as sim

shape, cell = (31, 31, 1), (10, 10, 8)
permeability, porosity = sim.gaussian_rock(
    shape, cell, sim.Variogram(120, 50), sim.Facies(200, 1, 0.2), seed=1
)
grid = sim.build_grid(sim.cartesian(shape, cell), permeability=permeability, porosity=porosity)
corners = [(1, 1), (31, 1), (1, 31), (31, 31)]
wells = [sim.Injector(f"I{n}", at, rate=11) for n, at in enumerate(corners, 1)]
field = sim.build_field(
    grid, [*wells, sim.Producer("P", (16, 16), bhp=190)], days=[90] * 16, initial=sim.Uniform(200)
)
coarse = sim.coarsen(field, box=(5, 5, 1))
print(f"{field.grid.cells} cells are merged into {coarse.grid.cells}")
prices = ocp.Prices(126, 60, 20, discount_rate=0.1, discounting="within")


def problem(reservoir, periods):
    whole_steps = sim.Numerics(time_step_tolerance=np.inf)  # the same on both grids, and quick
    m = ocp.model(reservoir, periods, [ocp.Rate("I*", bounds=(0, 40))], numerics=whole_steps)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


# One control first, so that we can look: the rate of I3, all the time.
rates, v = np.linspace(2, 18, 33), 12  # v is where we stand among these
curves = {}
for name, reservoir in (("fine", field), ("coarse", coarse)):
    m = problem(reservoir, 1)
    curves[name] = np.zeros(len(rates))
    for n, rate in enumerate(rates):
        m.rate["I3", 0] = rate
        curves[name][n] = ocp.evaluate(m).objective / 1e6
error = curves["fine"] - curves["coarse"]
curves["corrected"] = curves["coarse"] + error[v] + np.gradient(error, rates)[v] * (rates - rates[v])
peaks = {name: rates[curve.argmax()] for name, curve in curves.items()}
print("the best rate:", ", ".join(f"{peak:g} m3/day {name}" for name, peak in peaks.items()))

# Then 32 controls.
plain = ocp.solve(problem(field, 8))
both = ocp.Multilevel(cells=50)(problem(field, 8))
coarse_only = ocp.evaluate(problem(field, 8), controls=ocp.solve(problem(coarse, 8)).controls)
print(f"the coarse optimum, on the fine model: {coarse_only.objective:,.0f} $")
print(f"the fine model alone: {plain.objective:,.0f} $ in {plain.simulations} simulations")
print(f"both: {both.objective:,.0f} $ in {both.simulations}, and {both.coarse_simulations} coarse ones")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for name, curve in curves.items():
    left.plot(rates, curve, "o--" if name == "corrected" else "o-", markevery=[curve.argmax()], label=name)
left.axvline(rates[v], color="grey", linewidth=0.5)
left.set(title="A tangent moves the coarse peak", xlabel="Rate, m3/day", ylabel="NPV, M$")
left.legend()
for name, result in (("the fine model alone", plain), ("both models", both)):
    right.plot(result.history["simulations"], result.history["best"] / 1e6, ".-", label=name)
right.set(title="Few fine runs are left to do", xlabel="Fine simulations", ylabel="NPV, M$")
right.legend()
figure.savefig("16_coarse_model.png")

# Try next:
# - Stand further from the peak, at v = 32. Why does the method keep each step within a box around v?
# - Merge into 10 cells. How many more fine simulations does it take, and what does both.message say?
# - Leave out numerics=whole_steps. 50 cells then lead to another optimum than 300. Which well differs?
# - Add ocp.limit(m, "FWPR", max=15). Which model decides whether the limit holds?
