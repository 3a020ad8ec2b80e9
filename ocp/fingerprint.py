"""Short keys that depend on the content of things, and are the same in every process."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import sparse

KEY_BYTES = 16


def fingerprint(*things: Any) -> bytes:
    """Paths do not count, so that a study may be moved; nor does the inside of an unknown object."""
    digest = hashlib.sha256()
    _feed(digest, things)
    return digest.digest()[:KEY_BYTES]


def _feed(digest: Any, thing: Any) -> None:
    if isinstance(thing, np.ndarray):
        digest.update(f"{thing.dtype.char}{thing.shape}".encode())
        digest.update(np.ascontiguousarray(thing).data)
    elif thing is None or isinstance(thing, str | bytes | int | float | np.generic | range | date | Enum):
        digest.update(f"{thing!r};".encode())
    elif isinstance(thing, tuple | list):
        digest.update(f"[{len(thing)}".encode())
        for item in thing:
            _feed(digest, item)
    elif sparse.issparse(thing):
        _feed(digest, (thing.shape, thing.indptr.astype(int), thing.indices.astype(int), thing.data))
    elif isinstance(thing, Mapping):
        _feed(digest, list(thing.items()))
    elif is_dataclass(thing):
        _feed(digest, [type(thing).__name__, *(getattr(thing, field.name) for field in fields(thing))])
    elif not isinstance(thing, PurePath):
        _feed(digest, type(thing).__name__)
