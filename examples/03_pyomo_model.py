"""A model written by hand: how large a pump should we buy, and how should we share its water?

Four injectors draw on one pump, whose capacity c costs money. With q[w, p] the rate of well w in period p,

    maximize    sum_k (126 oil[k] - 19 water[k] - 6 injected[k]) / 1.1^(t[k] / year)  -  4000 c
    over        q, c
    subject to  g(x[k], x[k-1], q) = 0,   (oil, water, injected)[k] = h(x[k], q)
                sum_w q[w, p] <= c,   0 <= q <= 120

`ocp.model` supplies the third line as a grey box: Pyomo sees the controls that go in and the responses that
come out, while the states x stay in the simulator. The rest is ordinary Pyomo. The solver moves only q and c.
Each time, a simulation gives the responses, and the derivatives of your expressions seed the adjoint.
"""

import pyomo.environ as pyo

import ocp
from waterflood.examples import channels
from waterflood.plots import plot_controls

# The grey box. Volumes are in m3, and rates in m3/day.
m = ocp.model(channels.field(), periods=5, controls=[ocp.Rate("I*", bounds=(0, 120))])

# A variable of our own, which does not enter the simulator.
m.capacity = pyo.Var(bounds=(0, 480), initialize=300)


@m.Expression(m.steps)
def cash(m, k):
    sales = sum(126 * m.oil_volume[w, k] - 19 * m.water_volume[w, k] for w in m.producers)
    return sales - sum(6 * m.injection_volume[w, k] for w in m.injectors)


@m.Expression(m.steps)
def discount(m, k):
    years = sum(m.days[j] for j in m.steps if j <= k) / 365.25
    return 1.1**-years


@m.Objective(sense=pyo.maximize)
def profit(m):
    return sum(m.discount[k] * m.cash[k] for k in m.steps) - 4000 * m.capacity


@m.Constraint(m.periods)
def pump(m, p):
    return sum(m.rate[w, p] for w in m.injectors) <= m.capacity


print(ocp.statement(m), end="\n\n")  # read this before you spend simulations on it
result = ocp.solve(m, ocp.Ipopt(), max_simulations=60)
print(result)
print(f"\nBuy {m.capacity.value:.0f} m3/day, and share it so:\n{result.controls.round()}")
plot_controls(result).savefig("03_pyomo_model.png")

# Try next:
# - ocp.npv(m, ocp.Prices(126, 19, 6, discount_rate=0.1)) is that sum, ready-made. Check with result.value.
# - Large pumps are cheaper by the unit: make the cost 20_000 * (m.capacity + 1) ** 0.7.
# - print(ocp.check_gradient(m)) tests the derivatives of whatever you wrote.
