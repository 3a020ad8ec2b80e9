"""Replays an exported deck in OPM Flow, and sets its numbers beside ours."""

from pathlib import Path

import numpy as np
import pandas as pd

from ocp import Evaluation, Prices
from simulator import flow_summary
from waterflood.studies.problem import StudyProblem

TOTALS = ["FOPT", "FWPT", "FWIT"]
TUNING = "--enable-tuning=true"


def verify(study: StudyProblem, point: Evaluation, deck: Path) -> dict[str, dict[str, float]]:
    """NPV, totals and the extremes of limited quantities. Of an ensemble, the deck is the first realization.

    A difference is ours less Flow's, as a fraction of the larger.
    """
    box, replay = point.model.greybox, flow_summary(deck, study.flow)
    days = box.days[box.horizon.steps.start :]
    ours, theirs = (_figures(study, table, days) for table in (point.trajectory().summary, replay))
    pairs = {name: (ours[name], theirs[name]) for name in ours if name in theirs}
    return {
        name: {"product": a, "flow": b, "difference": (a - b) / (max(abs(a), abs(b)) or 1.0)}
        for name, (a, b) in pairs.items()
    }


def caveats(study: StudyProblem, point: Evaluation) -> list[str]:
    """Sentences on why the two may differ, where the user can remove the cause."""
    schedule = point.field.schedule
    limited = schedule.max_step[schedule.max_step < schedule.days]
    if study.uses_flow or not limited.size or TUNING in map(str.lower, study.flow.options):
        return []
    return [
        f"The deck's TUNING limits the time step to {limited.min():g} days, but Flow ignores TUNING without "
        f'{TUNING}, which may explain a difference. Under [flow], set options = ["{TUNING}"].'
    ]


def _figures(study: StudyProblem, summary: pd.DataFrame, days: np.ndarray) -> dict[str, float]:
    """`days` bound the model's steps. A deck may have more; each is discounted with the one it is in."""
    slack = 1e-6 * days[-1]  # Flow writes single precision
    ahead = summary["DAYS"] > days[0] + slack
    figures = {}
    if study.prices:
        volumes = np.diff(summary[TOTALS], axis=0, prepend=0.0)[ahead]
        ends = days.take(np.searchsorted(days, summary["DAYS"][ahead] - slack), mode="clip")
        figures["NPV"] = _npv(study.prices, volumes, ends - days[0])
    figures |= {name: float(summary[name].iloc[-1]) for name in TOTALS}
    for limit in study.tables.constraint:
        if limit.quantity in summary and limit.quantity not in TOTALS:
            for side in limit.given("min", "max"):
                figures[f"{side} {limit.quantity}"] = float(summary[limit.quantity][ahead].agg(side))
    return figures


def _npv(prices: Prices, volumes: np.ndarray, days: np.ndarray) -> float:
    cash = volumes @ [prices.oil_price, -prices.water_production_cost, -prices.water_injection_cost]
    return float(cash @ prices.discount(days))
