"""Several objectives: the front between them, and when each strategy earns its money."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations import Front
from ocp import Evaluation, Prices
from simulator import InputError
from simulator.arrays import Floats
from waterflood.findings import RunRecord
from waterflood.plots.calendar import date_axis
from waterflood.plots.labels import objective_label
from waterflood.plots.style import BLUE, GREY, INK, RED, WIDTH, looks, new_figure, plain_ticks, styled

MARKS: dict[str, dict[str, Any]] = {
    "front": {"marker": "o", "color": BLUE, "label": "on the front", "zorder": 3},
    "dominated": {"marker": "o", "color": GREY, "mfc": "none", "label": "dominated"},
    "failed": {"marker": "x", "color": GREY, "label": "failed"},
    "infeasible": {"marker": "x", "color": RED, "label": "beyond a limit"},
}
NUMBERED = 30  # points, at most
FAR = 2.0  # a baseline this many extents from the front is left out, or the front would shrink to a dot


@styled
def plot_front(front: Front | RunRecord, baselines: Mapping[str, Evaluation] | None = None) -> Figure:
    """Draw a Pareto front, with a panel for each pair of objectives.

    Points have their numbers in `front.table`. The initial strategy and the baselines are marked, unless they
    lie far from the front.

    Args:
        front: What a `formulations.Pareto` returns, or the `Findings` of a study with `[pareto]`.
        baselines: More evaluations or results to draw, by name. None adds none to those that `Findings` hold.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: This is no front, or it has no point.
    """
    result, others = (front.result, front.baselines) if isinstance(front, RunRecord) else (front, {})
    if not isinstance(result, Front) or not result.points:
        raise InputError("expected what formulations.Pareto returns, with at least one point")
    pairs = list(combinations(result.senses, 2))
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure = new_figure(3.8) if len(pairs) == 1 else new_figure(rows * WIDTH / 3 + 0.3)
    others = _near(result, {"initial": result.initial, **others, **(baselines or {})})
    for n, (across, up) in enumerate(pairs, 1):
        _draw_pair(figure.add_subplot(rows, columns, n), result, across, up, others)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=7)
    return figure


def _near(front: Front, strategies: dict[str, Evaluation]) -> dict[str, Evaluation]:
    table = front.table[list(front.senses)]
    low, high = (
        table.min() - FAR * (table.max() - table.min()),
        table.max() + FAR * (table.max() - table.min()),
    )
    return {
        name: each
        for name, each in strategies.items()
        if all(low[own] <= each.objectives.get(own, np.nan) <= high[own] for own in front.senses)
    }


def _draw_pair(axes: Axes, front: Front, across: str, up: str, others: dict[str, Evaluation]) -> None:
    table, best = front.table, front.non_dominated.sort_values(across)
    if len(front.senses) == 2:
        axes.plot(best[across], best[up], color=BLUE, lw=0.8, alpha=0.4)
    for verdict, mark in MARKS.items():
        if len(own := table[table["verdict"] == verdict].dropna(subset=across)):
            axes.plot(own[across], own[up], ls="", ms=5, **mark)
    if front.chosen in best.index:
        axes.plot(*best.loc[front.chosen, [across, up]], "o", ms=11, mfc="none", color=INK, label="chosen")
    for number, (x, y) in best[[across, up]].iterrows() if len(best) <= NUMBERED else ():
        outwards = 8 * front.senses[across], 8 * front.senses[up]
        axes.annotate(
            str(number), (x, y), outwards, textcoords="offset points", ha="center", va="center", size=8
        )
    look = looks(["front", *others])
    for (name, each), marker in zip(others.items(), "sD^v<>", strict=False):
        axes.plot(
            each.objectives[across], each.objectives[up], marker, ms=5, color=look[name]["color"], label=name
        )
    axes.set(xlabel=str(objective_label(front, across)), ylabel=str(objective_label(front, up)))
    axes.margins(0.08)
    axes.grid()
    plain_ticks(axes.xaxis, 6 if len(front.senses) == 2 else 4)
    plain_ticks(axes.yaxis)


@styled
def plot_cash_flow(strategies: Mapping[str, Evaluation], prices: Prices) -> Figure:
    """Draw the cumulative cash flow of strategies, and each one's lead over the first.

    Cash is undiscounted and, for an ensemble, the expected value.

    Args:
        strategies: Evaluations or results by name, such as
            `{"optimized": result, "initial": result.initial}`.
        prices: An `ocp.Prices`. Its discount rate is not used.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: `strategies` is empty or is not a mapping.
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            'expected strategies by name, such as {"optimized": result, "initial": result.initial}'
        )
    figure, look = new_figure(3.2), looks(strategies)
    whole, lead = figure.subplots(1, 2)
    curves = {name: _earned(each, prices) for name, each in strategies.items()}
    first = next(iter(curves))
    for name, (days, earned) in curves.items():
        whole.plot(days, earned, label=name, **look[name])
        lead.plot(days, earned - np.interp(days, *curves[first]), **look[name])
    for axes, title in ((whole, "Cumulative cash flow"), (lead, f"Ahead of {first}")):
        axes.set_ylabel(f"{title}, {prices.currency}")
        date_axis(axes, strategies[first].model.greybox.field.start, days[0], days[-1])
        axes.grid(axis="y")
        plain_ticks(axes.yaxis)
    figure.legend(loc="outside upper right", ncols=min(len(curves), 4))
    return figure


def _earned(strategy: Evaluation, prices: Prices) -> tuple[Floats, Floats]:
    flow = strategy.cash_flow(prices)
    return np.r_[strategy.periods["start_day"].iloc[0], flow["DAYS"]], np.r_[0.0, flow["net"].cumsum()]
