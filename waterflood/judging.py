"""Set-ups with numerics of their own. Their objectives differ by the error of their time steps, which says
nothing of their controls, so all controls are simulated again on one accurate model."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

import ocp
from formulations import Comparison
from simulator import InputError
from waterflood.output.writing import sparing_the_result
from waterflood.study import Study

TOLERANCE = 0.001  # of the judge's time steps
KEEP_THE_CONTROLS = ("transcription", "chokes")  # tables whose results are values of the study's own controls
NOTE = (
    "The set-ups have different numerics, and each objective is that of its own time steps. The judged "
    f"figures are all from Euler's steps for an error of about {100 * TOLERANCE:g} %, and rank the runs."
)


def own_model(study: Study, variant: Study) -> pyo.ConcreteModel:
    """The variant's, if it has other numerics than the study."""
    if variant.numerics == study.numerics:
        return study.model
    if study.uses_flow:
        raise InputError("numerics are those of the built-in simulator, and this study uses Flow")
    study.refuse_edits("other numerics")
    return variant.build_model()


def require_judgeable(variants: list[Study]) -> None:
    for workflow in (workflow for variant in variants for workflow in variant.workflows):
        if workflow.place.keys[0] not in KEEP_THE_CONTROLS:
            raise InputError(
                f"set-ups with different numerics cannot be compared under {workflow.place}; "
                "make them two studies"
            )


def judged(study: Study, comparison: Comparison, session: ocp.Session) -> Comparison:
    """The simulations lie outside the budget."""
    numerics = replace(study.numerics, integrator="euler", max_step=None, time_step_tolerance=TOLERANCE)
    m = study.build_model(numerics=numerics)
    return comparison.judged([_on(m, result, session) for result in comparison.results.values()])


def _on(m: Any, result: ocp.Result, session: ocp.Session) -> ocp.Evaluation | None:
    if result.has_point:
        result.load(m)
        with sparing_the_result("a judged objective"), session.uncounted():
            return ocp.evaluate(m, session=session)
    return None
