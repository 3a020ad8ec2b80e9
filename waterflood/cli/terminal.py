"""What the user sees of warnings, errors and progress, and the exit status."""

import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ocp.wording import figure
from simulator import InputError, SimulationError

if TYPE_CHECKING:
    from ocp import Progress

USABLE, NO_RESULT, BAD_INPUT = 0, 1, 2


def say(text: str = "", *, error: bool = False) -> None:
    """Print at once, for the sake of logs. A name from a deck cannot send commands to the terminal."""
    stream = sys.stderr if error else sys.stdout
    shown = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(shown.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:  # nobody is reading, as after `| head`, or the log's disk is full; the run goes on
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def plainly(command: Callable[[], int]) -> int:
    """Show each warning once and each error without a traceback, and return the status that fits."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", error=True)

    try:
        with warnings.catch_warnings(), _terminating_gently():
            warnings.showwarning = show
            return command()
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("WATERFLOOD_TRACEBACK"):
            raise
        say(_explained(error), error=True)
        return BAD_INPUT if isinstance(error, InputError) else NO_RESULT


def _explained(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Stopped before there was a result."
    if isinstance(error, InputError | SimulationError | OSError):
        return re.sub(r"\b(overwrite|resume)=True", r"--\1", f"Error: {error}")  # as it is typed here
    return f"Error: {type(error).__name__}: {error}\nSet WATERFLOOD_TRACEBACK=1 to see where this arose."


@contextmanager
def _terminating_gently() -> Iterator[None]:
    """SIGTERM and Windows' Ctrl-Break act as Ctrl-C does, so that the best point is written. None is lost."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: Any) -> None:
        handler = signal.getsignal(signal.SIGINT)  # a solver may have set its own
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    def repeat(lost: Any) -> None:
        """Python drops an exception in a callback from C, such as those that the compiler makes."""
        if lost.exc_type is KeyboardInterrupt:
            timers.append(threading.Timer(0.1, signal.raise_signal, [signal.SIGTERM]))
            timers[-1].start()
        else:
            hook(lost)

    timers: list[threading.Timer] = []
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    previous, hook = {number: signal.signal(number, interrupt) for number in numbers}, sys.unraisablehook
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        for timer in timers:
            timer.cancel()
        for number, handler in previous.items():
            signal.signal(number, handler)
        sys.unraisablehook = hook


class ProgressLines:
    """A line for each iteration; when they come fast, the first few of a solve and then one a second."""

    HEADER = "iteration       objective   best feasible  violation  simulations      time"
    FIRST_FEW = 10

    def __init__(self) -> None:
        self.unshown: Progress | None = None
        self.label: str | None = None
        self.lines, self.shown_at = 0, 0.0

    def __call__(self, progress: "Progress") -> None:
        if new := progress.label != self.label:
            self.finish()
            say(f"{self.HEADER}   {progress.label}".rstrip())
            self.label = progress.label
        self.unshown = progress
        if new or self.lines < self.FIRST_FEW or time.monotonic() - self.shown_at > 1:
            self._show()

    def announce(self, text: str) -> None:
        self.finish()
        self.lines = 0
        say(text)

    def finish(self) -> None:
        self._show()
        self.label = None

    def _show(self) -> None:
        if p := self.unshown:
            values = f"{figure(p.objective):>15} {figure(p.best):>15} {p.violation:>10.2g}"
            say(f"{p.iteration:>9} {values} {p.simulations:>12} {p.seconds:>7.1f} s")
            self.unshown, self.lines, self.shown_at = None, self.lines + 1, time.monotonic()


@contextmanager
def live_progress() -> Iterator[ProgressLines]:
    """On a terminal, a clock below the lines shows that a long iteration is still under way."""
    lines = ProgressLines()
    with _clock():
        try:
            yield lines
        finally:
            lines.finish()


@contextmanager
def _clock() -> Iterator[None]:
    if not sys.stdout.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), "[dim]Ctrl-C stops, and keeps the best point"
    with Progress(*columns, console=Console(soft_wrap=True), transient=True, refresh_per_second=4) as clock:
        clock.add_task("", total=None)
        yield
