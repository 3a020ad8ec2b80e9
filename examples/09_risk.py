"""Risk: which schedule is best when we do not know the rock?

Each realization r of the geology gives one schedule u its own value J[r](u). To optimize, we must say how to
make one number of them:

    nominal    J[1](u)                                     as if one realization were the truth
    mean       sum_r J[r](u) / R                           best on average
    CVaR       the mean of the worst fraction of J[r](u)   careful

The model is written for one realization, and the risk measure is a separate setting. NPV is optimistic on the
realizations that were optimized on, so we also test each schedule on others that the optimizer never saw.
"""

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo

import ocp
import simulator as sim

# Three injectors face two producers, across channels whose courses are unknown.
shape, cell = (9, 9, 1), (30, 30, 5)
wells = [sim.Injector(f"I{n}", (1, j), rate=15) for n, j in enumerate((1, 5, 9), 1)]
wells += [sim.Producer(f"P{n}", (9, j), bhp=190) for n, j in enumerate((2, 8), 1)]


def realization(seed):
    k, porosity = sim.channel_rock(shape, cell, sim.Channels(width=50), seed)
    grid = sim.build_grid(sim.cartesian(shape, cell, top=2000), permeability=k, porosity=porosity)
    return sim.build_field(grid, wells, days=[120] * 12, initial=sim.Uniform(200))


seen, held_out = ocp.Ensemble([realization(seed) for seed in range(40)]).split(15)
m = ocp.model(seen, periods=3, controls=[ocp.Rate("I*", bounds=(0, 50))], numerics=sim.Numerics(max_step=7.5))
prices = ocp.Prices(100, 40, 20, discount_rate=0.1, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

strategies = {"nominal": ocp.nominal(m, ocp.Sqp(), max_simulations=30)}
for name, measure in {"mean": ocp.Mean(), "CVaR": ocp.Cvar(0.2)}.items():
    m.risk[m.npv] = measure
    strategies[name] = ocp.solve(m, ocp.Sqp(), max_simulations=300)

inside, outside = pd.DataFrame(), pd.DataFrame()
for name, strategy in strategies.items():
    strategy.load(m)
    inside[name] = strategy.distribution()
    outside[name] = ocp.evaluate(m, on=held_out).distribution()

figure, panels = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(10, 3.6), layout="constrained")
for axes, title, values in zip(panels, ("Optimized on", "Held out"), (inside, outside), strict=True):
    worst = values.apply(lambda column: column.nsmallest(len(column) // 5).mean())
    table = pd.DataFrame({"mean": values.mean(), "worst fifth": worst})
    print(f"{title}, $\n{table.to_string(float_format='{:,.0f}'.format)}\n")
    for name in values:
        axes.ecdf(values[name] / 1e6, label=name)
    axes.set(title=f"{title}: {len(values)} realizations", xlabel="NPV, M$")
panels[0].set(ylabel="Chance of this or less")
panels[0].legend()
figure.savefig("09_risk.png")

# Try next:
# - CVaR sees only three realizations here. Does its lead hold on the others? Try split(5) and split(30).
# - Limits have measures too: compare ocp.limit(m, "FWPR", max=15) with the same and risk="worst-case".
# - Add ocp.reactive(m, prices), which needs no model of the rock, but reacts to water cut.
