"""The field's rates and pressure through time, and whatever else is limited, with the limits drawn in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp import Evaluation
from simulator import Field
from simulator.arrays import Floats
from waterflood.plots import layout
from waterflood.plots.calendar import date_axis, shade_history
from waterflood.plots.labels import capital, quantity_label, shortened
from waterflood.plots.limits import ShownLimit, is_total, limits_of
from waterflood.plots.strategies import Found, strategies_of
from waterflood.plots.style import BLUE, CRIMSON, looks, styled

ALWAYS = {
    "FOPR": "Oil produced",
    "FWPR": "Water produced",
    "FWIR": "Water injected",
    "FPR": "Reservoir pressure",
}
WITH_GAS = {"FGPR": "Gas produced", "FGOR": "Gas-oil ratio", "FGIR": "Gas injected"}
MOST_WELL_PANELS = 6
RANGE = "range of realizations"


@styled
def plot_rates(result: Found, baselines: Mapping[str, Evaluation] | None = None) -> Figure:
    """Draw field rates and pressure with their limits, beside the initial strategy and any baselines.

    Of an ensemble it shows expected values, and their range. Other limited quantities of the field get a
    panel too, as do the first six limits on rates and pressures of wells, and on cells.

    Args:
        result: What `ocp.solve`, `ocp.evaluate` or `waterflood.optimize` returns.
        baselines: More evaluations or results to draw, by name. None adds none to those that `Findings` hold.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: Nothing was simulated.
    """
    strategies = strategies_of(result, baselines)
    (own, point), look = next(iter(strategies.items())), looks(strategies)
    box = point.model.greybox
    limits = [limit for limit in limits_of(point) if limit.mnemonic or limit.cells]
    usual = _usual(box.field)
    of_field = list(dict.fromkeys([*usual, *(each.mnemonic for each in limits if each.mnemonic[:1] == "F")]))
    of_wells = [limit for limit in limits if (limit.wells or limit.cells) and not limit.is_total][
        :MOST_WELL_PANELS
    ]
    series = {name: _series(each, of_field) for name, each in strategies.items()}
    first, start = series[own][0][0], box.days[box.horizon.steps.start]

    labels = [
        *strategies,
        *[RANGE] * (len(point.realizations) > 1),
        *["limit"] * bool(limits),
        *["history"] * bool(start > first),
    ]
    figure, panels = layout.charts(
        layout.rows_of(len(of_field) + len(of_wells), 2), 1.65, legend=labels, below=layout.DATES
    )
    entries: dict[str, Any] = {}
    for axes, mnemonic in zip(panels, of_field, strict=False):
        for name, (days, values) in series.items():
            # A rate holds over the step that it ends; a total grows from one end to the next.
            each, style = np.c_[values[mnemonic][:, :1], values[mnemonic]], "steps-pre"
            if mnemonic == "FPR" or is_total(mnemonic):
                each[:, 0], style = np.nan, "default"
            mean = strategies[name].probability.to_numpy() @ each
            (entries[name],) = axes.plot(days, mean, ds=style, **look[name])
            if name == own and len(each) > 1:
                entries[RANGE] = axes.fill_between(
                    days,
                    each.min(axis=0),
                    each.max(axis=0),
                    step="pre" if style != "default" else None,
                    color=BLUE,
                    alpha=0.14,
                    lw=0,
                )
        label = quantity_label(mnemonic, box.field.units)
        assert label is not None
        past = ", history included" * bool(start > 0 and is_total(mnemonic))
        axes.set(title=usual.get(mnemonic, f"{capital(label.name)} of the field{past}"), ylabel=str(label))
        for limit in limits:
            if limit.mnemonic == mnemonic:
                entries["limit"] = _draw_limit(axes, limit, point)
    for axes, limit in zip(panels[len(of_field) :], of_wells, strict=True):
        (_draw_cells if limit.cells else _draw_wells)(axes, limit, point)
        entries["limit"] = _draw_limit(axes, limit, point)
    for axes, mnemonic in zip(panels, [*of_field, *(limit.mnemonic for limit in of_wells)], strict=True):
        date_axis(axes, box.field.start, first, box.days[-1])
        if mnemonic not in ("FPR", "WBHP", ""):
            axes.set_ylim(0, 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 1e-9 else 1)
        if start > first:
            entries["history"] = shade_history(axes, first, start)
    layout.add_legend(figure, {label: entries[label] for label in labels if label in entries})
    return figure


def _usual(field: Field) -> dict[str, str]:
    """The titles of the panels that need no limit. With gas, a fluid that is never injected has none."""
    if not field.gas:
        return ALWAYS
    s = field.schedule
    fluids = s.injects_gas[s.injects & s.is_open]
    unused = {"FGIR": not fluids.any(), "FWIR": fluids.all()}
    return {name: title for name, title in (ALWAYS | WITH_GAS).items() if not unused.get(name)}


def _series(point: Evaluation, mnemonics: list[str]) -> tuple[Floats, dict[str, Floats]]:
    """The days that begin and end the steps, and each quantity as (realizations, steps)."""
    summaries = []
    for r in range(len(point.realizations)):
        run = point.trajectory(r)
        summary = run.summary_columns()
        produced = summary["FVPR"]
        summary["FVRR"] = np.divide(
            summary["FVIR"], produced, out=np.zeros_like(produced), where=produced > 0
        )
        if "FOE" in mnemonics:
            summary["FOE"] = summary["FOPT"] / run.field.oil_in_place()
        summaries.append(summary)
    days = np.cumsum(np.r_[0.0, run.field.schedule.days])[-len(produced) - 1 :]
    return days, {name: np.array([summary[name] for summary in summaries]) for name in mnemonics}


def _draw_limit(axes: Axes, limit: ShownLimit, point: Evaluation) -> Any:
    """Only over the time that it holds. A total's is a short line up to its date."""
    look: dict[str, Any] = {"color": CRIMSON, "lw": 1.1, "zorder": 4}
    days = point.model.greybox.days
    for side, pick in (("lower", "max"), ("upper", "min")):
        values = limit.rows[side].where(np.isfinite(limit.rows[side]))
        if values.isna().all():
            continue
        if limit.rows["index"].isna().all():
            begin, end = days[[limit.during[0], limit.during[-1] + 1]]
            before = np.nan_to_num(
                np.interp(begin, *np.transpose(axes.lines[0].get_xydata()))
            )  # which it does not count
            (line,) = axes.plot([end - 0.15 * (end - begin), end], [before + values.agg(pick)] * 2, **look)
        else:
            (line,) = axes.plot(*_stairs(values.groupby(limit.steps).agg(pick), limit, point), **look)
    return line


