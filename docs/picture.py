"""Draws the README's picture from the five-spot example: python docs/picture.py"""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import waterflood
from waterflood.plots import layout, maps
from waterflood.plots.style import looks, plain_ticks, styled

SIDE, TOP = 1.75, 0.3  # inches


@styled
def picture(findings: waterflood.Findings) -> Figure:
    figure, field, result = layout.sheet(2.65), findings.result.field, findings.result
    rock, *oil = (layout.place(figure, 0.1 + 1.9 * n, TOP, SIDE, SIDE) for n in range(3))
    maps.draw_permeability(rock, field, layout.place(figure, 0.1, 2.13, SIDE, 0.08))
    rock.set_title("Five-spot with a channel")
    for axes, name in zip(oil, ("initial", "optimized"), strict=True):
        left = 100 * (1 - findings.strategies[name].simulate().state().water_saturation)
        image = maps.draw_map(axes, field, maps.from_above(field, left), cmap=maps.OIL, vmin=10, vmax=80)
        axes.set_title(f"Oil left: {name}")
    bar = layout.place(figure, 2.0, 2.13, 1.9 + SIDE, 0.08)
    figure.colorbar(image, bar, orientation="horizontal", label="Oil saturation, %").outline.set_visible(
        False
    )
    for axes in (rock, *oil):
        maps.draw_wells(axes, field, names=axes is rock)
        axes.set_axis_off()

    axes, history, look = (
        layout.place(figure, 6.45, TOP, 2.45, 1.88),
        result.history,
        looks(findings.strategies),
    )
    axes.plot(history["simulations"], history["best"], **look["optimized"])
    for name, strategy in findings.strategies.items():
        if strategy is not result:
            axes.axhline(strategy.objective, **look[name])
        where = history["simulations"].max(), strategy.objective
        axes.annotate(name, where, (0, 3), textcoords="offset points", ha="right", color=look[name]["color"])
    gain = result.objective / result.initial_objective - 1
    axes.set(title=f"Net present value: {100 * gain:+.1f} %", xlabel="Simulations", ylabel="NPV, $")
    axes.margins(y=0.13)
    plain_ticks(axes.yaxis, 4)
    return figure


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".png")
    picture(waterflood.optimize("five-spot")).savefig(path, dpi=160)
    Image.open(path).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(path, optimize=True)
