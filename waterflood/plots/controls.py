"""Controls by well and period: a panel for each if there are few, else a coloured row for each."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ocp import Evaluation
from ocp.problem.controls import Channel
from simulator import InputError
from simulator.arrays import Floats
from waterflood.plots import layout
from waterflood.plots.calendar import date_axis, fade_after
from waterflood.plots.labels import Label, capital, control_label, control_name, shortened
from waterflood.plots.strategies import Found, strategies_of
from waterflood.plots.style import LIGHT, WIDTH, looks, shades, styled

MOST_PANELS = 12
MOST_NAMES = 100  # beyond this many rows, only some are named


class Group(NamedTuple):
    """Controls that share a scale."""

    role: str  # "producer" or "injector"
    label: Label
    channels: list[Channel]


def control_groups(point: Evaluation) -> list[Group]:
    box, shown = point.model.greybox, set(point.controls)
    groups: dict[tuple[str, Label], Group] = {}
    field = box.field
    injects = dict(zip(field.well_names, field.schedule.injects[-1], strict=True))
    for channel in box.channels:
        if channel.name in shown:
            role = channel.input.role or ("injector" if injects[channel.input.well] else "producer")
            label = control_label(channel.measure, field.units)._replace(name=control_name(channel))
            if channel.input.kind == "reservoir":
                label = label._replace(unit=f"reservoir {label.unit.replace('stb', 'bbl')}")
            groups.setdefault((role, label), Group(role, label, [])).channels.append(channel)
    return list(groups.values())


def variables_of(point: Evaluation, channel: Channel) -> list:
    """A control's Pyomo variables, by period."""
    m = point.model
    return [m.component(channel.kind)[(*channel.key, period)] for period in m.periods]


@styled
def plot_controls(result: Found) -> Figure:
    """Draw each control through time.

    Up to twelve get a panel each, with their initial values and their bounds. More get a coloured row each.

    Args:
        result: What `ocp.solve`, `ocp.evaluate` or `waterflood.optimize` returns.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: There are no controls, or nothing was simulated.
    """
    strategies = strategies_of(result)
    point = next(iter(strategies.values()))
    if not (groups := control_groups(point)):
        raise InputError("there are no controls to draw")
    if sum(len(group.channels) for group in groups) > MOST_PANELS:
        return _rows(point, groups)
    return _panels(dict(list(strategies.items())[: 1 + ("initial" in strategies)]), groups)


def _panels(strategies: dict[str, Evaluation], groups: list[Group]) -> Figure:
    point, look = next(iter(strategies.values())), looks(strategies)
    tables = {name: (_edges(each), each.controls) for name, each in strategies.items()}
    days, start = _edges(point), point.model.greybox.field.start
    members = [(group, channel) for group in groups for channel in group.channels]
    mixed, counts = len(groups) > 1, layout.rows_of(len(members), 4 if len(groups) == 1 else 3)
    missed = point.missed_targets
    legend = [*strategies, *["achieved"] * bool(missed.count().any()), "bounds"]
    figure, panels = layout.charts(
        counts, 1.6, gap=0.85 if mixed else 0.25, legend=legend, below=layout.DATES
    )
    entries = {}
    for number, (axes, (group, channel)) in enumerate(zip(panels, members, strict=True)):
        for name, (edges, table) in tables.items():
            if channel.name in table:
                values = table[channel.name].to_numpy()
                (entries[name],) = axes.plot(edges, np.r_[values, values[-1]], ds="steps-post", **look[name])
        middles, colour = (days[:-1] + days[1:]) / 2, next(iter(look.values()))["color"]
        low, high = _range(point, group)
        shown = missed[channel.name].reindex(range(len(middles))).clip(low, high)
        (entries["achieved"],) = axes.plot(middles, shown, "o", ms=3.5, mfc="white", color=colour)
        periods = point.model.greybox.days[list(point.model.greybox.horizon.edges)]
        bounds = _bounds(point, channel)
        entries["bounds"], _ = axes.plot(
            periods, np.r_[bounds, bounds[-1:]], ds="steps-post", color=LIGHT, lw=3.5, zorder=1
        )
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        date_axis(axes, start, days[0], days[-1])
        fade_after(axes, start, point.economic_limit)
        axes.set_title(f"{_name(channel, 16)}, {group.role}")
        if mixed or number % counts[0] == 0:
            axes.set_ylabel(str(group.label).replace("Bottom-hole pressure", "Well pressure"))
        else:
            axes.tick_params(labelleft=False, left=False)
    layout.add_legend(figure, {name: entries[name] for name in legend if name in entries})
    return figure


