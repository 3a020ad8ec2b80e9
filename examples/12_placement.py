"""Well placement: where should the injector go?

A well's column (I, J) is a pair of integers, so NPV has no gradient in it. Trying the eight neighbours would
take eight simulations for each well and each move. Instead, put a pseudo-well in every neighbouring column c,
and give it a share s[c] of the real well's flow. At s = 0 nothing has changed, yet one adjoint sweep gives

    dJ/ds[c]    for all the neighbours of all the wells:

the gain from moving a little of the flow there. The well moves in the most promising direction, a simulation
confirms the gain or the move is shortened, and so on until no move gains. The optimum is local.
"""

import pyomo.environ as pyo

import formulations
import ocp
import simulator as sim
from waterflood.plots import plot_placement

# Uniform rock and a producer in each corner, so that we know the answer: the centre, (8, 8).
grid = sim.build_grid(sim.cartesian((15, 15, 1), (20, 20, 5), top=2000), permeability=200, porosity=0.2)
corners = {"P1": (1, 1), "P2": (15, 1), "P3": (1, 15), "P4": (15, 15)}
wells = [sim.Injector("INJ", (2, 5), rate=50), *(sim.Producer(w, at, bhp=190) for w, at in corners.items())]
field = sim.build_field(grid, wells, days=[90] * 10, initial=sim.Uniform(200))


def problem(reservoir):
    """Each layout of wells is another model, so placement takes a function that builds it."""
    m = ocp.model(reservoir)
    prices = ocp.Prices(100, 20, 5, discount_rate=0.1, discounting="within")
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


result = formulations.place_wells(problem, field, formulations.PseudoWells(wells="INJ", step=2))
print(result)
print(result.path)
plot_placement(result).savefig("12_placement.png")

# Try next:
# - Give the grid sim.gaussian_rock, and start from several columns. Do they all end in one place?
# - Add controls=[ocp.Bhp("P*", bounds=(170, 200))] to the model. Moves and controls then alternate.
# - How many injectors? Use formulations.Elimination(wells="INJ", drilling_cost=20_000, step=2).
