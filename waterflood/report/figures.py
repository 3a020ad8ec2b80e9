"""Figures as part of a page, and as pictures beside it."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO, StringIO

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from waterflood.plots.style import SETTINGS, WIDTH
from waterflood.report.markup import Html, tag

DPI = 110


class Gallery:
    """Draws the figures of one page, and keeps those that also go into a picture."""

    def __init__(self) -> None:
        self._count = 0
        self._kept: dict[str, list[Figure]] = {}

    def show(self, draw: Callable[[], Figure], description: str, picture: str = "") -> Html:
        """As SVG whose text is text: the browser sets it, in any script, and can search it."""
        self._count += 1
        settings = {
            "svg.fonttype": "none",
            "svg.image_inline": True,
            "svg.hashsalt": str(self._count),
            "savefig.bbox": None,
        }
        with _drawing(settings):
            figure, text = draw(), StringIO()
            figure.savefig(text, format="svg", dpi=2 * DPI)
        if picture:
            self._kept.setdefault(picture, []).append(figure)
        svg = text.getvalue()
        svg = re.sub(
            r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL
        )
        svg = re.sub(
            r'(<(?:g|image)\b[^>]*?) id="[^"]*"', r"\1", svg
        )  # the figures of a page would repeat these names
        width = f"--share: {min(figure.get_figwidth() / WIDTH, 1):.2f}"
        return tag("figure", Html(svg), role="img", aria_label=description, style=width)

    def pictures(self) -> dict[str, bytes]:
        """PNG files by name, each with its figures one below the other."""
        files = {}
        for name, figures in self._kept.items():
            with _drawing({}):
                pixels, file = np.vstack([_pixels(figure) for figure in figures]), BytesIO()
            imsave(file, pixels, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
            files[name] = file.getvalue()
        return files


@contextmanager
def _drawing(settings: dict) -> Iterator[None]:
    with mpl.rc_context(SETTINGS | settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _pixels(figure: Figure) -> np.ndarray:
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())
