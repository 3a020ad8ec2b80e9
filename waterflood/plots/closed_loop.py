"""Figures of a closed loop: the match to the data, the rock that was learnt, and what that was worth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from formulations import ClosedLoopResult, Measurements
from ocp import Evaluation
from ocp.wording import figure as in_figures
from simulator import InputError, output_columns
from simulator.arrays import Floats
from waterflood.plots.calendar import date_axis
from waterflood.plots.labels import objective_label, shortened
from waterflood.plots.maps import ROCK, draw_map, draw_wells, from_above, log_scale, proportions
from waterflood.plots.style import BLUE, GREY, LIGHT, RED, STRATEGIES, WIDTH, new_figure, plain_ticks, styled

MOST_PANELS = 12
WORDS = {"oil_rate": "oil", "water_rate": "water", "injection_rate": "injection", "bhp": "pressure"}
WORDS |= {"gas_rate": "gas", "gas_injection_rate": "gas injection"}


@styled
def plot_match(result: ClosedLoopResult) -> Figure:
    """Draw a closed loop's measurements beside the ensemble and the central model.

    Each gauge has a panel. Of many, those that are matched worst are shown.

    Args:
        result: What `formulations.ClosedLoop.twin` or `.update` returns.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: No measurement was assimilated.
    """
    field, responses, match = result.central, result.state.members.responses, result.match
    if match.empty:
        raise InputError("no measurement was assimilated")
    days = np.cumsum(field.schedule.days)[: result.state.step]
    worst = (match["misfit"] ** 2).groupby([match["quantity"], match["well"]]).mean().nlargest(MOST_PANELS)
    order = list(Measurements.QUANTITIES.values())
    gauges = sorted(worst.index, key=lambda gauge: (order.index(gauge[0]), field.well_names.index(gauge[1])))
    columns = min(len(gauges), 4)
    rows = -(-len(gauges) // columns)
    figure = new_figure(1.8 * rows + 0.6)
    for number, (quantity, well) in enumerate(gauges, 1):
        axes = figure.add_subplot(rows, columns, number)
        each = responses[:, :, output_columns(field, quantity).start + field.well_names.index(well)]
        own = match[(match["quantity"] == quantity) & (match["well"] == well)]
        low, high = np.quantile(each[:-1], [0.05, 0.95], axis=0)
        axes.fill_between(days, low, high, fc=LIGHT, ec=GREY, lw=0.3, label="ensemble, 5 to 95 %")
        axes.plot(days, each[-1], color=BLUE, lw=1.2, label="central model")
        axes.errorbar(own["days"], own["value"], own["error"], fmt=".", ms=4, lw=0.7, c=RED, label="measured")
        unit = {"bhp": field.units.pressure, "gas": field.units.gas_rate}.get(quantity[:3], field.units.rate)
        axes.set_title(f"{shortened(well, 12)} {WORDS[quantity]}, {unit}")
        date_axis(axes, field.start, *axes.get_xlim())
        plain_ticks(axes.xaxis, 4)
        plain_ticks(axes.yaxis, 4)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@styled
def plot_updated_rock(result: ClosedLoopResult) -> Figure:
    """Map a closed loop's permeability before and after the updates, and how much uncertainty is left.

    The maps are of the ensemble's geometric mean. A twin's truth is shown beside them.

    Args:
        result: What `formulations.ClosedLoop.twin` or `.update` returns.

    Returns:
        A Matplotlib figure.
    """
    field = result.central
    before, after = (each.log_permeability[:-1] for each in (result.prior_members, result.state.members))
    logs = {"Prior mean": (field, before.mean(axis=0)), "Updated mean": (field, after.mean(axis=0))}
    if result.truth is not None:
        logs["Truth"] = result.truth, np.log(np.maximum(result.truth.grid.permeability[:, 0], 1e-3))
    maps: list[Floats] = [np.exp(from_above(*pair)) for pair in logs.values()]
    everywhere = np.concatenate([each[np.isfinite(each)] for each in maps])
    shades = LogNorm(everywhere.min() / 1.1, everywhere.max() * 1.1)
    prior, updated = before.std(axis=0), after.std(axis=0)
    left = from_above(field, np.divide(updated, prior, out=np.ones_like(prior), where=prior > 1e-12))

    figure = new_figure((WIDTH / (len(maps) + 1) - 0.4) * proportions(field) + 1.6)
    *panels, last = figure.subplots(1, len(maps) + 1)
    for axes, values, (title, (own, _)) in zip(panels, maps, logs.items(), strict=True):
        image = draw_map(axes, own, values, cmap=ROCK, norm=shades)
        draw_wells(axes, own, names=axes is panels[0])
        axes.set_title(title)
    bar: dict[str, Any] = {"location": "bottom", "shrink": 0.9}
    log_scale(figure.colorbar(image, ax=panels, label="Permeability, mD", aspect=18 * len(maps), **bar))
    image = draw_map(last, field, 100 * left, cmap="Purples", vmin=0, vmax=100)
    draw_wells(last, field, names=False)
    last.set_title("Uncertainty left")
    figure.colorbar(image, ax=last, label="Deviation, % of the prior's", aspect=18, **bar)
    for axes in (*panels[1:], last):
        axes.set_ylabel("")
    return figure


@styled
def plot_scores(result: ClosedLoopResult, baselines: Mapping[str, Evaluation] | None = None) -> Figure:
    """Draw what a closed loop is worth: each strategy's objective in the true field, as a dot.

    Args:
        result: What `formulations.ClosedLoop.twin` returns.
        baselines: More evaluations in the true field, by name. None draws only `result.scores`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is not that of a twin experiment, so there is no true field.
    """
    if not getattr(result, "scores", None):
        raise InputError("only a twin experiment has scores, since they are found in its true field")
    scores = result.scores | {name: each.objective for name, each in (baselines or {}).items()}
    names = sorted(scores, key=scores.__getitem__)
    figure = new_figure(0.4 * len(names) + 0.8)
    axes = figure.subplots()
    for row, name in enumerate(names):
        colour = BLUE if name == "closed_loop" else STRATEGIES.get(name, GREY)
        axes.plot(scores[name], row, "o", ms=9, color=colour)
        place = scores[name], row
        axes.annotate(in_figures(scores[name]), place, (9, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    low, high = axes.get_xlim()
    axes.set(xlim=(low, high + 0.12 * (high - low)), ylim=(-0.6, len(names) - 0.4))
    axes.set_xlabel(str(objective_label(result)))
    axes.grid(axis="y")
    plain_ticks(axes.xaxis)
    return figure
