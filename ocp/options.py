"""Frozen option objects that refuse a misspelt key or a senseless value."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, ClassVar, Self

from simulator.errors import InputError, unknown


@dataclass(frozen=True)
class Options:
    """Fields of type `int` or `float` must be finite and positive, unless listed in `may_be_zero`."""

    may_be_zero: ClassVar[tuple[str, ...]] = ("seed",)

    def __new__(cls, *_: Any, **given: Any) -> Self:
        known = [field.name for field in fields(cls) if field.init]
        for key in given:
            if key not in known:
                raise unknown(f"{cls.__name__} option", key, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            whole = field.type in (int, int | None)
            if not (whole or field.type in (float, float | None)):
                continue
            if value is None and field.type not in (int, float):
                continue
            zero = field.name in self.may_be_zero
            number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if not (number and math.isfinite(value) and (value > 0 or (zero and value == 0))):
                wanted = f"{'non-negative' if zero else 'positive'} {'whole ' * whole}number"
                raise InputError(f"{type(self).__name__}: {field.name} must be a {wanted}, not {value!r}")
