"""With states among its variables a solver only nearly solves the reservoir, so its answer is simulated."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocp.errors import EvaluationError
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.reduced import ReducedNlp
from ocp.solvers.outcome import Outcome, Point, Status
from ocp.wording import percentage
from simulator.arrays import Floats

LENIENCE = 10  # times the solver's feasibility: what is left of the residuals moves the responses a little


class _Resimulated(NamedTuple):
    judged: Point  # as the solver would see it
    point: SimulatedPoint  # in the user's units


def resimulate(
    nlp: ReducedNlp, outcome: Outcome, latest: Floats, feasibility: float
) -> tuple[Outcome, SimulatedPoint]:
    """The outcome as simulations alone bear it out, and the best point. They are not counted.

    A search that was cut short may have its best controls in its `latest` iterate, whose states were wrong.
    """
    assert outcome.best is not None
    start, best, others = _resimulated(nlp, nlp.structure.start, feasibility), None, []
    with suppress(EvaluationError):
        best = _resimulated(nlp, outcome.best.x, feasibility * (LENIENCE if outcome.best.feasible else 1))
    holds = best is not None and best.judged.feasible
    if not (holds and outcome.status is Status.CONVERGED):
        others.append(start)
        with suppress(EvaluationError):
            others.append(_resimulated(nlp, latest, feasibility))
    chosen = min(filter(None, [best, *others]), key=lambda each: each.judged.standing)

    status, reason = outcome.status, outcome.reason
    if not chosen.judged.feasible and status not in (Status.INTERRUPTED, Status.FAILED):
        excess = np.abs(nlp.structure.excess(chosen.judged.constraints))
        worst = nlp.structure.constraint_names[int(excess.argmax())]
        missed = f"{worst} misses its limit by {percentage(excess.max())}"
        status, reason = Status.INFEASIBLE, f"when the best controls are simulated, {missed}"
        reason += "; the budget is spent" * (nlp.runner.session.remaining < 1)
    elif status is Status.INFEASIBLE:
        status = Status.BUDGET if nlp.runner.session.remaining < 1 else Status.FAILED
        reason = "stopped before the states met their equations; when simulated, the controls keep the limits"
    elif status is Status.CONVERGED and not holds:
        status, reason = Status.FAILED, "the optimum does not keep the limits when it is simulated"
    multipliers = outcome.multipliers if chosen is best and holds else None
    outcome = replace(outcome, status=status, reason=reason, best=chosen.judged, multipliers=multipliers)
    return outcome, chosen.point


def _resimulated(nlp: ReducedNlp, x: Floats, feasibility: float) -> _Resimulated:
    with nlp.runner.session.uncounted():
        point = nlp.runner.simulated(nlp.program, nlp.unscaled(x))
    objective, constraints = nlp._values(point)
    violation = float(np.abs(nlp.structure.excess(constraints)).max(initial=0.0))
    return _Resimulated(Point(x, objective, constraints, violation, violation <= feasibility), point)
