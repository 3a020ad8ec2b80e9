"""Frozen option objects that refuse a misspelt key or a senseless value."""

import math
import re
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin

import numpy as np

from simulator import InputError
from simulator.errors import unknown


def at_most(most: int, *, default: int | None) -> Any:
    """A count for which memory is set aside."""
    return field(default=default, metadata={"most": most})


@dataclass(frozen=True)
class Options:
    """Fields of type `int` or `float` must be finite and positive, unless listed in `may_be_zero`."""

    may_be_zero: ClassVar[tuple[str, ...]] = ("seed",)

    def __new__(cls, *_: Any, **given: Any) -> Self:
        known = [option.name for option in fields(cls) if option.init]
        for key in given:
            if key not in known:
                raise unknown(f"{cls.__name__} option", key, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if get_origin(option.type) is Literal and value not in get_args(option.type):
                raise unknown(option.name, str(value), list(get_args(option.type)))
            if option.type is bool and not isinstance(value, bool | np.bool_):
                raise InputError(f"{type(self).__name__}: {option.name} is true or false, not {value!r}")
            whole = option.type in (int, int | None)
            if not (whole or option.type in (float, float | None)):
                continue
            if value is None and option.type not in (int, float):
                continue
            zero = option.name in self.may_be_zero
            number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if not (number and value < math.inf and (value > 0 or (zero and value == 0))):
                wanted = f"{'non-negative' if zero else 'positive'} {'whole ' * whole}number"
                raise InputError(f"{type(self).__name__}: {option.name} must be a {wanted}, not {value!r}")
            if value > (most := option.metadata.get("most", math.inf)):
                raise InputError(f"{type(self).__name__}: {option.name} is at most {most:,}, not {value:,}")

    @property
    def random(self) -> bool:
        return hasattr(self, "seed")

    def with_options(self, **options: Any) -> Self:
        return replace(self, **options)

    def seeded(self, seed: int) -> Self:
        return self.with_options(seed=seed) if self.random else self


class Named(Options):
    """Options that stand for a method. Its `name` is that of its class, unless it states another."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", cls.__name__).lower()

    @property
    def label(self) -> str:
        return self.name


Kind = TypeVar("Kind", bound=Named)


class Catalog(dict[str, type[Kind]]):
    """The methods of one kind, by the names that studies use."""

    def __init__(self, what: str, base: Any, *kinds: type[Kind]) -> None:
        super().__init__({kind.name: kind for kind in kinds})
        self.what, self.base = what, base

    def choose(self, given: Any, **options: Any) -> Kind:
        """From a name or an object."""
        if isinstance(given, str):
            if given not in self:
                raise unknown(self.what, given, list(self))
            return self[given](**options)
        if not isinstance(given, self.base):
            example = next(iter(self.values())).__name__
            raise InputError(
                f"a {self.what} is an object such as ocp.{example}(), or its name, not {given!r}"
            )
        return given.with_options(**options) if options else given
