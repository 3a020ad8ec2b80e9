"""Maps of the rock, and of the oil that each strategy leaves in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator import Trajectory
from waterflood.plots import layout, maps
from waterflood.plots.strategies import Found, runs_of
from waterflood.plots.style import plain_ticks, styled

BAR = 0.6  # inches, for a colour bar and its label


@styled
def plot_maps(result: Found | Trajectory | Mapping[str, Trajectory], realization: int = 0) -> Figure:
    """Map permeability, the oil left at the end before and after optimization, and the difference.

    Saturations are averaged over the layers by pore volume, and permeability by thickness.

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
    field = list(runs.values())[-1].field
    left = {
        name: 100 * maps.from_above(run.field, _oil_saturation(run), run.field.grid.pore_volume)
        for name, run in runs.items()
    }
    figure, panels = maps.map_panels(field, 1 + len(runs) + (len(runs) == 2), below=BAR)
    side_by_side = len(runs) == 2 and panels[0].get_position().y0 == panels[1].get_position().y0
    axes = panels.pop(2 if side_by_side else 0)  # before and after stay next to each other
    maps.draw_permeability(axes, field, _bar(axes))
    maps.draw_wells(axes, field)
    axes.set_title("Permeability along I")

    low, high = np.nanmin(list(left.values())), np.nanmax(list(left.values()))
    for axes, (name, values) in zip(panels, left.items(), strict=False):
        _draw(axes, runs[name], values, "Oil saturation, %", cmap=maps.OIL, vmin=low - 0.5, vmax=high + 0.5)
        axes.set_title(f"Oil left at the end: {name}")
    if len(runs) == 2:
        (first, before), (last, after) = left.items()
        most = max(np.nanmax(np.abs(after - before)), 0.01)
        label = "Change in oil saturation, % of pore volume"
        _draw(panels[-1], runs[last], after - before, label, cmap=maps.CHANGE, vmin=-most, vmax=most)
        panels[-1].set_title(f"Oil left: {last} less {first}")
    return figure


def _oil_saturation(run: Any) -> np.ndarray:
    state = run.state()
    return 1 - state.water_saturation - run.field.gas_of(state)[0]


def _draw(axes: Axes, run: Trajectory, values: np.ndarray, label: str, **colours: Any) -> None:
    image, bar = maps.draw_map(axes, run.field, values, **colours), _bar(axes)
    axes.figure.colorbar(image, cax=bar, orientation="horizontal", label=label).outline.set_visible(False)
    plain_ticks(bar.xaxis, 5)
    maps.draw_wells(axes, run.field, names=not maps.is_crowded(run.field))


def _bar(axes: Axes) -> Axes:
    """Below the map's own axis."""
    figure: Any = axes.figure
    box, (across, down) = axes.get_position(), figure.get_size_inches()
    middle, top = (box.x0 + box.x1) / 2 * across, (1 - box.y0) * down + layout.BELOW
    return layout.place(figure, middle - 1.4, top + 0.03, 2.8, 0.09)
