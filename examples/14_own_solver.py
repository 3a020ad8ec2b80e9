"""Your own solver: how do twenty lines compare with IPOPT?

A solver is given a scaled problem: minimize f(x), with each control in [0, 1]. It never sees a well or a
price. The spectral projected gradient method (Barzilai and Borwein; Birgin, Martinez and Raydan) takes the
steps

    x <- clip(x - a grad f),    a = s's / s'y

where s is the last step and y the change of the gradient over it. So 1/a is the curvature along that step:
the simplest quasi-Newton model there is. A step that does not improve f is halved.

The search remembers the best point, counts the simulations, and ends the loop when the budget is spent or
progress stalls. The solver needs no code for any of that.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import formulations
import ocp
from waterflood.examples import channels
from waterflood.plots import plot_comparison


@dataclass(frozen=True, kw_only=True)
class SpectralGradient(ocp.Solver):
    takes = ()  # no constraints but the bounds
    first_step: float = 0.2  # the largest first move, as a fraction of a control's range

    def run(self, search):
        x, gradient = search.start, search.gradient(search.start)
        length = self.first_step / np.abs(gradient).max()
        while True:
            value, step = search.objective(x), np.clip(x - length * gradient, search.lower, search.upper) - x
            while np.abs(step).max() > 1e-6 and search.objective(x + step) >= value:
                step /= 2
            if np.abs(step).max() <= 1e-6:
                return ocp.Stop("stalled", "no step along the gradient is an improvement")
            x, before = x + step, gradient
            search.iterate(x)
            gradient = search.gradient(x)
            curvature = step @ (gradient - before)
            length = step @ step / curvature if curvature > 0 else 2 * length


m = ocp.model(channels.field(), periods=5, controls=[ocp.Rate("I*", bounds=(0, 120))])
prices = ocp.Prices(126, 19, 6, discount_rate=0.1, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

comparison = formulations.compare(m, [SpectralGradient(), ocp.Ipopt()], max_simulations=30)
print(comparison)
plot_comparison(comparison).savefig("14_own_solver.png")

# Try next:
# - Keep the first length for every step. How much of the gain was the curvature worth?
# - Accept any step that beats the worst of the last five values, as the method's authors do.
# - Run formulations.Setup(SpectralGradient(), ocp.StoSAG()). What does a noisy gradient do to the length?
