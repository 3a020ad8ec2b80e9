"""Maps of the reservoir from above, with its wells. A map's coordinates are I and J, counted from 1."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedLocator, NullLocator
from matplotlib.transforms import Bbox

from simulator import Field
from simulator.arrays import Floats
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
    field: Field, count: int, *, above: float = 0.0, below: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """Room for so many maps of a field, with so many inches above them all and below each."""
    columns = 1 if is_crowded(field) and proportions(field) < 0.55 else min(2, count)
    slot = WIDTH / columns
    width = min(slot - 0.95, 7.0, (3.8 if is_crowded(field) else 2.7) / proportions(field))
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
    steps: tuple[float, ...] = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else steps
    ticks = [
        step * 10.0**power for power in range(-3, 8) for step in steps if low <= step * 10.0**power <= high
    ]
    bar.locator, bar.minorlocator = FixedLocator(ticks, nbins=6), NullLocator()
    bar.set_ticklabels([f"{tick:,g}" for tick in bar.locator()])
    bar.outline.set_visible(False)


def is_crowded(field: Field) -> bool:
    return len(surface_wells(field)) > 15


def surface_wells(field: Field) -> dict[str, tuple[int, int, bool]]:
    """I, J and whether it injects, by name. The intervals of a split well count as one well."""
    injects = field.schedule.injects[-1]
    return {
        well.parent or well.name: (well.head[0] + 1, well.head[1] + 1, bool(injects[w]))
        for w, well in enumerate(field.wells)
    }


def tracks(field: Field, name: str) -> list[Floats]:
    """The I and J along each branch of a well, as far as its connections show them. A vertical has none."""
    cells = [c.cell for well in field.wells if name in (well.parent, well.name) for c in well.connections]
    columns = np.array(list(dict.fromkeys(map(tuple, field.grid.ijk[cells, :2] + 1.0))))
    branches: list[list[Floats]] = []
    for n in range(1, len(columns)):
        gaps = np.linalg.norm(columns[:n] - columns[n], axis=1)
        if not branches or gaps[-1] > max(1.5, gaps.min()):  # a lateral, from the nearest column before it
            branches.append([columns[gaps.argmin()]])
        branches[-1].append(columns[n])
    # From face to face, which makes a line of a staircase.
    return [np.vstack([own[0], np.add(own[:-1], own[1:]) / 2, own[-1]]) for own in branches]


def draw_tracks(axes: Axes, field: Field, name: str, **look: Any) -> None:
    outline = [withStroke(linewidth=look["lw"] + 1.2, foreground=INK)]
    for track in tracks(field, name):
        axes.plot(*track.T, path_effects=outline, scalex=False, scaley=False, zorder=3, **look)


def draw_wells(axes: Axes, field: Field, *, names: bool = True) -> None:
    """Injectors as blue triangles and producers as white discs, labelled so for a legend.

    The mark is at the heel, and a line of the same colour follows a well that is not vertical.
    """
    wells = surface_wells(field)
    size = 5 if is_crowded(field) else 7
    for name, (_, _, injects) in wells.items():
        draw_tracks(axes, field, name, color=(INJECTOR if injects else PRODUCER)["mfc"], lw=size / 4)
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
    if not names:
        return
    # Each name takes the corner of its mark where it hides least of the other marks and names.
    axes.apply_aspect()
    points = axes.transData.transform([well[:2] for well in wells.values()]) * 72 / axes.figure.dpi
    taken = [Bbox([point - size / 2, point + size / 2]) for point in points]
    for (name, (i, j, _)), point in zip(wells.items(), points, strict=True):
        extent = np.array([0.65 * len(shortened(name, 16)), 1.1]) * _font_size(size)
        corners = np.array(_inwards(field, i, j)) * [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        boxes = [
            Bbox(np.sort(point + corner * (0.6 * size + np.outer((0, 1), extent)), axis=0))
            for corner in corners
        ]
        best = int(np.argmin([box.count_overlaps(taken) for box in boxes]))
        taken.append(boxes[best])
        name_place(axes, field, name, i, j, size, corners[best])


def name_place(
    axes: Axes, field: Field, name: str, i: float, j: float, size: float = 7, corner: Any = None
) -> None:
    """Writes a name at a `corner` of a mark, such as (1, -1); by default the one that is inside the map."""
    across, up = _inwards(field, i, j) if corner is None else corner
    axes.annotate(
        shortened(name, 16),
        (i, j),
        (0.6 * size * across, 0.6 * size * up),
        textcoords="offset points",
        ha="left" if across > 0 else "right",
        va="bottom" if up > 0 else "top",
        fontsize=_font_size(size),
        bbox={"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.75},
        zorder=3.5,
    )


def _inwards(field: Field, i: float, j: float) -> tuple[int, int]:
    nx, ny, _ = field.grid.shape
    return -1 if i > 0.8 * nx + 0.5 else 1, -1 if j > 0.85 * ny + 0.5 else 1


def _font_size(mark: float) -> float:
    return 4 + 0.5 * mark
