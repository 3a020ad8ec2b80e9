"""A simpler schedule, and each well's part in the gain, for a small share of what the search cost."""

from collections.abc import Callable

import numpy as np

import ocp
from formulations import ClosedLoopResult, Front, HierarchyResult, Placement
from ocp.wording import figure
from waterflood.output.findings import Findings
from waterflood.output.writing import sparing_the_result
from waterflood.studies.problem import StudyProblem

SHARE = 0.2  # of the search's simulations, an adjoint counting as half of one
FEWEST = 4
CHEAPER = 10  # runs of a coarse model, in place of each of the user's own
FREE = 1e6  # cells times time steps, which take well under a second
BETTER = 1e-3  # of the objective
MORE = "analysis_simulations in [baselines] allows more"


def add_analyses(
    study: StudyProblem, findings: Findings, session: ocp.Session, announce: Callable[[str], None]
) -> None:
    """Of a result with one objective, whose controls can all still be set."""
    result = findings.result
    if not (result.feasible and result.controls.size) or isinstance(
        result, ClosedLoopResult | Front | HierarchyResult
    ):
        return
    most, members = allowance(study, findings), len(result.realizations)
    if not most or result.controls.equals(result.initial.controls):
        return
    announce(f"Looking for a simpler schedule, and at what each well gains, in at most {most:,} simulations")
    before = session.other_simulations
    if result.is_discrete:
        findings.why_no_simpler = "it would leave the valves' positions; fewer periods give one"
    elif members <= max(most - 2, 1):
        with sparing_the_result("the simpler schedule"):
            findings.simpler = ocp.simplify(result, max_simulations=max(most // 2, members), session=session)
            if findings.simpler is None:
                findings.why_no_simpler = (
                    f"none that was tried kept the limits and nearly all the gain; {MORE}"
                )
            elif text := _overtaken(result, findings.simpler):
                session.warn(text)
    else:
        findings.why_no_simpler = f"trying one would take {members} simulations; {MORE}"
    left = most - (session.other_simulations - before)
    coarse = result.coarse_simulations > 0 and study.tables.baselines.analysis_simulations is None
    if (left > 0 or coarse) and not isinstance(result, Placement):
        with sparing_the_result("the gain by well"):
            findings.gain_by_well = ocp.gain_by_well(
                result, max_simulations=CHEAPER * most if coarse else left, session=session, coarse=coarse
            )


def _overtaken(result: ocp.Result, simpler: ocp.Evaluation) -> str | None:
    if result.sense * (result.objective - simpler.objective) <= BETTER * abs(result.objective):
        return None
    return (
        f"the simpler schedule does better than the result, with {figure(simpler.objective)} against "
        f"{figure(result.objective)}; use it, or start a new search from it"
    )


def allowance(study: StudyProblem, findings: Findings) -> int:
    """It depends on counts and not on a clock, so that a resumed run does the same."""
    if (stated := study.tables.baselines.analysis_simulations) is not None or study.uses_flow:
        return stated or 0
    result = findings.result
    plant = result.model.greybox.plant
    field = plant.field
    work = field.grid.cells * np.sum(field.schedule.days / field.time_step_days(plant.numerics))
    return int(max(FEWEST, FREE / work, SHARE * (result.simulations + result.adjoints / 2)))
