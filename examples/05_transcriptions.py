"""Three transcriptions: who should solve the reservoir's equations, the simulator or the optimizer?

One optimal-control problem becomes different nonlinear programs, by which states are made variables.
With F the simulator over one control period p, and g the residual of one time step n:

    single shooting     max J(u)                                               small and dense
    multiple shooting   max J(u, x)   subject to   x[p+1] = F(x[p], u[p])      a block for each period
    full space          max J(u, x)   subject to   g(x[n], x[n-1], u) = 0      large and sparse

In single shooting every iterate is a valid simulation, so you may stop at any time. In the other two the
flow equations hold only at convergence, but states can be bounded like any variable. The optima are the same.
A reservoir has so many states, and damps disturbances so well, that single shooting is the one to use.
"""

import matplotlib.pyplot as plt
import pyomo.environ as pyo

import formulations
import ocp
import simulator as sim

# Sixteen cells, since every one of them will bring two variables for each time step.
grid = sim.build_grid(sim.cartesian((4, 4, 1), (50, 50, 5), top=2000), permeability=200, porosity=0.2)
wells = [sim.Injector("INJ", (1, 2), rate=30), sim.Producer("PROD", (4, 4), bhp=190)]
field = sim.build_field(grid, wells, days=[60] * 12, initial=sim.Uniform(200))

# For the same reason the time steps are as long as the report steps, at some cost in accuracy.
long_steps = sim.Numerics(time_step_tolerance=float("inf"))
m = ocp.model(field, periods=6, controls=[ocp.Rate("INJ", bounds=(0, 80))], numerics=long_steps)
m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(100, 10, 5, discount_rate=0.1)), sense=pyo.maximize)
ocp.limit(m, "FWPR", max=20)

# A transcription is a function from a model to a new model.
models = {
    "single shooting": m,
    "multiple shooting": formulations.multiple_shooting(m),
    "full space": formulations.full_space(m),
}

figure, (path, optimum) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
results = {}
for (name, model), style in zip(models.items(), ("-", "--", ":"), strict=True):
    size = ocp.statement(model).splitlines()[-1]
    result = results[name] = ocp.solve(model, ocp.Ipopt(), max_simulations=200)
    print(f"{name}\n{size}\n{result}\n")

    path.plot(result.history["iteration"], result.history["objective"] / 1e6, style, label=name)
    edges = [0, *result.periods["end_day"]]
    optimum.stairs(result.controls["INJ:rate"], edges, baseline=None, linestyle=style, linewidth=2)

path.set(title="Three paths", xlabel="Iteration", ylabel="NPV of the iterate, M$")
path.legend()
optimum.set(title="One optimum", xlabel="Time, days", ylabel="Injection, m3/day")
figure.savefig("05_transcriptions.png")

# Try next:
# - Plot result.history["violation"]. An iterate may exceed the optimum: what does it violate?
# - Keep water out of a cell: set an upper bound on models["full space"].saturation[15, n] for every n.
# - Refine the grid to 8 x 8, and compare the three times.
