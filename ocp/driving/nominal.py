"""The nominal strategy: what optimizing one realization alone does to the ensemble."""

from dataclasses import replace
from typing import Any

from ocp.driving.baselines import _evaluation, _from_first_controls
from ocp.driving.loop import Loop
from ocp.driving.sessions import session_for
from ocp.driving.solving import solve
from ocp.execution.session import Session
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.results.evaluation import Evaluation
from ocp.solvers.base import Solver
from simulator import SimulationError
from simulator.checks import whole


def nominal(
    m: Any,
    solver: Solver | str = "ipopt",
    gradient: Gradient | str | None = None,
    *,
    realization: int = 0,
    max_simulations: int = 100,
    session: Session | None = None,
) -> Evaluation:
    """Optimize as if one realization were certain, and evaluate those controls on all of them.

    The search starts from the controls that the model was built with.

    Args:
        m: A model of an ensemble, with an active objective.
        solver: A `Solver`, or its name, such as "sqp".
        gradient: A `Gradient` that estimates the derivatives, or its name, such as "stosag". None or
            "adjoint" is the adjoint.
        realization: The one to optimize on, counted from 0.
        max_simulations: The budget of that optimization. Nothing here counts against the session's.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The evaluation of that optimum on the whole ensemble. The model is not changed.

    Raises:
        SimulationError: The start could not be simulated, or the optimum failed in another realization that
            may not be dropped.
    """
    box, alone = greybox(m), m.clone()
    chosen = whole("realization", realization, 0, len(box.realizations) - 1)
    greybox(alone).realizations = box.realizations[chosen : chosen + 1]
    program = _from_first_controls(alone)
    for variable, value in zip(program.variables, program.start.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    with session_for(m, session) as session:
        with session.aside(max_simulations) as aside, Loop(alone, session=aside):  # to warn of nothing
            result = solve(alone, solver, gradient, session=aside, load=False)
        if isinstance(result.error, KeyboardInterrupt):
            raise result.error
        if not result.has_point:
            raise SimulationError(f"the nominal optimization failed: {result.message}")
        program = replace(read_program(m), start=result._point.x)
        return _evaluation(m, program, box, session)
