"""Many models or points at once, for a method that keeps a population."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from ocp.execution.jobs import Job
from ocp.execution.session import Session
from ocp.multilevel.models import coarse_runner
from ocp.problem.greybox import greybox
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from ocp.reduction.runner import Runner
from ocp.reduction.scaling import Scales
from ocp.results.evaluation import Evaluation


def side_by_side(
    trials: Sequence[tuple[Any, Program]], session: Session, *, coarse: bool = False
) -> list[Evaluation | str]:
    """Each model at its program's start, or why that failed. No realization is dropped for a trial's sake.

    Raises BudgetSpent, before simulating any, unless the budget covers all.
    """
    runners = [Runner(greybox(m), session) for m, _ in trials]
    runners = [coarse_runner(runner) for runner in runners] if coarse else runners
    jobs = [
        Job(realization.plant, program.inputs(program.start))
        for (_, program), runner in zip(trials, runners, strict=True)
        for realization in runner.realizations
    ]
    answers = iter((session.coarse if coarse else session).run(jobs))
    found: list[Evaluation | str] = []
    for (m, program), runner in zip(trials, runners, strict=True):
        own = list(islice(answers, len(runner.realizations)))
        if failures := [str(answer.failure) for answer in own if answer.outputs is None]:
            found.append(failures[0])
            continue
        point = SimulatedPoint(
            program.start, np.array([answer.outputs for answer in own]), runner.probability
        )
        if not np.isfinite(program.algebra.values(point)).all():
            found.append("the objective or a constraint is not a number")
            continue
        scales = Scales.at(program, point, runner.box.plant)
        found.append(Evaluation(m, runner.dropped, greybox(m), program, runner.realizations, point, scales))
    return found
