"""Replays an exported deck in OPM Flow, and sets its numbers beside ours."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ocp import Evaluation
from ocp.wording import figure, percentage
from simulator import (
    Flow,
    FlowSimulator,
    InputError,
    InputWarning,
    SimulationError,
    flow_summary,
    output_columns,
)
from waterflood.findings import RunRecord
from waterflood.plots.limits import ShownLimit, limits_of
from waterflood.studies.problem import StudyProblem
from waterflood.verifying_cells import asking_for_cells, put_readings

TOTALS = ["FOPT", "FWPT", "FWIT"]
GAS_TOTALS = ["FGPT", "FGIT"]
AGREEMENT = 0.01  # two simulators may differ by this much, so Flow has broken no limit within it
FAR, _SMALL = 0.02, 0.05  # a difference that is warned of; and a stream that matters little


def verify(study: StudyProblem, findings: RunRecord, deck: Path) -> None:
    """Add Flow's figures to the findings, and whatever stands against the result. No failure is raised."""
    point = findings.result
    if not (point.feasible and deck.exists()):
        findings.objections = ["there is no deck of a feasible schedule for Flow to run"]
        return
    try:
        with asking_for_cells(deck, point.model.greybox.plants[0]) as asked:
            replay = flow_summary(asked, _flow_for(study, point))
        pairs, findings.objections = _compared(study, point, replay)
        findings.entries["verification"] = {
            name: {"product": a, "flow": b, "difference": (a - b) / (max(abs(a), abs(b)) or 1.0)}
            for name, (a, b) in pairs.items()
        }
        if far := _far_apart(pairs):
            findings.entries["far_from_flow"] = far
            warnings.warn(
                f"Flow is over {percentage(FAR)} from us in {' and '.join(far)}; "
                "shorter time steps (max_step in the numerics) show whether they are the cause",
                InputWarning,
                stacklevel=2,
            )
    except Exception as error:  # noqa: BLE001 - it must not cost the optimum
        kind = "" if isinstance(error, InputError | SimulationError) else f"{type(error).__name__}: "
        findings.objections = [f"the replay in Flow failed: {kind}{error}"]
    for text in findings.objections:
        warnings.warn(text, InputWarning, stacklevel=2)


def _flow_for(study: StudyProblem, point: Evaluation) -> Flow:
    """On the export's time steps. Flow's usual choice of them aborts where nothing changes any more."""
    flow, options = study.flow, {"--full-time-step-initially": "true"}
    if not point.trajectory()["reservoir_rate"].any(axis=1).all():
        options["--time-step-control"] = "newtoniterationcount"
    given = {option.partition("=")[0] for option in flow.options}
    added = (f"{name}={value}" for name, value in options.items() if name not in given)
    return replace(flow, options=(*flow.options, *added))


def _far_apart(pairs: dict[str, tuple[float, float]]) -> list[str]:
    """Of the NPV and the totals. A small stream is judged by the largest of its kind."""
    far = []
    for kind in (["NPV"], TOTALS, GAS_TOTALS):
        own = {name: pairs[name] for name in kind if name in pairs}
        least = _SMALL * np.abs([0, *np.ravel(list(own.values()))]).max()
        far += [name for name, (a, b) in own.items() if abs(a - b) > FAR * max(abs(a), abs(b), least)]
    return far


