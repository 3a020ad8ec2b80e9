"""The objective against what it cost to get there: of one run, and of several set-ups."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ocp import Result
from simulator import InputError
from waterflood.findings import TOLERATED, RunRecord
from waterflood.plots import layout
from waterflood.plots.labels import Label, measured_label, shortened
from waterflood.plots.strategies import strategies_of
from waterflood.plots.style import BLUE, CRIMSON, SERIES, SKY, looks, plain_ticks, styled

if TYPE_CHECKING:
    from formulations import Comparison

COST = "Cost, simulations"
NEGLIGIBLE = 1e-5  # a violation below this fraction lies on the floor of its panel


def history_of(result: Result | RunRecord) -> pd.DataFrame:
    """With the number of the solve that each row belongs to."""
    if not isinstance(result, Result | RunRecord):
        raise InputError(f"only what ocp.solve returns has a history, not {type(result).__name__}")
    findings = result if isinstance(result, RunRecord) else RunRecord(result)
    history = findings.result.history if findings.history is None else findings.history
    if findings.result.is_discrete:  # its parts share the objective, and each goes on from the last
        return history.assign(solve=1)
    return history.assign(solve=(history["iteration"].diff().fillna(0) <= 0).cumsum())


@styled
def plot_convergence(result: Result | RunRecord) -> Figure:
    """Draw the objective, and any violation of the limits, against simulations.

    It shows each iterate and the best feasible one so far. Of a loop with several differently labelled
    solves, it shows the progress of each in percent.

    Args:
        result: What `ocp.solve` or `waterflood.optimize` returns.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: No iteration was finished.
    """
    strategies, history = strategies_of(result), history_of(result)
    if history.empty:
        raise InputError("there is no convergence to draw, since no iteration was finished")
    point, look = next(iter(strategies.values())), looks(strategies)
    label, broken = measured_label(point), bool((history["violation"] > TOLERATED).any())
    relaxed = history["label"] == getattr(point, "relaxed_label", None)
    # The solves of an outer loop have labels, and need not share the objective that is reported.
    if history["label"].nunique() > 1 and history["solve"].nunique() > 1:
        strategies, label = {}, Label("progress of each solve", "%")
        history = history.assign(objective=_progress(history, "objective"), best=_progress(history, "best"))
    levels = {name: each.objective for name, each in list(strategies.items())[1:]}
    figure, panels = layout.charts([1 + broken], 2.1, legend=["best within the limits", "iterate", *levels])
    if broken:
        _draw_violation(panels[1], history)
    for axes in panels:
        axes.set(xlabel=COST, xlim=(0, 1.03 * history["simulations"].max() + 0.5))
        plain_ticks(axes.xaxis, 8, whole=True)

    axes, entries = panels[0], {}
    if relaxed.any():
        between, history = history[relaxed], history[~relaxed]
        (entries["valves between positions"],) = axes.plot(
            between["simulations"], between["objective"], color=SKY, lw=1.0, marker=".", ms=3
        )
    for _, solve in history.groupby("solve"):
        (entries["best within the limits" if broken else "best so far"],) = axes.plot(
            solve["simulations"], solve["best"], ds="steps-post", color=BLUE, zorder=3
        )
    kept = history["best"].notna() & (history["violation"] <= TOLERATED)
    dots: dict[str, Any] = {
        "marker": "o",
        "ls": "",
        "ms": 3.5 if len(history) < 100 else 2,
        "mew": 0.8,
        "color": BLUE,
    }
    (entries["iterate"],) = axes.plot(history["simulations"][kept], history["objective"][kept], **dots)
    if not kept.all():
        dots |= {"color": CRIMSON, "mfc": "none"}
        (entries["beyond a limit"],) = axes.plot(
            history["simulations"][~kept],
            history["objective"][~kept],
            **dots,
        )
    for name, value in levels.items():
        entries[name] = axes.axhline(value, **look[name])
    axes.set_ylabel(str(label))
    layout.add_legend(figure, entries)
    return figure


def _progress(history: pd.DataFrame, column: str) -> pd.Series:
    """From 0 at the first iterate of each solve to 100 at its last."""
    solves = history.groupby("solve")["objective"]
    first, last = solves.transform("first"), solves.transform("last")
    share = 100 * (history[column] - first) / (last - first).replace(0, np.nan)
    return share.where(share.between(-50, 200))


def _draw_violation(axes: Axes, history: pd.DataFrame) -> None:
    percent = 100 * np.maximum(history["violation"], NEGLIGIBLE)
    axes.semilogy(history["simulations"], percent, color=CRIMSON, lw=1.1, marker=".", ms=3)
    powers = range(-3, int(np.ceil(np.log10(percent.max()))) + 1)
    axes.set_yticks([10.0**n for n in powers], ["≤0.001", *(f"{10.0**n:,g}" for n in powers[1:])])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylabel("Largest excess, % of the limit")


@styled
def plot_comparison(comparison: "Comparison | RunRecord") -> Figure:
    """Draw each set-up's best feasible objective against simulations and against time, a line for each seed.

    Args:
        comparison: What `formulations.compare` or `waterflood.compare` returns.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: This is no comparison, or it has no finished run.
    """
    compared = comparison.comparison if isinstance(comparison, RunRecord) else comparison
    if compared is None or not hasattr(compared, "curves") or compared.runs.empty:
        raise InputError(
            "expected what formulations.compare or waterflood.compare returns, with a finished run"
        )
    first = next(iter(compared.results.values()))
    label = measured_label(first) if isinstance(first, Result) else Label("objective")
    found = compared.curves.dropna(subset="best")
    names = {
        name: shortened(name, 44) + " (never feasible)" * (name not in set(found["setup"]))
        for name in compared.runs["setup"]
    }
    figure, panels = layout.charts([2], 2.8, legend=list(names.values()))
    dashes = (dash for dash in cycle(["-", (0, (4, 1.5)), (0, (1, 1))]) for _ in SERIES)
    entries, ends = {}, compared.runs.set_index(["setup", "seed"])
    for (name, text), colour, dash in zip(names.items(), cycle(SERIES), dashes):
        seeds = found[found["setup"] == name].groupby("seed")
        look: dict[str, Any] = {
            "color": colour,
            "ls": dash,
            "lw": 1.6 if len(seeds) < 2 else 1.0,
            "ds": "steps-post",
        }
        (entries[text],) = panels[0].plot([], [], **look)
        for seed, curve in seeds:
            best = np.r_[curve["best"], curve["best"].iloc[-1]]
            for axes, cost in zip(panels, ("simulations", "seconds"), strict=True):
                axes.plot(
                    np.r_[curve[cost], ends[cost][name, seed]], best, marker="o", ms=4, markevery=[-1], **look
                )
    for axes, cost in zip(panels, (COST, "Cost, seconds"), strict=True):
        axes.set(xlabel=cost, ylabel=str(label._replace(name=f"best feasible {label.name}")))
        axes.set_xlim(left=0)
    plain_ticks(panels[0].xaxis, 6, whole=True)
    layout.add_legend(figure, entries)
    return figure
