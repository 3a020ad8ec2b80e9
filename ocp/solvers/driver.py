"""Run any solver on any Nlp, and say truthfully how it ended."""

from collections.abc import Callable

import numpy as np

from ocp.errors import BudgetSpent, EvaluationError
from ocp.solvers.base import Solver
from ocp.solvers.bundle import BINDING, Bundle
from ocp.solvers.nlp import Nlp, Structure
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Ending, Iteration, Multipliers, Outcome, Point, Status, Stop
from ocp.solvers.presolve import reached, with_rows
from ocp.solvers.rounds import Leads, Rounds
from ocp.solvers.search import Search, Tangent
from ocp.wording import percentage

# A stalled run has not converged if a gradient step still promises this fraction of the objective, and
# the polish has found no kink or jump to explain why the step does not deliver it.
STUCK = 0.05


def require_fit(structure: Structure, solver: Solver) -> None:
    """Raises InputError if the solver cannot take what is left of the problem after presolving."""
    solver.check(with_rows(structure, reached(structure)))


def minimize(
    nlp: Nlp,
    solver: Solver,
    callback: Callable[[Iteration], None] | None = None,
    leads: Callable[[], Leads] = Leads,
    method: Callable[[Solver, Callable[[], Leads]], Rounds] = Rounds,
) -> Outcome:
    """Raises InputError, before any evaluation, if the solver cannot take the problem.

    Whatever goes wrong later, in the problem, the solver or the callback, comes back in the outcome
    together with the best point so far.
    """
    require_fit(nlp.structure, solver)
    rounds, search = method(solver, leads), solver.search(nlp, callback)
    search.method = rounds.run
    error: BaseException | None = None
    multipliers = None
    try:
        try:
            stop = search.run()
        except BudgetSpent as spent:
            stop = Stop("exhausted", Ending.of(spent).message)
        tangent = _tangent(search, stop)
        status, reason = _judge(rounds, search, stop, tangent)
        converged = status is Status.CONVERGED
        multipliers = tangent and _multipliers(search, tangent, converged and rounds.ends_on_limits)
        if tangent and multipliers and converged:
            multipliers = _on_binding(search.structure, tangent.point, multipliers)
    except (Exception, KeyboardInterrupt) as caught:  # noqa: BLE001 - handed on with the best point
        status, reason, error = Ending.of(caught)
    initial = search.history[0].current if search.history else None
    return Outcome(status, reason, search.best, initial, max(len(search.history) - 1, 0), multipliers, error)


def _tangent(search: Search, stop: Stop) -> Tangent | None:
    """The best point with its derivatives, or failing those, with some from close by."""
    best, derivatives = search.best, search.best_derivatives
    if best is None or not best.feasible or not len(best.x):
        return None
    wanted = len(best.constraints) > 0 or (search.rule.uses_derivatives and stop.ending != "exhausted")
    if derivatives is None and wanted:
        try:
            derivatives = search.derivatives(best.x)
        except (BudgetSpent, EvaluationError):
            if search.tangents and np.abs(search.tangents[-1].point.x - best.x).max() < 0.05:
                derivatives = search.tangents[-1].derivatives
    return derivatives and Tangent(best, derivatives)


def _multipliers(search: Search, tangent: Tangent, at_optimum: bool) -> Multipliers | None:
    """Found in the same way for every solver. Short of an optimum, limits close ahead have a price too."""
    s = search.structure
    if at_optimum and not s.states:
        bundle = Bundle(s, tangent, search.tangents if s.exact_derivatives else ())
        if move := bundle.move(bundle.stiffness, priced=True):
            return move.multipliers
    measured = optimality(s, *tangent)
    return measured and measured.multipliers


def _on_binding(s: Structure, point: Point, multipliers: Multipliers) -> Multipliers:
    """Each side of an indexed limit keeps its whole price, which only the rows that bind then share."""
    prices, families = multipliers.constraints.copy(), np.array(s.families or s.constraint_names)
    room = np.where(
        prices > 0, s.constraint_upper - point.constraints, point.constraints - s.constraint_lower
    )
    loose = (room > BINDING) & (prices != 0)
    for family, side in set(zip(families[loose], np.sign(prices[loose]), strict=True)):
        alike = (families == family) & (side * prices > 0)
        if (held := prices[alike & ~loose].sum()) != 0:
            prices[alike] *= ~loose[alike] * prices[alike].sum() / held
    return multipliers._replace(constraints=prices)


def _judge(rounds: Rounds, search: Search, stop: Stop, tangent: Tangent | None) -> tuple[Status, str]:
    best = search.best
    if best is None:
        return Status.FAILED, f"the start was not evaluated: {stop.reason}"
    if stop.ending == "broken":
        return Status.FAILED, stop.reason
    if not best.feasible:
        return Status.INFEASIBLE, f"{_shortfall(search.structure, best)}; {stop.reason}"
    if stop.ending == "exhausted":
        return Status.BUDGET, stop.reason
    trusted = search.structure.exact_derivatives and rounds.solver.seeks_stationary_point
    unexplained = trusted and not rounds.explains_stall
    measured = optimality(search.structure, *tangent) if tangent and unexplained else None
    if measured and measured.gain > STUCK * max(abs(best.objective), 1.0):
        return Status.FAILED, f"stuck where the gradient still promises a clear gain: {stop.reason}"
    return Status.CONVERGED, stop.reason


def _shortfall(structure: Structure, point: Point) -> str:
    worst = structure.constraint_names[int(np.abs(structure.excess(point.constraints)).argmax())]
    return f"no feasible point was found: at best, {worst} misses its limit by {percentage(point.violation)}"
