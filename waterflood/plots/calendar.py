"""Time axes. Their numbers are days from the field's start, and their ticks are dates."""

from datetime import datetime, timedelta
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000)  # between ticks
_DAYS = (1, 2, 7, 14)
_YEAR, _MONTH, _DAY = 0.5, 0.8, 0.95  # the inches that such a label needs


class _DateTicks(Locator):
    def __init__(self, start: datetime, inches: float) -> None:
        self.start, self.inches = start, inches

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        first, day = self.start + timedelta(days=vmin), timedelta(days=1)
        apart = (vmax - vmin) / self.inches  # days in an inch
        if vmax - vmin < 62:
            step = next((days for days in _DAYS if days >= apart * _DAY), 28)
            dates = [datetime(*first.timetuple()[:3]) + n * day for n in range(0, 64, step)]
        else:
            step = next(
                (n for n in _MONTHS if 30.44 * n >= apart * (_MONTH if n < 12 else _YEAR)), _MONTHS[-1]
            )
            month = 12 * first.year + first.month - 1
            months = range(month - month % step, min(month + int((vmax - vmin) / 28) + 2, 120_000), step)
            dates = [datetime(n // 12, n % 12 + 1, 1) for n in months if n >= 12]
        return [days for date in dates if vmin - 1e-6 <= (days := (date - self.start) / day) <= vmax + 1e-6]


class _DateLabels(Formatter):
    def __init__(self, start: datetime) -> None:
        self.start = start

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{self.start + timedelta(days=x):%Y-%m-%d}"

    def format_ticks(self, values: Any) -> list[str]:
        dates = [self.start + timedelta(seconds=round(86400 * days)) for days in values]
        if any(date.day > 1 for date in dates):
            return [f"{date.day} {date:%b %Y}" for date in dates]
        return [f"{date:%b %Y}" if any(each.month > 1 for each in dates) else f"{date:%Y}" for date in dates]


def date_axis(axes: Axes, start: datetime, first: float, last: float) -> None:
    """From the first of these days to the last."""
    figure: Any = axes.figure
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(_DateTicks(start, axes.get_position().width * figure.get_figwidth()))
    axes.xaxis.set_major_formatter(_DateLabels(start))


def shade_history(axes: Axes, first: float, start: float) -> Any:
    return axes.axvspan(first, start, color="#f0f2f4", lw=0, zorder=0)


def fade_after(axes: Axes, start: datetime, end: datetime | None) -> None:
    """Controls have values after the field has stopped, which mean nothing."""
    if end is not None:
        axes.axvspan(
            (end - start) / timedelta(days=1), axes.get_xlim()[1], color="white", alpha=0.85, zorder=4
        )
