"""The flow graph: which injector feeds which producer."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulator import Trajectory, flow_graph
from waterflood.plots import layout, maps
from waterflood.plots.strategies import Found, runs_of
from waterflood.plots.style import BLUE, styled

WIDEST = 9.0  # points, for the largest flow
FAINT = 0.02  # flows below this fraction of the largest are left out
MOST_LABELS = 10


@styled
def plot_flow_graph(result: Found | Trajectory | Mapping[str, Trajectory], realization: int = 0) -> Figure:
    """Map the flow from injectors to producers, before and after optimization.

    The line from an injector to a producer is as wide as the mean flow between them.

    Args:
        result: What `ocp.solve`, `ocp.evaluate` or `waterflood.optimize` returns; or a plain run, such as
            `simulator.simulate(field)`; or runs by name. A result's initial and optimized strategies are
            simulated again, so give runs to share them between figures.
        realization: Which one of an ensemble to simulate, from 0. It has no effect on runs.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: There are no states to draw, as with OPM Flow as the simulator.
    """
    runs = runs_of(result, realization)
    flows = {name: _flows(run) for name, run in runs.items()}
    largest = max(max(each.values(), default=0.0) for each in flows.values())
    field = list(runs.values())[-1].field
    width = WIDEST / (2 if maps.is_crowded(field) else 1) / (largest or 1.0)  # points for a unit of flow
    figure, panels = maps.map_panels(field, len(runs), above=layout.LEGEND + 0.1, below=0.1 - layout.BELOW)
    for axes, (name, run) in zip(panels, runs.items(), strict=True):
        _draw(axes, run, {pair: rate for pair, rate in flows[name].items() if rate > FAINT * largest}, width)
        none = f"No injected {'fluid' if field.gas else 'water'} reaches a producer"
        axes.set_title(f"{'Flow between wells' if flows[name] else none}: {name}")
    entries = {"injector": Line2D([], [], **maps.INJECTOR), "producer": Line2D([], [], **maps.PRODUCER)}
    if largest > 0:
        rate = float(f"{largest / 2:.1g}")
        unit = field.units.rate.replace("stb", "bbl")
        entries[f"{rate:,g} reservoir {unit}"] = Line2D([], [], color=BLUE, alpha=0.55, lw=width * rate)
    layout.add_legend(figure, entries)
    return figure


def _flows(run: Trajectory) -> dict[tuple[str, str], float]:
    """By injector and producer. The intervals of a split well count as one well."""
    parent = {well.name: well.parent or well.name for well in run.field.wells}
    flows: dict[tuple[str, str], float] = defaultdict(float)
    for source, sink, rate in flow_graph(run).edges(data="rate"):
        flows[parent[source], parent[sink]] += rate
    return flows


def _draw(axes: Axes, run: Trajectory, flows: dict[tuple[str, str], float], width: float) -> None:
    field, wells = run.field, maps.surface_wells(run.field)
    maps.draw_map(
        axes, field, maps.from_above(field, np.ones(field.grid.cells)), cmap=ListedColormap(["#f0f2f4"])
    )
    lines = [(wells[source][:2], wells[sink][:2]) for source, sink in flows]
    widths = [width * rate for rate in flows.values()]
    axes.add_collection(
        LineCollection(lines, linewidths=widths, color=BLUE, alpha=0.55, capstyle="round"), autolim=False
    )
    if len(flows) <= MOST_LABELS:
        size = np.array(field.grid.shape[:2])
        taken = [np.array(well[:2]) for well in wells.values()]
        for (start, end), rate in zip(np.array(lines), flows.values(), strict=True):
            # Of a few places along its line, a number takes the farthest from the wells and other numbers.
            spots = start + np.outer((0.5, 0.4, 0.6, 0.3, 0.7), end - start)
            room = np.linalg.norm((spots[:, None] - taken) / size, axis=2).min(axis=1)
            taken.append(spots[np.minimum(room, 0.15).argmax()])
            text = f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none"}
            axes.text(taken[-1][0], taken[-1][1], text, ha="center", va="center", fontsize=8, bbox=box)
    maps.draw_wells(axes, field)
    axes.set_axis_off()
