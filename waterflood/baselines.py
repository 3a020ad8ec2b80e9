"""The strategies that a study's optimum is set beside, and its trial on realizations held out."""

from collections.abc import Callable

import pyomo.environ as pyo

import ocp
from ocp import Evaluation
from waterflood.output.findings import Findings
from waterflood.output.writing import sparing_the_result
from waterflood.studies.problem import StudyProblem


def add_baselines(
    study: StudyProblem, findings: Findings, session: ocp.Session, announce: Callable[[str], None]
) -> None:
    """All lie outside the budget. A workflow that brings its own baselines gets none of the usual ones."""
    wanted, m, usual = study.tables.baselines, study.model, not findings.baselines
    if usual and wanted.reactive:
        announce("Simulating the reactive strategy")
        add_reactive(study, m, findings, session)
    if usual and wanted.schedule:
        announce(f"Simulating the schedule in {wanted.schedule.file.name}")
        with sparing_the_result("your own schedule"):
            findings.baselines["own"] = ocp.evaluate(m, controls=study.own_schedule, session=session)
    if usual and wanted.nominal and len(findings.result.realizations) > 1 and study.tables.control:
        announce("Optimizing the first realization alone, for the nominal strategy")
        with sparing_the_result("the nominal strategy"):
            findings.baselines["nominal"] = ocp.nominal(
                m, study.searcher, study.gradient, max_simulations=wanted.nominal_simulations, session=session
            )
    if study.held_out is not None and not findings.held_out:
        announce(f"Simulating the {len(study.held_out)} realizations held out")
        with sparing_the_result("the trial on realizations held out"):
            strategies = {"optimized": findings.result, "initial": findings.result.initial}
            findings.held_out = {name: _held_out(study, each, session) for name, each in strategies.items()}
            if usual and "reactive" in findings.baselines:
                findings.held_out["reactive"] = _reactive(study, m, session, study.held_out)


def add_reactive(study: StudyProblem, m: pyo.ConcreteModel, findings: Findings, session: ocp.Session) -> None:
    wanted = study.tables.baselines
    if wanted.reactive and study.uses_flow:
        findings.notes.append("There is no reactive baseline with Flow as the simulator.")
    elif wanted.reactive and study.prices:
        with sparing_the_result("the reactive strategy"):
            findings.baselines["reactive"] = _reactive(study, m, session)


def _reactive(
    study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session, on: ocp.Ensemble | None = None
) -> Evaluation:
    assert study.prices is not None
    return ocp.reactive(m, study.prices, **study.model.greybox.reactive, on=on, session=session)


def _held_out(study: StudyProblem, strategy: Evaluation, session: ocp.Session) -> Evaluation:
    # A model of the built-in simulator can be moved to other fields; one of Flow is built anew.
    m = study.build_model(study.held_out) if study.uses_flow else strategy.model.clone()
    strategy.load(m)
    with session.uncounted():
        return ocp.evaluate(
            m, on=None if study.uses_flow else strategy.drill(study.held_out), session=session
        )
