"""The flow field of a finished step, for tracing which injector feeds which producer."""

from simulator.arrays import Floats
from simulator.kernels.assembly import begin_step
from simulator.kernels.compiler import entry
from simulator.kernels.connections import read_cells, set_flows, values_of
from simulator.kernels.duals import Number, value
from simulator.kernels.faces import darcy_flux
from simulator.kernels.layout import Contents, History, Plan, Reservoir, Struct, Structs, Workspace
from simulator.kernels.physics import physics_of
from simulator.kernels.properties import evaluate_cells
from simulator.kernels.small import dot
from simulator.kernels.tracing import staged
from simulator.kernels.wellbore import solve_well


@staged
def _volume_through(rock: Contents, face: Struct, properties: Structs, a: Number, b: Number) -> Number:
    physics = physics_of(rock)
    first, second = physics.load(properties[a]), physics.load(properties[b])
    expansions = physics.expansions(rock, rock.cells[a].pvt, first.conditions)
    return value(dot(expansions, darcy_flux(physics, face, first, second, 0.0)))


@entry()
def total_fluxes(
    reservoir: Reservoir, plan: Plan, history: History, n: int, work: Workspace, flux: Floats
) -> None:
    """Add the reservoir volume per day through each of the matrix's faces at the end of time step n."""
    rock, sources, surface, matrix = reservoir.rock, reservoir.sources, work.surface, work.matrix
    step, properties = history.steps[n], work.properties[0]
    evaluate_cells(rock, history.states[n], properties)
    begin_step(reservoir, plan, step, (history.states[n], history.closed_since[n + 1], properties), surface)
    evaluate_cells(rock, history.states[n + 1], properties)
    for a in range(len(rock.cells)):
        for f in range(matrix.first[a], matrix.first[a + 1]):
            flux[f] += _volume_through(rock, reservoir.faces[f], properties, a, matrix.neighbour[f])
    read_cells(rock, sources, properties, surface.links)
    for w in range(len(sources.wells)):
        control = plan.controls[step.report, w]
        solve_well(sources, w, control, surface, 0.0)
        set_flows(sources, w, control.injects != 0, surface)
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            into_well = dot(values_of(surface.links[c].expansion), surface.flows[c].rate)
            flux[sources.connections[c].face] += control.efficiency * into_well