def _stairs(values: pd.Series, limit: ShownLimit, point: Evaluation) -> tuple[Floats, Floats]:
    """The corners of a line through values by report step, with gaps where there are none."""
    box, begins = point.model.greybox, values.index.to_numpy()
    ends = begins + 1
    if limit.on_controls:
        lifted = np.setdiff1d(np.arange(len(box.days)), limit.during)
        stops = np.union1d(np.union1d(box.horizon.edges, lifted), begins)
        ends = stops[np.searchsorted(stops, begins, "right")]
    gaps = 2 * np.flatnonzero(ends[:-1] < begins[1:]) + 2
    across = box.days[np.column_stack([begins, ends]).ravel()]
    return np.insert(across, gaps, np.nan), np.insert(np.repeat(values.to_numpy(float), 2), gaps, np.nan)


def _draw_wells(axes: Axes, limit: ShownLimit, point: Evaluation) -> None:
    """A line for each well that is limited, as the constraint sees it."""
    rows = limit.rows.assign(
        step=limit.steps, well=[i[0] if isinstance(i, tuple) else "" for i in limit.rows["index"]]
    )
    wells = rows.groupby("well", sort=False)
    for _, own in wells:
        axes.plot(
            *_stairs(own.set_index("step")["value"], limit, point),
            color=BLUE,
            lw=1.8 if len(wells) == 1 else 0.9,
            alpha=1 if len(wells) < 6 else 0.5,
        )
    which = (
        shortened(limit.wells) if len(wells) == 1 else f"each of {len(wells)} wells {shortened(limit.wells)}"
    )
    axes.set(title=f"{capital(limit.label.name)} of {which}", ylabel=str(limit.label))


def _draw_cells(axes: Axes, limit: ShownLimit, point: Evaluation) -> None:
    """At each report date, the value that is nearest to each side of the limit."""
    values, days = limit.rows["value"].groupby(limit.steps), point.model.greybox.days
    for side, pick in (("lower", "min"), ("upper", "max")):
        if np.isfinite(limit.rows[side]).any():
            own = values.agg(pick)
            axes.plot(days[own.index + 1], own, color=BLUE, lw=1.8)
    axes.set(title=f"{capital(limit.label.name)} of {shortened(limit.where)}", ylabel=str(limit.label))
