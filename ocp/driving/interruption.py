"""Ctrl-C ends a solve with a result, so a script's loop would go on. This stops it at its next solve."""

import inspect
import threading
from types import FrameType
from typing import NamedTuple

OURS = ("ocp", "formulations", "waterflood", "contextlib")


class _Call(NamedTuple):
    entry: FrameType  # the outermost of our own frames
    places: dict[FrameType, int]  # the frames of the module that called it, each with its instruction


_interrupted = threading.local()


def note_interruption() -> None:
    _interrupted.call = _present_call()


def heed_interruption() -> str | None:
    """Raise KeyboardInterrupt if the very call that was interrupted has come round again.

    If the script has moved on to another solve instead, returns a warning.
    """
    earlier, now = getattr(_interrupted, "call", None), _present_call()
    if earlier is None or earlier.entry is now.entry:  # our own loops know what to do
        return None
    _interrupted.call = None
    common = earlier.places.keys() & now.places.keys()
    if common and all(earlier.places[frame] == now.places[frame] for frame in common):
        raise KeyboardInterrupt(
            "the previous solve of this loop was interrupted; to keep its result and leave the loop quietly, "
            "break when result.status is 'interrupted'"
        )
    return "the solve before this one was interrupted, and the script has gone on" if common else None


def _present_call() -> _Call:
    entry = frame = inspect.currentframe()
    assert entry is not None
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in OURS:
        entry, frame = frame, frame.f_back
    places, module = {}, frame and frame.f_globals
    while frame is not None:
        if frame.f_globals is module:
            places[frame] = frame.f_lasti
        frame = frame.f_back
    return _Call(entry, places)
