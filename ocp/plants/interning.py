"""Realizations differ in a few arrays of their grids. A process holds each of the others only once."""

from dataclasses import fields, is_dataclass, replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ocp.fingerprint import fingerprint
from simulator import Field

_arrays: WeakValueDictionary[bytes, np.ndarray] = WeakValueDictionary()


def interned(field: Field) -> Field:
    """An equal field, whose grid shares the arrays that are equal to those of earlier ones."""
    return replace(field, grid=_shared(field.grid))


def _shared(thing: Any) -> Any:
    if isinstance(thing, np.ndarray):
        earlier = _arrays.setdefault(fingerprint(thing), thing)
        return earlier if np.array_equal(earlier, thing) else thing  # its owner may have changed it since
    if is_dataclass(thing) and not isinstance(thing, type):
        parts = {part.name: _shared(getattr(thing, part.name)) for part in fields(thing) if part.init}
        changed = {name: part for name, part in parts.items() if part is not getattr(thing, name)}
        return replace(thing, **changed) if changed else thing
    return thing
