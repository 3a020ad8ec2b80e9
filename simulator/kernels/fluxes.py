"""The flow field of a finished step, for tracing which injector feeds which producer."""

from simulator.arrays import Floats
from simulator.kernels.assembly import begin_step, darcy_flux
from simulator.kernels.compiler import entry
from simulator.kernels.layout import History, Plan, Reservoir, Workspace
from simulator.kernels.properties import evaluate_cells, liquid_at
from simulator.kernels.wellbore import read_cells, set_flows, solve_well


@entry()
def total_fluxes(
    reservoir: Reservoir, plan: Plan, history: History, n: int, work: Workspace, flux: Floats
) -> None:
    """Add the reservoir volume per day through each of the matrix's faces at the end of time step n."""
    rock, sources, surface, matrix = reservoir.rock, reservoir.sources, work.surface, work.matrix
    step, state, phases = history.steps[n], history.states[n + 1], work.phases[0]
    evaluate_cells(rock, history.states[n], phases)
    begin_step(reservoir, plan, step, (history.states[n], history.closed_since[n + 1], phases), surface)
    evaluate_cells(rock, state, phases)
    for a in range(len(rock.cells)):
        for phase in range(2):
            inverse_b = liquid_at(rock.pieces, rock.liquids[rock.cells[a].pvt, phase], state[2 * a])[0]
            for f in range(matrix.first[a], matrix.first[a + 1]):
                surface_flux = darcy_flux(
                    reservoir.faces[f], phases[a, phase], phases[matrix.neighbour[f], phase], 0.0
                )
                flux[f] += surface_flux[0] / inverse_b
    read_cells(rock, sources, phases, surface.links)
    for w in range(len(sources.wells)):
        control = plan.controls[step.report, w]
        solve_well(sources, w, control, phases, surface, 0.0)
        set_flows(sources, w, control.injects != 0, phases, surface)
        for c in range(sources.wells[w].first, sources.wells[w].stop):
            for phase in range(2):
                into_well = surface.flows[c, phase].rate / surface.links[c].inverse_b[phase]
                flux[sources.connections[c].face] += control.efficiency * into_well
