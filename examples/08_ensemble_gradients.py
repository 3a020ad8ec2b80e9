"""Ensemble gradients: how far can we get without an adjoint?

Many simulators give values only. Perturb all the controls at once, N times, and fit a plane to the changes:

    U g = j,    with row i of U the perturbation du[i],    and    j[i] = J(u + du[i]) - J(u)

With fewer perturbations than controls, least squares finds only the part of the gradient that lies in their
span. For n controls the angle to the true gradient is then about arccos(sqrt(N / n)). That is poor,
but any angle under 90 degrees leads uphill.

On several realizations, each perturbation is tried on just one of them. StoSAG compares it with the same
realization's unperturbed value, so the geology cancels. EnOpt compares it with the mean of all, and so
mistakes the differences between realizations for an effect of the controls.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import ocp
import simulator as sim

shape, cell = (7, 7, 1), (30, 30, 5)
corners = {"I1": (1, 1), "I2": (7, 1), "I3": (1, 7), "I4": (7, 7)}
wells = [sim.Producer("PROD", (4, 4), bhp=190), *(sim.Injector(w, at, rate=10) for w, at in corners.items())]


def realization(seed):
    k, porosity = sim.gaussian_rock(shape, cell, sim.Variogram(150, 60), sim.Facies(permeability=200), seed)
    grid = sim.build_grid(sim.cartesian(shape, cell, top=2000), permeability=k, porosity=porosity)
    return sim.build_field(grid, wells, days=[90] * 12, initial=sim.Uniform(200))


m = ocp.model([realization(seed) for seed in range(4)], periods=6, controls=[ocp.Rate("I*", bounds=(0, 30))])
prices = ocp.Prices(100, 30, 10, discount_rate=0.1, discounting="within")
m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)

figure, (angles, climbs) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")

# How good is one estimate? Smoothing over time is off here, since it departs from the gradient on purpose.
sizes, quality = (4, 8, 16, 32), {}
for name, estimator in {"StoSAG": ocp.StoSAG, "EnOpt": ocp.EnOpt}.items():
    quality[name] = ocp.gradient_quality(m, estimator(smoothing="none"), sizes, repeats=6).table()
    angles.plot(quality[name]["mean"], "o-", label=name)
share = np.linspace(0, 1, 100)
angles.plot(share * len(m.rate), np.degrees(np.arccos(np.sqrt(share))), "k:", label="arccos(sqrt(N / n))")
angles.set(xlabel=f"Perturbations, for {len(m.rate)} controls", ylabel="Angle to the adjoint, degrees")
angles.legend()

# How well does it optimize? The model and the solver are the same; only the source of gradients changes.
gradients = {"StoSAG": ocp.StoSAG(perturbations=8), "EnOpt": ocp.EnOpt(perturbations=8), "adjoint": None}
results = {}
for name, gradient in gradients.items():
    with ocp.Session(max_simulations=250) as session:
        result = results[name] = ocp.solve(m, ocp.Sqp(), gradient, session=session, load=False)
    print(f"{name:8} gains {result.objective - result.initial_objective:9,.0f} $")
    climbs.step(result.history["simulations"], result.history["best"] / 1e6, where="post", label=name)
climbs.set(xlabel="Simulations", ylabel="Expected NPV, M$")
climbs.legend()
figure.savefig("08_ensemble_gradients.png")

# Try next:
# - Keep one realization. What is left of the difference between StoSAG and EnOpt?
# - Give EnOpt size=0.2. Why do larger perturbations help it, and what do they cost StoSAG?
# - With OPM Flow installed, give ocp.model a sim.FlowSimulator(field): a simulator that has no adjoint.
