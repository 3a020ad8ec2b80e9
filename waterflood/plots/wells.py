"""Each well's rates, water cut and pressure: a line for each if there are few, else a coloured row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from simulator import Field, InputError
from simulator.arrays import Floats
from waterflood.plots import layout
from waterflood.plots.calendar import date_axis, shade_history
from waterflood.plots.labels import Label, shortened
from waterflood.plots.series import WellSeries
from waterflood.plots.strategies import Found, strategies_of
from waterflood.plots.style import LIGHT, SERIES, WIDTH, plain_ticks, shades, styled

MOST_LINES = len(SERIES)  # of one role
MOST_NAMED = 100


class _Quantity(NamedTuple):
    label: Label
    values: Floats  # (steps, wells)
    colours: str


@styled
def plot_wells(result: Found, wells: str | Sequence[str] = "*") -> Figure:
    """Draw each well's rates, water cut, gas-oil ratio and bottom-hole pressure through time.

    Up to eight producers and eight injectors get a line each, and more a coloured row each. Of an ensemble it
    shows expected values.

    Args:
        result: What `ocp.solve`, `ocp.evaluate` or `waterflood.optimize` returns.
        wells: A name, a pattern such as `"P*"`, or a list of them; by default all.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: No such well is ever open, or nothing was simulated.
    """
    point = next(iter(strategies_of(result).values()))
    field, series = point.model.greybox.field, WellSeries.of(point)
    wanted = {field.well(name).parent or name for name in field.wells_matching(wells)}
    roles = {
        role: (own, _quantities(series, field, role == "Injectors"))
        for role in ("Producers", "Injectors")
        if (own := [w for w in series.with_role(role == "Injectors") if series.names[w] in wanted])
    }
    if not roles:
        raise InputError("there is nothing to draw, since none of these wells is ever open")
    few = all(len(own) <= MOST_LINES for own, _ in roles.values())
    return (_lines if few else _rows)(series, field, roles)


def _quantities(series: WellSeries, field: Field, injects: bool) -> list[_Quantity]:
    units, rate, rates = field.units, field.units.rate, series.rates
    each = [
        _Quantity(Label("oil rate", rate), rates["oil"], "oil"),
        _Quantity(Label("water rate", rate), rates["water"], "water"),
        _Quantity(Label("water cut", "%"), 100 * series.water_cut, "water"),
    ]
    if injects:
        each = [
            _Quantity(Label("water " * bool(field.gas) + "injection rate", rate), rates["injection"], "water")
        ]
    if injects and "gas_injection" in series.streams:
        gas = _Quantity(Label("gas injection rate", units.gas_rate), rates["gas_injection"], "gas")
        each = [*each * bool(rates["injection"].any()), gas]
    elif not injects and field.gas:
        each.append(_Quantity(Label("gas rate", units.gas_rate), rates["gas"], "gas"))
        ratio = Label("gas-oil ratio", f"{units.gas_volume}/{units.volume}")
        each.append(_Quantity(ratio, series.gas_oil_ratio, "gas"))
    each.append(_Quantity(Label("bottom-hole pressure", field.units.pressure), series.bhp, "pressure"))
    return [own._replace(values=np.where(series.injects == injects, own.values, np.nan)) for own in each]


def _lines(series: WellSeries, field: Field, roles: dict[str, tuple[list[int], list[_Quantity]]]) -> Figure:
    height, row = 1.5, layout.ABOVE + 1.5 + layout.DATES
    figure = layout.sheet(sum(layout.LEGEND + row * -(-len(each) // 2) for _, each in roles.values()))
    top, width, days = 0.0, (WIDTH - layout.RIGHT) / 2 - layout.LEFT, series.days
    for role, (wells, quantities) in roles.items():
        entries: dict[str, Any] = {}
        for n, (label, values, _) in enumerate(quantities):
            left, down = (
                layout.LEFT + n % 2 * (width + layout.LEFT),
                layout.LEGEND + layout.ABOVE + n // 2 * row,
            )
            axes = layout.place(figure, left, top + down, width, height)
            for w, colour in zip(wells, SERIES, strict=False):
                (entries[shortened(series.names[w], 12)],) = axes.plot(
                    days, np.r_[values[0, w], values[:, w]], ds="steps-pre", color=colour, lw=1.3
                )
            axes.set_title(f"{role}: {label.name}, {label.unit}")
            if "pressure" not in label.name:
                axes.set_ylim(0, 102 if label.unit == "%" else 1.08 * max(axes.dataLim.y1, 1e-9))
            if series.first:
                shade_history(axes, days[0], days[series.first])
            axes.grid(axis="y")
            plain_ticks(axes.yaxis, 4)
            date_axis(axes, field.start, days[0], days[-1])
        layout.add_legend(figure, entries, top, columns=MOST_LINES)
        top += layout.LEGEND + row * -(-len(quantities) // 2)
    return figure


def _rows(series: WellSeries, field: Field, roles: dict[str, tuple[list[int], list[_Quantity]]]) -> Figure:
    bands = [  # more than four quantities are too narrow side by side
        (wells, part)
        for wells, each in roles.values()
        for part in ([each[:3], each[3:]] if each[4:] else [each])
    ]
    count, days, above, gap = sum(len(wells) for wells, _ in bands), series.days, 0.62, 0.28
    stride, row = -(-count // MOST_NAMED), min(0.14, 0.11 * MOST_NAMED / count)
    heights = [max(row * len(wells), 0.3) for wells, _ in bands]
    figure, top = layout.sheet(sum(heights) + len(bands) * (above + layout.DATES)), 0.0
    names = [shortened(name, 16) for name in series.names]
    left = max(layout.LEFT, 0.3 + 0.07 * max(map(len, names)))
    for (wells, quantities), height in zip(bands, heights, strict=True):
        width = (WIDTH - left - layout.RIGHT - 0.1 + gap) / len(quantities) - gap
        for n, (label, values, colours) in enumerate(quantities):
            axes = layout.place(figure, left + n * (width + gap), top + above, width, height)
            shown = np.ma.masked_invalid(values[:, wells].T)
            floor = None if "pressure" in label.name else 0.0
            rows = np.arange(len(wells) + 1) - 0.5
            mesh = axes.pcolormesh(days, rows, shown, cmap=shades(colours), vmin=floor, rasterized=True)
            named = range(0, len(wells), stride) if n == 0 else []
            axes.set_yticks(named, [names[wells[w]] for w in named])
            axes.tick_params(axis="y", length=0, labelsize=7)
            axes.set_ylim(len(wells) - 0.5, -0.5)
            axes.spines[:].set(visible=True, color=LIGHT)
            if series.first:
                axes.axvline(days[series.first], color="black", lw=0.8)
            date_axis(axes, field.start, days[0], days[-1])
            bar = layout.place(figure, left + n * (width + gap), top + above - 0.14, width, 0.08)
            layout.colour_bar(mesh, bar, 3)
            title = str(label).replace("Bottom-hole", "Well")
            bar.text(0, 4.2, title, transform=bar.transAxes)
        top += above + height + layout.DATES
    return figure
