"""A first simulation: why does a waterflood leave oil behind?

Water is pumped into one corner of a square, and pushes oil towards a producer in the other. In each cell,
each phase p is conserved and flows by Darcy's law:

    d(porosity * S_p / B_p)/dt = div(k * kr_p(S_w) / (viscosity_p * B_p) * grad(potential_p)) + wells

With x[k] the cells' pressures and saturations after step k, and u[k] the wells' settings, an implicit time
step is a system of equations

    g(x[k], x[k-1], u[k]) = 0.

These are the dynamics of every problem in this course. Their character is set by the mobility ratio,
M = (kr_w / viscosity_w) / (kr_o / viscosity_o). Where M > 1, water moves more easily than the oil that it
should push, and runs ahead along the easiest path.
"""

import matplotlib.pyplot as plt
import numpy as np

import simulator as sim

# Metres, bar, mD and cP. The columns of wells count from 1, as in a deck.
shape, cell = (21, 21, 1), (15, 15, 5)
rock = sim.Facies(permeability=300, log_deviation=1.0, porosity=0.2)
permeability, porosity = sim.gaussian_rock(shape, cell, sim.Variogram(200, 50, angle=45), rock, seed=3)
grid = sim.build_grid(sim.cartesian(shape, cell, top=2000), permeability=permeability, porosity=porosity)
wells = [sim.Injector("INJ", (1, 1), rate=50), sim.Producer("PROD", (21, 21), bhp=190)]
steps = [30] * 60
days = np.cumsum(steps)

figure, (*maps, chart) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
breakthrough, recovery = {}, {}
for viscosity, axes in zip((1, 30), maps, strict=True):
    fluids = sim.Fluids(oil_viscosity=viscosity, water_viscosity=1)
    field = sim.build_field(grid, wells, days=steps, initial=sim.Uniform(pressure=200), fluids=fluids)
    run = sim.simulate(field)

    # A response has a row for each report step and a column for each well.
    oil, water = run["oil_rate"].sum(axis=1), run["water_rate"].sum(axis=1)
    water_cut = water / (oil + water)
    breakthrough[viscosity] = days[water_cut > 0.01][0]
    recovery[viscosity] = run["oil_volume"].sum() / field.oil_in_place()
    print(f"{viscosity:2} cP: water on day {breakthrough[viscosity]}, recovery {recovery[viscosity]:.0%}")

    saturation = grid.to_box(run.state(19).water_saturation)[:, :, 0]
    image = axes.imshow(saturation.T, origin="lower", extent=(0, 315, 0, 315), cmap="Blues", clim=(0.2, 0.8))
    axes.set(title=f"Oil of {viscosity} cP, day {days[19]}", xlabel="x, m", ylabel="y, m")
    chart.plot(days, 100 * water_cut, label=f"{viscosity} cP")

figure.colorbar(image, ax=maps, label="Water saturation")
chart.set(xlabel="Time, days", ylabel="Water cut, %")
chart.legend()
figure.savefig("01_simulation.png")

# Try next:
# - Set log_deviation to 0.01. How much of the early water is due to the rock, and how much to the oil?
# - Double the injection rate, and plot against the volume injected instead of time. Does the rate matter?
# - sim.write_deck(run, "deck") writes this model for OPM Flow, and sim.read_deck reads one of your own.
