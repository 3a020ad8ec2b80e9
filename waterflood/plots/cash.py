"""Where the money comes from and goes, and how it adds up under each strategy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ocp import Evaluation, Prices
from waterflood.cash import COSTS, PARTS, SALES, by_calendar
from waterflood.plots import layout
from waterflood.plots.calendar import date_axis
from waterflood.plots.style import GREY, INK, PURPLE, RED, SKY, looks, styled

COLOURS = dict(zip(SALES, ["#6fba9b", "#f0a58f"], strict=True))
COLOURS |= zip(COSTS, [PURPLE, SKY, "#1f5f8b", "#8f2d1e", GREY, "#c9a66b", RED, "#e8d36a"], strict=True)


@styled
def plot_cash_parts(strategies: Mapping[str, Evaluation], prices: Prices) -> Figure:
    """The parts are those of the first strategy."""
    (own, point), look = next(iter(strategies.items())), looks(strategies)
    table, box = by_calendar(point, prices), point.model.greybox
    shown = [name for name in COLOURS if table[name].any()]
    labels = [*(PARTS[name] for name in shown), "net", *strategies]
    figure, (parts, sums) = layout.charts([2], 2.2, legend=labels, below=layout.DATES)
    entries: dict[str, Any] = {}
    above, below = np.zeros(len(table)), np.zeros(len(table))
    inset = 0.08 * (table["end"] - table["begin"])
    across = np.column_stack([table["begin"] + inset, table["end"] - inset])[:, [0, 0, 1, 1]]
    for name in shown:
        cash = table[name].to_numpy() * (1 if name in SALES else -1)
        base = np.where(cash > 0, above, below)
        corners = np.stack([across, np.column_stack([base, base + cash])[:, [0, 1, 1, 0]]], axis=-1)
        entries[PARTS[name]] = parts.add_collection(PolyCollection(list(corners), fc=COLOURS[name], lw=0))
        above, below = above + np.maximum(cash, 0), below + np.minimum(cash, 0)
    (entries["net"],) = parts.plot(across.mean(axis=1), table["net"], "o", ms=3, color=INK)
    parts.axhline(0, color=INK, lw=0.6)
    each = "quarter" if "Q" in table.index[0] else "year"
    parts.set(title=f"Cash flow by {each}: {own}", ylabel=f"Cash, {prices.currency}")
    for name, strategy in strategies.items():
        flow = strategy.cash_flow(prices)
        days = np.r_[strategy.periods["start_day"].iloc[0], flow["DAYS"]]
        (entries[name],) = sums.plot(days, np.r_[0, flow["discounted"].cumsum()], **look[name])
    sums.set(title="Cumulative discounted cash flow", ylabel=f"Cash, {prices.currency}")
    for axes in (parts, sums):
        date_axis(axes, box.field.start, table["begin"].iloc[0], table["end"].iloc[-1])
    layout.add_legend(figure, entries)
    return figure
