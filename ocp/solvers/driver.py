"""Run any solver on any Nlp, and say truthfully how it ended."""

from collections.abc import Callable

import numpy as np

from ocp.errors import BudgetSpent, EvaluationError
from ocp.solvers.base import Solver
from ocp.solvers.nlp import Nlp, Structure
from ocp.solvers.optimality import Optimality, optimality
from ocp.solvers.outcome import Ending, Iteration, Outcome, Point, Status, Stop
from ocp.solvers.search import Search
from ocp.wording import percentage

# A stalled run has not converged if a gradient step still promises this fraction of the objective.
# Kinks keep the gradient of a simulated objective from vanishing, so the test cannot be a tight one.
STUCK = 0.05


def minimize(nlp: Nlp, solver: Solver, callback: Callable[[Iteration], None] | None = None) -> Outcome:
    """Raises InputError, before any evaluation, if the solver cannot take the problem.

    Whatever goes wrong later, in the problem, the solver or the callback, comes back in the outcome
    together with the best point so far.
    """
    solver.check(nlp.structure)
    search = solver.search(nlp, callback)
    error: BaseException | None = None
    measured = None
    try:
        try:
            stop = search.run()
        except BudgetSpent as spent:
            stop = Stop("exhausted", Ending.of(spent).message)
        measured = _measure(search, stop)
        status, reason = _judge(search, solver, stop, measured)
    except (Exception, KeyboardInterrupt) as caught:  # noqa: BLE001 - handed on with the best point
        status, reason, error = Ending.of(caught)
    initial = search.history[0].current if search.history else None
    multipliers = measured.multipliers if measured else None
    return Outcome(status, reason, search.best, initial, max(len(search.history) - 1, 0), multipliers, error)


def _measure(search: Search, stop: Stop) -> Optimality | None:
    """Multipliers and remaining gain at the best point, found in the same way for every solver."""
    best, derivatives = search.best, search.best_derivatives
    if best is None or not best.feasible or not len(best.x):
        return None
    wanted = len(best.constraints) > 0 or (search.rule.uses_derivatives and stop.ending != "exhausted")
    if derivatives is None and wanted:
        try:
            derivatives = search.derivatives(best.x)
        except (BudgetSpent, EvaluationError):
            if search.latest_derivatives and np.abs(search.latest_derivatives[0] - best.x).max() < 0.05:
                derivatives = search.latest_derivatives[1]
    return derivatives and optimality(search.structure, best, derivatives)


def _judge(search: Search, solver: Solver, stop: Stop, measured: Optimality | None) -> tuple[Status, str]:
    best = search.best
    if best is None:
        return Status.FAILED, f"the start was not evaluated: {stop.reason}"
    if stop.ending == "broken":
        return Status.FAILED, stop.reason
    if not best.feasible:
        return Status.INFEASIBLE, f"{_shortfall(search.structure, best)}; {stop.reason}"
    if stop.ending == "exhausted":
        return Status.BUDGET, stop.reason
    trusted = search.structure.exact_derivatives and solver.seeks_stationary_point
    if trusted and measured and measured.gain > STUCK * max(abs(best.objective), 1.0):
        return Status.FAILED, f"stuck where the gradient still promises a clear gain: {stop.reason}"
    return Status.CONVERGED, stop.reason


def _shortfall(structure: Structure, point: Point) -> str:
    worst = structure.constraint_names[int(np.abs(structure.excess(point.constraints)).argmax())]
    return f"no feasible point was found: at best, {worst} misses its limit by {percentage(point.violation)}"
