"""Figures of a closed loop: the match to the data, the rock that was learnt, and what that was worth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from formulations.closed_loop.measurements import QUANTITIES
from formulations.closed_loop.results import Learnt
from simulator.arrays import Floats
from simulator.field import Field
from simulator.interface import output_columns
from waterflood.output.verdict import figure as in_figures

MOST_PANELS = 12
BLUE, GREY, RED = "#0072b2", "#b0b0b0", "#d55e00"
LABELS = {"oil_rate": "oil", "water_rate": "water", "injection_rate": "injection", "bhp": "pressure"}


def data_match(result: Learnt) -> Figure:
    """A panel for each gauge; if there are many, for those that are matched worst."""
    field, responses, match = result.central, result.state.members.responses, result.match
    days = np.cumsum(field.schedule.days)[: result.state.step]
    worst = (match["misfit"] ** 2).groupby([match["quantity"], match["well"]]).mean().nlargest(MOST_PANELS)
    order = list(QUANTITIES.values())
    gauges = sorted(worst.index, key=lambda gauge: (order.index(gauge[0]), field.well_names.index(gauge[1])))
    columns = min(len(gauges), 3 if len(gauges) in (5, 6) else 4)
    rows = -(-len(gauges) // columns)
    figure = Figure(figsize=(max(2.6 * columns, 6), 2.1 * rows + 0.6), layout="constrained")
    for number, (quantity, well) in enumerate(gauges, 1):
        axes = figure.add_subplot(rows, columns, number)
        each = responses[:, :, output_columns(field, quantity).start + field.well_names.index(well)]
        own = match[(match["quantity"] == quantity) & (match["well"] == well)]
        low, high = np.quantile(each[:-1], [0.05, 0.95], axis=0)
        axes.fill_between(days, low, high, color=GREY, linewidth=0, label="ensemble, 5 to 95 %")
        axes.plot(days, each[-1], color=BLUE, linewidth=1.2, label="central model")
        axes.errorbar(own["days"], own["value"], own["error"], fmt=".", ms=4, lw=0.7, c=RED, label="measured")
        unit = field.units.pressure if quantity == "bhp" else field.units.rate
        axes.set_title(f"{well} {LABELS[quantity]}, {unit}", fontsize="medium", parse_math=False)
        if number + columns > len(gauges):
            axes.set_xlabel("days")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def rock_maps(result: Learnt, truth: Field | None = None) -> Figure:
    """Permeability, as its geometric mean over members and layers, and how much uncertainty is left."""
    field, before, after = result.central, result.prior_members, result.state.members
    logs = {"Prior mean": before.log_permeability[:-1], "Updated mean": after.log_permeability[:-1]}
    maps = {title: np.exp(_from_above(field, each.mean(axis=0))) for title, each in logs.items()}
    if truth is not None:
        maps["Truth"] = np.exp(_from_above(truth, np.log(np.maximum(truth.grid.permeability[:, 0], 1e-3))))
    values = np.concatenate([each[np.isfinite(each)] for each in maps.values()])
    shades = LogNorm(values.min() / 1.01, values.max() * 1.01)
    prior, updated = (each.std(axis=0) for each in logs.values())
    left = _from_above(field, np.divide(updated, prior, out=np.ones_like(prior), where=prior > 1e-12))

    figure = Figure(figsize=(2.7 * len(maps) + 3, 3.6), layout="constrained")
    *panels, last = figure.subplots(1, len(maps) + 1)
    for axes, (title, each) in zip(panels, maps.items(), strict=True):
        image = _draw(axes, truth if truth and title == "Truth" else field, each, title, norm=shades)
    bar: dict[str, Any] = {"location": "bottom", "shrink": 0.9}
    plain = LogFormatter(minor_thresholds=(1.5, 0.5))
    scale = figure.colorbar(
        image, ax=panels, label="permeability, mD", aspect=15 * len(maps), format=plain, **bar
    )
    scale.ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.5)))
    image = _draw(last, field, 100 * left, "Uncertainty left", cmap="Oranges", vmin=0, vmax=100)
    figure.colorbar(image, ax=last, label="% of the prior's deviation", aspect=15, **bar)
    return figure


def strategies(scores: Mapping[str, float], title: str) -> Figure:
    """Dots, since bars from zero would hide differences of a few percent."""
    names = sorted(scores, key=scores.__getitem__)
    figure = Figure(figsize=(7, 0.5 * len(names) + 1), layout="constrained")
    axes = figure.subplots()
    for row, name in enumerate(names):
        axes.plot(scores[name], row, "o", ms=9, color=BLUE if name == "closed_loop" else "0.45")
        axes.annotate(
            in_figures(scores[name]), (scores[name], row), (9, 0), textcoords="offset points", va="center"
        )
    axes.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    low, high = axes.get_xlim()
    axes.set(xlim=(low, high + 0.2 * (high - low)), ylim=(-0.6, len(names) - 0.4), xlabel=title)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(lambda value, _: in_figures(value))
    return figure


def _from_above(field: Field, values: Floats) -> Floats:
    """(nx, ny): the mean over each column's active cells, or NaN."""
    return np.ma.masked_invalid(field.grid.to_box(values)).mean(axis=2).filled(np.nan)


def _draw(axes: Any, field: Field, values: Floats, title: str, **colours: Any) -> Any:
    nx, ny = values.shape
    image = axes.imshow(values.T, origin="lower", extent=(0.5, nx + 0.5, 0.5, ny + 0.5), **colours)
    for well, injects in zip(field.wells, field.schedule.injects.any(axis=0), strict=True):
        axes.plot(well.head[0] + 1, well.head[1] + 1, "v" if injects else "o", ms=5, mfc="white", mec="black")
    axes.set(title=title, xticks=[], yticks=[])
    axes.grid(visible=False)
    return image
