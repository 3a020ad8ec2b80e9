"""One time step between two given states, which need not solve it."""

from simulator.arrays import Floats
from simulator.kernels.compiler import entry
from simulator.kernels.layout import Plan, Reservoir, Workspace
from simulator.kernels.properties import evaluate_cells
from simulator.kernels.responses import record_responses
from simulator.kernels.tape import Slots, StepStates, Tape, Wiring, linearize


@entry("the residuals")
def linearize_step(
    reservoir: Reservoir,
    plan: Plan,
    wiring: Wiring,
    now: StepStates,
    into: tuple[Workspace, Tape, Slots],
    responses: Floats,
) -> None:
    """Leave the step's residual, Jacobian and tape, and add to its report step's `responses`."""
    work, tape, at = into
    evaluate_cells(reservoir.rock, now.old_state, now.old_properties)
    evaluate_cells(reservoir.rock, now.state, now.properties)
    linearize(reservoir, plan, wiring, now, work, tape, at)
    controls = plan.controls[now.step.report]
    record_responses(
        reservoir, controls, now.step, (now.state, now.properties), work.surface.wellbores, responses
    )
