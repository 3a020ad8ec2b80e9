"""The look that all figures share. Nothing here touches pyplot, the backend or the user's settings."""

from collections.abc import Callable, Iterable
from functools import wraps
from io import BytesIO
from itertools import cycle, pairwise
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import Formatter, MaxNLocator

WIDTH = 9.0  # inches: a figure this wide fills the report's column

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
CRIMSON = "#b2182b"  # of limits
INK, GREY, LIGHT = "#22282e", "#7d868f", "#d5dade"
SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY)
STRATEGIES = {"optimized": BLUE, "initial": GREY, "reactive": ORANGE, "nominal": PURPLE}
_SHADES = {
    "water": ["white", "#9cc9e6", "#1f74ad"],
    "oil": ["white", "#a3d6bf", "#24855f"],
    "gas": ["white", "#f0b3a3", "#b5402a"],
    "pressure": ["#fdf6ec", "#eeb877", "#8f3c0a"],
}

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a well may be called $1$
    "text.usetex": False,
    "font.size": 9,
    "text.color": INK,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # placing it automatically would lay out every axis once more
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in [("color", GREY), ("labelcolor", INK)]},
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in [("labelsize", 8), ("major.size", 2.5)]},
}

Arguments = ParamSpec("Arguments")


class Plot(Figure):
    """A figure that shows itself in a notebook, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Decorates a function that makes a figure. Its text is never read as mathematics."""

    @wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(SETTINGS):
            figure = draw(*args, **kwargs)
            for axes in figure.axes:  # the ticks that are made while drawing copy these first ones
                for axis in (axes.xaxis, axes.yaxis):
                    axis.get_major_ticks(1)
        return figure

    return in_style


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """In inches, and laid out by Matplotlib."""
    return Plot(figsize=(width, height), layout="constrained")


def shades(name: str) -> Colormap:
    """For "water", "oil", "gas" or "pressure". What has no value is grey."""
    return LinearSegmentedColormap.from_list(name, _SHADES[name]).with_extremes(bad=LIGHT)


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Lines that differ in print too. The first is the subject, and lies on top."""
    first, *others = names
    spare, dashes = cycle([GREEN, PURPLE, SKY, INK]), cycle(["-", (0, (4, 1.5)), (0, (1, 1)), "-."])
    return {first: {"color": BLUE, "lw": 1.8, "zorder": 3}} | {
        name: {"color": STRATEGIES.get(name) or next(spare), "lw": 1.2, "ls": next(dashes)} for name in others
    }


class Plain(Formatter):
    """1,500 and 12.5 M, with no exponent or offset in a corner, and as many digits as tell ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        largest = max((abs(value) for value in values), default=0.0)
        scale, suffix = (1e9, " bn") if largest >= 1e9 else (1e6, " M") if largest >= 1e6 else (1.0, "")
        scaled = [value / scale for value in values]
        error = 1e-3 * min((abs(a - b) for a, b in pairwise(scaled)), default=largest / scale)
        digits = next((n for n in range(12) if all(abs(round(v, n) - v) <= error for v in scaled)), 12)
        return [f"{v:,.{digits}f}{suffix}" if round(v, digits) else "0" for v in scaled]


def plain_ticks(axis: Axis, most: int = 5, *, whole: bool = False) -> None:
    """A few round numbers, written out."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(Plain())
