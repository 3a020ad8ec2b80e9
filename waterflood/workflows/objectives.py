"""What the [pareto] and [hierarchy] tables share."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pyomo.environ as pyo

from ocp import Evaluation
from simulator import InputError
from waterflood import plots
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def objective_names(study: StudyProblem) -> list[str]:
    """The study's objectives, followed by any that a script has added to its model."""
    names = [objective.name for objective in study.model.component_data_objects(pyo.Objective)]
    if len(names) < 2:
        raise InputError("this takes two [[objective]] tables or more, each with a name")
    return names


def cash_flow_figure(
    study: StudyProblem, strategies: dict[str, Evaluation], findings: Findings
) -> dict[str, Callable[[], "Figure"]]:
    """None without prices. The baselines are added after the run, so they are looked up when it is drawn."""
    if not (prices := study.prices):
        return {}
    caption = "Cumulative cash flow by strategy"
    return {caption: lambda: plots.plot_cash_flow(strategies | findings.baselines, prices)}