def _rows(point: Evaluation, groups: list[Group]) -> Figure:
    table, days = point.controls, _edges(point)
    count = sum(len(group.channels) for group in groups)
    stride = -(-count // MOST_NAMES)
    row = min(0.16, 0.11 * MOST_NAMES / count)
    heights = [max(row * len(group.channels), 0.3) for group in groups]
    figure = layout.sheet(sum(heights) + len(groups) * (layout.ABOVE + layout.DATES + 0.15))
    left = max(layout.LEFT, 0.4 + 0.07 * max(len(_name(c)) for group in groups for c in group.channels))
    top, width = 0.0, WIDTH - left - layout.RIGHT
    for group, height in zip(groups, heights, strict=True):
        top += layout.ABOVE + 0.15
        axes, rows = layout.place(figure, left, top, width, height), len(group.channels)
        values = table[[channel.name for channel in group.channels]].to_numpy().T
        low, high = _range(point, group)
        colours = shades(
            "gas" if "gas" in group.label.name else "water" if group.role == "injector" else "oil"
        )
        mesh = axes.pcolormesh(
            days,
            np.arange(rows + 1) - 0.5,
            values,
            cmap=colours,
            vmin=low,
            vmax=high,
            rasterized=True,
        )
        axes.set_yticks(range(0, rows, stride), [_name(channel) for channel in group.channels[::stride]])
        axes.tick_params(axis="y", length=0, labelsize=8 if row * stride > 0.14 else 7)
        axes.set(ylim=(rows - 0.5, -0.5), title=capital(f"{group.role}s"))
        axes.spines[:].set(visible=True, color=LIGHT)
        date_axis(axes, point.model.greybox.field.start, days[0], days[-1])
        fade_after(axes, point.model.greybox.field.start, point.economic_limit)
        wells = _surface_names(point, group)
        if stride == 1:
            between = [n - 0.5 for n in range(1, rows) if wells[n] != wells[n - 1]]
            axes.hlines(between, *days[[0, -1]], color="white", lw=1.6)

        bar = layout.place(figure, left + width - 2.6, top - 0.16, 2.4, 0.09)
        layout.colour_bar(mesh, bar, 4)
        bar.set_xlabel(str(group.label), ha="right", va="center")
        bar.xaxis.set_label_coords(-0.05, 0.5)
        top += height + layout.DATES
    return figure


def _edges(point: Evaluation) -> Floats:
    periods = point.periods
    return np.append(periods["start_day"], periods["end_day"].iloc[-1])


def _bounds(point: Evaluation, channel: Channel) -> Floats:
    """(periods, 2), as the model had them."""
    return point.stated.bounds[channel.name]


def _range(point: Evaluation, group: Group) -> tuple[float, float]:
    values = np.concatenate([_bounds(point, channel) for channel in group.channels], axis=None)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def _name(channel: Channel, most: int = 24) -> str:
    well, interval = shortened(channel.input.well, most), channel.input.interval
    return well if interval is None else f"{well} #{interval}"


def _surface_names(point: Evaluation, group: Group) -> list[str]:
    parents = {well.name: well.parent or well.name for well in point.model.greybox.field.wells}
    return [parents[channel.input.well] for channel in group.channels]
