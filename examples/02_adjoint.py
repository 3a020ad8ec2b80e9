"""The adjoint: what does a gradient cost?

An optimizer needs the slope of the profit J in every control. Finite differences take a simulation or two for
each. The adjoint takes one sweep for them all. Add the dynamics to J, with multipliers z:

    L = J + sum_k z[k]' g(x[k], x[k-1], u[k])

Wherever the dynamics hold, L = J for any z. So choose z to make L insensitive to the states:

    (dg[k]/dx[k])' z[k] = -(dJ/dx[k])' - (dg[k+1]/dx[k])' z[k+1]

That is one linear system a step, from the last step to the first. What remains of dL is the gradient:

    dJ/du[k] = (J's own dependence on u[k]) + z[k]' dg[k]/du[k]

Finite differences check it, if their step is right. Too short a step drowns in round-off. A longer one has
a truncation error, in proportion to the step for forward differences and to its square for central ones.
But J is smooth only in pieces: it has a kink wherever a cell passes a row of the relative permeability
table, or the flow between two cells turns round. Once a step crosses kinks, the error jumps far above that.

This script talks to the simulator directly. From the next one on, `ocp` does so for you.
"""

import matplotlib.pyplot as plt
import numpy as np

import simulator as sim
from waterflood.examples import five_spot

field = five_spot.field()  # one injector and four producers, in psi and stb
producers = ["P1", "P2", "P3", "P4"]
simulator = sim.Simulator(
    field, [sim.Input("bhp", well) for well in producers], numerics=sim.Numerics.tight()
)
controls = np.full((len(simulator.steps), len(producers)), 1000.0)
run = simulator.run(controls)

# The profit is a weighted sum of the responses. Its weights, dJ/d(responses), seed the adjoint.
prices = np.zeros_like(run.responses)
prices[:, sim.output_columns(field, "oil_volume")] = 50
prices[:, sim.output_columns(field, "water_volume")] = -15
(gradient,) = simulator.adjoint(run, prices[np.newaxis])


def profit(controls):
    return np.sum(prices * simulator.run(controls).responses)


# Test all the slopes at once, along a random direction.
direction = np.random.default_rng(0).normal(size=controls.shape)
slope, base = np.sum(gradient * direction), profit(controls)
sizes = 10.0 ** np.arange(-8, 2)
ahead, behind = (np.array([profit(controls + sign * h * direction) for h in sizes]) for sign in (1, -1))
errors = {
    "forward": np.abs((ahead - base) / sizes / slope - 1),
    "central": np.abs((ahead - behind) / (2 * sizes) / slope - 1),
}
print(
    f"{gradient.size} slopes from one sweep; central differences would take {2 * gradient.size} simulations."
)
print(f"At their best step, differences agree with the adjoint to {errors['central'].min():.0e}.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
left.plot(np.cumsum(field.schedule.days), gradient, label=producers)
left.axhline(0, color="grey", linewidth=0.5)
left.set(title="Above zero, choking the well pays", xlabel="Time, days", ylabel="dJ/d(pressure), $/psi")
left.legend()
for name, error in errors.items():
    right.loglog(sizes, error, "o-", label=name)
last = np.diff(np.log(errors["central"])).argmax()  # the last step before the jump
truncation = errors["central"][last] * (sizes[last:] / sizes[last]) ** 2
right.loglog(sizes[last:], truncation, "k:", label="central, without kinks")
right.set(title="Round-off on the left, kinks on the right", xlabel="Step, psi", ylabel="Relative error")
right.legend()
figure.savefig("02_adjoint.png")

# Try next:
# - Why do all four slopes fall at the end? Think of what the reservoir's pressure is worth by then.
# - Leave out `numerics`. Newton's method then stops early. Which suffers more, adjoint or differences?
# - simulator.tangent(run, direction[np.newaxis]) sweeps forwards. Get `slope` from it.
