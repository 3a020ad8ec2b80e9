"""Where wells were moved or drilled, and what each layout was worth."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations import Placement
from waterflood.plots.labels import objective_label
from waterflood.plots.maps import draw_permeability, draw_tracks, draw_wells, name_place, surface_wells
from waterflood.plots.style import BLUE, GREY, INK, RED, new_figure, plain_ticks, styled

MOST_NAMES = 30


@styled
def plot_placement(result: Placement) -> Figure:
    """Map the wells and their paths on the first realization's permeability, beside the objective.

    Args:
        result: What `formulations.place_wells` returns.

    Returns:
        A Matplotlib figure.
    """
    figure, field, path = new_figure(height=4.4), result.field, result.path
    above, values = figure.subplots(1, 2, width_ratios=(3, 2))
    draw_permeability(above, field)
    draw_wells(above, field, names=False)
    wells = surface_wells(field)
    for name, (i, j, _) in wells.items():
        if len(wells) <= MOST_NAMES or (name in result.locations and len(result.locations) <= MOST_NAMES):
            name_place(above, field, name, i, j)
    if "rate" in path:
        _draw_elimination(above, values, result)
    else:
        _draw_moves(above, values, result)
    values.set_ylabel(str(objective_label(result)))
    values.grid(axis="y")
    plain_ticks(values.xaxis, whole=True)
    plain_ticks(values.yaxis)
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def _draw_moves(above: Axes, values: Axes, result: Placement) -> None:
    path = result.path
    for name in result.bores:
        draw_tracks(above, result.initial.field, name, color=GREY, lw=1.2)
    # The heels of a genetic search jump about, and lines between them would look like wells.
    for number, (_, own) in enumerate(() if result.bores else path.groupby("well")):
        label = None if number else "path"
        above.plot(own["i"], own["j"], ".-", color=INK, lw=1, ms=4, label=label, scalex=False, scaley=False)
    _mark(above, path[path["layout"] == 0], "start", marker="s", mfc=GREY, mec=INK, mew=0.7)
    gone = path[path["well"].isin(list(result.merged))].groupby("well").last()
    _mark(above, gone, "merged", marker="x", mec=RED, mew=1.6)

    objective = path.groupby("layout")["objective"].first()
    values.plot(objective.index, objective, "o-", color=BLUE, ms=4)
    values.set_xlabel("Layout")
    if len(objective) and result.objective != objective.iloc[-1]:
        values.plot(objective.index[-1], result.objective, "*", ms=11, color=BLUE, label="after the controls")


def _draw_elimination(above: Axes, values: Axes, result: Placement) -> None:
    path = result.path
    dropped = path[[at not in result.locations.values() for at in zip(path["i"], path["j"], strict=True)]]
    _mark(above, dropped[dropped["layout"] == 0], "replaced", marker="s", mfc=GREY, mec=INK, mew=0.7)
    _mark(above, dropped[dropped["layout"] > 0], "eliminated last", marker="x", mec=RED, mew=1.2)

    layouts = path[path["layout"] > 0].groupby("layout")["objective"]
    values.plot(layouts.size(), layouts.first(), "o-", color=BLUE, ms=4)
    values.set_xlabel("New wells")
    if result.objective != layouts.first().iloc[-1]:
        values.plot(
            len(result.locations), result.objective, "*", ms=11, color=BLUE, label="after the controls"
        )
    values.set_xlim(layouts.size().max() + 1, 0)


def _mark(axes: Axes, rows: pd.DataFrame, label: str, **look: Any) -> None:
    if len(rows):
        plain: dict[str, Any] = {
            "ls": "",
            "ms": 6,
            "zorder": 3,
            "clip_on": False,
            "scalex": False,
            "scaley": False,
        }
        axes.plot(rows["i"], rows["j"], label=label, **plain | look)
