"""Fronts and hierarchies: what does early cash cost in the long run?

Undiscounted NPV, J1, rewards a slow flood. NPV at 25 % a year, J2, rewards a fast one. No schedule is best
in both, but many are bad in both. The others form the Pareto front, where one objective can rise only if the
other falls. Normal boundary intersection spreads points evenly over it, by pushing out from points b on the
line between the two single optima, along its normal n:

    max t    subject to    (J1(u), J2(u)) >= b + t n

If the long term plainly comes first, a hierarchy gives one answer instead of a curve:

    max J2(u)    subject to    J1(u) >= (1 - tolerance) max J1

At its maximum J1 is flat, so a small step loses J1 only to second order, and gains J2 to first order.
"""

import pyomo.environ as pyo

import formulations
import ocp
from waterflood.examples import channels
from waterflood.plots import plot_front

m = ocp.model(channels.field(), periods=4, controls=[ocp.Rate("I*", bounds=(0, 120))])
patient, hasty = ocp.Prices(126, 19, 6), ocp.Prices(126, 19, 6, discount_rate=0.25, discounting="within")
m.long_term = pyo.Objective(expr=ocp.npv(m, patient), sense=pyo.maximize, doc="NPV")  # the first is primary
m.short_term = pyo.Objective(expr=ocp.npv(m, hasty), sense=pyo.maximize, doc="NPV")

# Both are loops around ocp.solve, and take the same arguments.
front = formulations.Pareto("nbi", points=6)(m, ocp.Sqp(), max_simulations=150, load=False)
ranked = formulations.Hierarchy("constraint", tolerance=0.003)(m, ocp.Sqp(), max_simulations=60)

print(front)
loss, gain = ranked.metrics["primary_loss"], ranked.metrics["secondary_gain"]
print(f"\nThe hierarchy gives up {loss:.1%} in the long term, for {gain:.1%} more in the short term.")
plot_front(front, baselines={"hierarchy": ranked}).savefig("10_fronts.png")

# Try next:
# - Use "weighted-sum" for the front. Where do its points gather?
# - Double the tolerance. If the loss is of second order, by what factor should the gain grow?
# - Compare front.points[1].controls with front.points[6].controls. How does the faster flood differ?
