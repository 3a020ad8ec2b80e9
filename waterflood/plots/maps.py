"""Maps of the reservoir from above, with its wells. A map's coordinates are I and J, counted from 1."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FixedLocator, NullLocator

from simulator.arrays import Floats
from simulator.field import Field
from waterflood.plots import layout
from waterflood.plots.labels import shortened
from waterflood.plots.style import INK, SKY, WIDTH, plain_ticks

ROCK = LinearSegmentedColormap.from_list("rock", ["#4b3f38", "#a5825a", "#e0c48f", "#fbf3dc"])
OIL = LinearSegmentedColormap.from_list("oil", ["#eaf3fa", "#a9d6c5", "#3c9d78", "#0b4a35"])
CHANGE = LinearSegmentedColormap.from_list("change", ["#0b4f80", "#7db8de", "#f7f7f7", "#6fba9b", "#0b4a35"])
INJECTOR: dict[str, Any] = {"marker": "v", "mfc": SKY, "mec": INK, "mew": 0.7, "ls": ""}
PRODUCER: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": INK, "mew": 0.7, "ls": ""}


def from_above(field: Field, values: Floats, weights: Floats | None = None) -> Floats:
    """(nx, ny): the mean over each column's active cells, by default by thickness; NaN if it has none."""
    grid = field.grid
    weights = grid.size[:, 2] if weights is None else weights
    total, weight = (grid.to_box(each, 0.0).sum(axis=2) for each in (weights * values, weights))
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


def draw_map(axes: Axes, field: Field, values: Floats, **colours: Any) -> AxesImage:
    """`values` (nx, ny), in the field's proportions. `colours` are `imshow`'s: cmap, norm, vmin, vmax."""
    nx, ny = values.shape
    image = axes.imshow(
        values.T,
        origin="lower",
        extent=(0.5, nx + 0.5, 0.5, ny + 0.5),
        aspect=proportions(field) * nx / ny,
        interpolation="none",
        **colours,
    )
    axes.set(xlabel="I, cell", ylabel="J, cell")
    axes.spines[:].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        plain_ticks(axis, 4, whole=True)
    return image


def proportions(field: Field) -> float:
    """A map's height over its width. A sliver is widened until it can be read."""
    width, height = field.grid.size[:, :2].mean(axis=0) * field.grid.shape[:2]
    return float(np.clip(height / width, 0.25, 2.5))


def map_panels(
    field: Field, count: int, columns: int, *, above: float = 0.0, below: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """Room for so many maps of a field, with so many inches above them all and below each."""
    columns = min(columns, count)
    slot = WIDTH / columns
    width = min(slot - 0.95, (2.7 if len(field.wells) <= 12 else 3.8) / proportions(field))
    height = width * proportions(field)
    row = layout.ABOVE + height + layout.BELOW + below
    figure = layout.sheet(above + row * -(-count // columns))
    left, top = (slot - width) / 2 + 0.2, above + layout.ABOVE
    corners = [(left + slot * (n % columns), top + row * (n // columns)) for n in range(count)]
    return figure, [layout.place(figure, *corner, width, height) for corner in corners]


def draw_permeability(axes: Axes, field: Field, bar: Axes | None = None) -> AxesImage:
    """On a logarithmic scale, which is drawn in `bar`, or else beside the map."""
    values = np.maximum(from_above(field, field.grid.permeability[:, 0]), 1e-3)
    low, high = np.nanmin(values), np.nanmax(values)
    if high < 2 * low:
        low, high = low / 2, high * 2
    image = draw_map(axes, field, values, cmap=ROCK, norm=LogNorm(low, high))
    place: dict[str, Any] = {"cax": bar, "orientation": "horizontal"} if bar else {"ax": axes, "shrink": 0.8}
    log_scale(axes.figure.colorbar(image, label="Permeability, mD", **place))
    return image


def log_scale(bar: Any) -> None:
    """Writes the numbers of a logarithmic colour bar out in full."""
    low, high = bar.norm.vmin, bar.norm.vmax
    steps = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    ticks = [
        step * 10.0**power for power in range(-3, 8) for step in steps if low <= step * 10.0**power <= high
    ]
    bar.locator, bar.minorlocator = FixedLocator(ticks, nbins=6), NullLocator()
    bar.set_ticklabels([f"{tick:,g}" for tick in bar.locator()])
    bar.outline.set_visible(False)


def surface_wells(field: Field) -> dict[str, tuple[int, int, bool]]:
    """I, J and whether it injects, by name. The intervals of a split well count as one well."""
    injects = field.schedule.injects[-1]
    return {
        well.parent or well.name: (well.head[0] + 1, well.head[1] + 1, bool(injects[w]))
        for w, well in enumerate(field.wells)
    }


def draw_wells(axes: Axes, field: Field, *, names: bool = True) -> None:
    """Injectors as blue triangles and producers as white discs, labelled so for a legend."""
    wells = surface_wells(field)
    size = 7 if len(wells) <= 15 else 5
    for label, look in (("injector", INJECTOR), ("producer", PRODUCER)):
        if places := [(i, j) for i, j, injects in wells.values() if injects == (look is INJECTOR)]:
            axes.plot(
                *np.transpose(places),
                ms=size,
                label=label,
                clip_on=False,
                scalex=False,
                scaley=False,
                zorder=4,
                **look,
            )
    for name, (i, j, _) in wells.items() if names else ():
        name_place(axes, field, name, i, j, size)


def name_place(axes: Axes, field: Field, name: str, i: float, j: float, size: float = 7) -> None:
    """Writes a name beside a mark, on the side that keeps it inside the map."""
    nx, ny, _ = field.grid.shape
    right, top = i > 0.8 * nx + 0.5, j > 0.85 * ny + 0.5
    axes.annotate(
        shortened(name, 16),
        (i, j),
        (0.6 * size * (-1 if right else 1), 0.6 * size * (-1 if top else 1)),
        textcoords="offset points",
        ha="right" if right else "left",
        va="top" if top else "bottom",
        fontsize=4 + 0.5 * size,
        bbox={"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.75},
        zorder=5,
    )
