"""Solvers compared: which gets the most out of thirty simulations?

A real simulation takes minutes or hours, so a solver is judged by the NPV that it reaches per simulation.
Each takes steps u <- u + a d within the bounds. They differ in what they know when they choose d:

    steepest ascent   d = grad J                   the slope
    SQP               d = H^-1 grad J              also the curvature H, learnt from past gradients (BFGS)
    IPOPT             the same, for J + mu sum(log(distance to each bound)), with mu falling to zero

The gradient comes from the adjoint or, for comparison, from a simulation for each of the 20 controls.
Bounds can also be transformed away, by s = log((u - lower) / (upper - u)). But du/ds vanishes at a bound,
and many optimal controls lie on one.
"""

import pyomo.environ as pyo

import formulations
import ocp
from waterflood.examples import channels
from waterflood.plots import plot_comparison

m = ocp.model(channels.field(), periods=5, controls=[ocp.Rate("I*", bounds=(0, 120))])
prices = ocp.Prices(126, 19, 6, discount_rate=0.1, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

setups = [
    ocp.Ipopt(),
    ocp.Sqp(),
    ocp.SteepestAscent(),
    ocp.LogTransform(ocp.SteepestAscent()),
    formulations.Setup(ocp.Sqp(), ocp.FiniteDifferences()),
]
comparison = formulations.compare(m, setups, max_simulations=30)  # one start, and the same budget for each
print(comparison)
plot_comparison(comparison).savefig("06_solvers.png")

# Try next:
# - Add ocp.limit(m, "FWPR", max=100) and ocp.AugLag(). Which set-ups are now refused, and why?
# - Take periods=2, then 20. The adjoint costs the same; what happens to finite differences?
# - These optima are local. Does ocp.MultiStart(ocp.Sqp(), starts=5) find a better one, given the budget?
