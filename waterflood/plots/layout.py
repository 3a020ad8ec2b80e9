"""Panels placed in inches. Matplotlib's own layout draws a figure several times to find room for labels."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from waterflood.plots.style import WIDTH, Plot, plain_ticks

LEFT, RIGHT = 0.8, 0.15  # room for an axis with its label, and a margin
ABOVE, BELOW = 0.28, 0.47  # room for a title, and for an axis
DATES = 0.32  # room for an axis that needs no label
LEGEND = 0.28  # a line of a legend
CHARACTER = 0.075  # the width of one


def sheet(height: float) -> Figure:
    figure = Plot(figsize=(WIDTH, height))
    figure.set_layout_engine("none")  # whatever the user's settings say
    return figure


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Measured from the upper left corner, as one reads."""
    across, down = figure.get_size_inches()
    axes = figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))
    axes.xaxis.set_label_coords(0.5, -0.25 / height)  # or else every tick is measured to place it
    return axes


def charts(
    counts: Sequence[int],
    height: float,
    *,
    gap: float = LEFT + 0.1,
    legend: Sequence[str] = (),
    below: float = BELOW,
) -> tuple[Figure, list[Axes]]:
    """Rows of so many panels each, below room for a legend of these labels."""
    top = LEGEND * -(-len(legend) // _legend_columns(legend))
    figure = sheet(top + len(counts) * (ABOVE + height + below))
    width = (WIDTH - LEFT - RIGHT + gap) / max(counts) - gap
    panels = [
        place(figure, LEFT + n * (width + gap), top + ABOVE + row * (ABOVE + height + below), width, height)
        for row, count in enumerate(counts)
        for n in range(count)
    ]
    for axes in panels:
        axes.grid(axis="y")
        plain_ticks(axes.xaxis, 8 if width > 4 else 6 if width > 3 else 4)
        plain_ticks(axes.yaxis, 5 if height > 1.5 else 4)
    return figure, panels


def rows_of(count: int, most: int) -> list[int]:
    """As few rows as hold so many panels, filled evenly."""
    columns = -(-count // -(-count // most))
    return [min(columns, count - first) for first in range(0, count, columns)]


def add_legend(figure: Figure, entries: dict[str, Any], top: float = 0.0, columns: int = 0) -> None:
    """Above the panels. Labels are given outright, since Matplotlib skips those that begin with "_"."""
    legend = figure.legend(
        list(entries.values()),
        ["x"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(LEFT / WIDTH, 1 - top / figure.get_figheight()),
        ncols=columns or _legend_columns(list(entries)),
        handlelength=1.0 if columns else None,
        borderaxespad=0.4,
        borderpad=0.2,
        columnspacing=1.0 if columns else 1.6,
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)


def _legend_columns(labels: Sequence[str]) -> int:
    widths, room = [0.55 + CHARACTER * len(label) for label in labels], WIDTH - LEFT
    return max(1, len(labels) if sum(widths) <= room else int(room / max(widths)))


def colour_bar(mesh: Any, bar: Axes, ticks: int) -> None:
    """Level, with its numbers above it."""
    bar.figure.colorbar(mesh, cax=bar, orientation="horizontal", ticklocation="top").outline.set_visible(
        False
    )
    plain_ticks(bar.xaxis, ticks)
