"""Discretize, then optimize; or optimize, then discretize: does the order matter?

The reservoir obeys dm(x)/dt = f(x, u), and earns c(x, u) a day. There are two ways to a gradient.

Discretize first. The time steps are then the model, and their adjoint gives the exact slope of the number
that the simulator returns, whatever the error of that number.

Or optimize first. Pontryagin's costate z obeys a differential equation of its own, backwards from z = 0:

    (dm/dx)' dz/dt = -(df/dx)' z - (dc/dx)',        dJ/du(t) = dc/du + z' df/du

and that is then integrated in steps. The result approximates the slope of the true profit, but it is not the
slope of anything that the simulator returns.

The two meet as the steps shrink, and sooner with an integrator of second order. Until then, a solver that is
given the second is told one thing by the values and another by the slopes. Far from the optimum that hardly
matters. Near it the true slope vanishes and the error does not, so the line search finds no gain.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import ocp
import simulator as sim
from waterflood.examples import five_spot

field = five_spot.field()  # 32 report steps of 30 days
producers = [sim.Input("bhp", f"P{n}") for n in range(1, 5)]


def gradients(integrator, days):
    """The discrete and the continuous adjoint's, of the undiscounted profit."""
    simulator = sim.Simulator(field, producers, numerics=sim.Numerics(max_step=days, integrator=integrator))
    run = simulator.run(np.full((32, 4), 1000.0))
    prices = np.zeros((1, *run.responses.shape))
    prices[..., sim.output_columns(field, "oil_volume")] = 50
    prices[..., sim.output_columns(field, "water_volume")] = -15
    return np.array([simulator.adjoint(run, prices, continuous=choice) for choice in (False, True)])


steps = np.array([30, 15, 7.5, 3.75])
truth = gradients("esdirk", 0.5)[0]
apart, errors = {}, {}
for integrator in ("euler", "esdirk"):
    pairs = np.array([gradients(integrator, days) for days in steps]) / np.linalg.norm(truth)
    apart[integrator] = np.linalg.norm((pairs[:, 0] - pairs[:, 1]).reshape(4, -1), axis=1)
    errors[integrator] = np.linalg.norm((pairs - truth / np.linalg.norm(truth)).reshape(4, 2, -1), axis=2)
    discrete, continuous = errors[integrator][0]
    print(
        f"{integrator}, 30 days: the discrete gradient is {discrete:.1%} off, the continuous {continuous:.1%}"
    )

results, whole_steps = {}, sim.Numerics(time_step_tolerance=np.inf)
for gradient in ("adjoint", "continuous-adjoint"):
    m = ocp.model(field, 8, [ocp.Bhp("P*", bounds=(500, 3500))], numerics=whole_steps)
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(50, 15, 0)), sense=pyo.maximize)
    results[gradient] = result = ocp.solve(m, "sqp", gradient)
    print(f"{gradient}: {result.objective:,.0f} $ in {result.simulations} simulations")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for integrator, distance in apart.items():
    left.loglog(steps, 100 * distance, "o-", label=integrator)
left.set(title="The two gradients meet", xlabel="Time step, days", ylabel="Distance, %")
left.set_xticks(steps, [f"{days:g}" for days in steps])
left.set_xticks([], minor=True)
left.legend()
best = max(result.objective for result in results.values())
for gradient, result in results.items():
    short = 100 * (1 - result.history["best"] / best)
    right.semilogy(result.history["simulations"], np.maximum(short, 1e-5), ".-", label=gradient)
right.set(title="Only the end game differs", xlabel="Simulations", ylabel="Short of the best, %")
right.legend()
figure.savefig("17_discretize_or_optimize.png")

# Try next:
# - Compare `errors` with `apart`. Is either gradient nearer to that of the differential equations?
# - Solve with integrator="esdirk". How much of the difference between the two solves is left?
# - Evaluate both optima on 2-day steps. Does the gap between them matter, beside the error of the steps?