def _compared(
    study: StudyProblem, point: Evaluation, replay: pd.DataFrame
) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Ours and Flow's NPV, totals and extremes of what is limited; and the limits that Flow breaks.

    The model's own constraints are evaluated on Flow's responses, so every kind is checked. Of an ensemble
    the deck is the first realization, and a limit under a risk measure takes the others from our runs.
    """
    box, summary = point.model.greybox, point.trajectory().summary
    days = box.days[box.horizon.steps.start : box.horizon.steps.stop + 1]
    outputs = _with_flows_responses(point, replay)
    pairs = {}
    if study.prices:
        a, b = (point.with_outputs(each[:1]).cash_flow(study.prices) for each in (point.outputs, outputs))
        pairs["NPV"] = float(a["discounted"].sum()), float(b["discounted"].sum())
    totals = TOTALS + GAS_TOTALS * bool(box.field.gas)
    pairs |= {name: (float(summary[name].iloc[-1]), float(replay[name].iloc[-1])) for name in totals}

    judged, objections = point.with_outputs(outputs).constraints, []
    here, there = (point.with_outputs(each[:1]).constraints["value"] for each in (point.outputs, outputs))
    for limit in limits_of(point):
        rows = judged.loc[limit.rows.index]
        if _has_own_variables(point, limit):
            cause = "it holds a variable that is neither a control nor a response"
            warnings.warn(f"{limit.name} is not checked in Flow: {cause}", InputWarning, stacklevel=2)
            continue
        quantity = ":".join(filter(None, [limit.mnemonic, limit.wells])) or limit.cells or limit.name
        values = [each[rows.index].dropna().to_numpy() for each in (here, there)]  # a shut well has none
        if np.array_equal(*values):  # a limit on targets: show what the wells did
            values = [_achieved(point, limit, table, days) for table in (summary, replay)]
        for side, bound in (("min", "lower"), ("max", "upper")):
            if (
                np.isfinite(rows[bound]).any()
                and all(each.size for each in values)
                and quantity not in totals
            ):
                a, b = (float(getattr(each, side)()) for each in values)
                pairs[f"{side} {quantity}"] = a, b
        if not (rows["violation"] <= max(AGREEMENT, study.solver.feasibility)).all():
            objections.append(_broken(limit, rows))
    return pairs, objections


def _with_flows_responses(point: Evaluation, replay: pd.DataFrame) -> np.ndarray:
    """The outputs of all realizations, with Flow's for the first."""
    box, outputs = point.model.greybox, point.outputs.copy()
    # The deck ends with the field's economic life, while the model's limits go on.
    stop = point.with_outputs(outputs[:1]).economic_limit
    steps = box.horizon.steps.stop - int(stop is not None and np.sum(point.cash_flow()["DATE"] > stop))
    if not steps:
        return outputs
    theirs = FlowSimulator.responses_in(replay, box.field, steps)
    ours, bhp = outputs[0, : theirs.size].reshape(theirs.shape), output_columns(box.field, "bhp")
    theirs[:, bhp] = np.where(theirs[:, bhp] == 0, ours[:, bhp], theirs[:, bhp])  # a shut well has none
    first = box.horizon.steps.start - len(point.trajectory().past)
    ours[first:] = theirs[first:]
    put_readings(outputs[0], box.plants[0], replay, steps)
    return outputs


def _has_own_variables(point: Evaluation, limit: ShownLimit) -> bool:
    """Such as a profit that an equation defines. It keeps our value, so the equation would seem broken."""
    constraint, box = point.model.find_component(limit.name), point.model.greybox
    if limit.mnemonic or getattr(constraint, "ctype", None) is not pyo.Constraint:
        return False
    used = {id(v) for row in constraint.values() for v in identify_variables(row.body, include_fixed=False)}
    responses = set(map(id, box.outputs))
    return bool(used & responses and used - responses - set(map(id, box.inputs)))


def _achieved(point: Evaluation, limit: ShownLimit, summary: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    wells = point.model.greybox.field.wells_matching(limit.wells) if limit.wells else []
    names = [f"{limit.mnemonic}:{well}" for well in wells] or [limit.mnemonic]
    at_our_dates = np.isclose(summary["DAYS"].to_numpy()[:, None], days[1:], 1e-6, 1e-4).any(axis=1)
    return summary.filter(names).to_numpy()[at_our_dates]


def _broken(limit: ShownLimit, rows: pd.DataFrame) -> str:
    worst = rows.loc[rows["violation"].fillna(np.inf).idxmax()]
    bound = worst["lower"] if worst["value"] < worst["lower"] else worst["upper"]
    index = worst["index"] if isinstance(worst["index"], tuple) else [worst["index"]]
    name = limit.name if worst["index"] is None else f"{limit.name}[{', '.join(map(str, index))}]"
    return (
        f"Flow breaks the limit {name} by {percentage(worst['violation'])}: "
        f"{figure(worst['value'])} against {figure(bound)}"
    )
