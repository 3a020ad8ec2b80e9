"""Dual numbers, for staged functions. Only the derivatives that can be nonzero are ever computed."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from simulator.kernels.tracing import Memory, where

Number = Any  # a constant, a `Value` or a `Dual`


class Dual:
    """A value, with its derivatives by some numbered variables."""

    def __init__(self, value: Number, slopes: dict[int, Number]) -> None:
        self.value, self.slopes = value, slopes

    @staticmethod
    def paired(a: Number, b: Number, combine: Callable[[Number, Number], Number]) -> "Dual":
        """Combine the values, and the derivatives by each variable."""
        variables = sorted({*slopes_of(a), *slopes_of(b)})
        return Dual(combine(value(a), value(b)), {k: combine(slope(a, k), slope(b, k)) for k in variables})

    def __add__(self, other: Number) -> "Dual":
        return Dual(self.value + value(other), _sum(self.slopes, slopes_of(other)))

    def __mul__(self, other: Number) -> "Dual":
        slopes = _sum(_times(self.slopes, value(other)), _times(slopes_of(other), self.value))
        return Dual(self.value * value(other), slopes)

    def __neg__(self) -> "Dual":
        return self * -1.0

    def __sub__(self, other: Number) -> "Dual":
        return self + -other

    def __rsub__(self, other: Number) -> "Dual":
        return -self + other

    def __truediv__(self, other: Number) -> "Dual":
        return self * (1.0 / other)

    def __rtruediv__(self, other: Number) -> "Dual":
        inverse = 1.0 / self.value
        return Dual(inverse, _times(self.slopes, -inverse * inverse)) * other

    def __lt__(self, other: Number) -> Any:
        return self.value < value(other)

    def __le__(self, other: Number) -> Any:
        return self.value <= value(other)

    def __gt__(self, other: Number) -> Any:
        return self.value > value(other)

    def __ge__(self, other: Number) -> Any:
        return self.value >= value(other)

    __radd__, __rmul__ = __add__, __mul__


def variables(values: Iterable[Number], first: int = 0) -> tuple[Dual, ...]:
    """These values as the variables with numbers from `first` on."""
    return tuple(Dual(each, {k: 1.0}) for k, each in enumerate(values, first))


def value(number: Number) -> Number:
    return number.value if isinstance(number, Dual) else number


def slopes_of(number: Number) -> dict[int, Number]:
    return number.slopes if isinstance(number, Dual) else {}


def slope(number: Number, variable: int) -> Number:
    return slopes_of(number).get(variable, 0.0)


def values(numbers: Iterable[Number]) -> tuple[Number, ...]:
    return tuple(map(value, numbers))


def jacobian(numbers: Iterable[Number], by: range) -> tuple[tuple[Number, ...], ...]:
    return tuple(tuple(slope(number, k) for k in by) for number in numbers)


def spelled(number: Number, count: int) -> tuple[Number, ...]:
    """Its value, and its derivatives by the first variables: as an array holds it."""
    return (value(number), *(slope(number, k) for k in range(count)))


def read(array: Memory) -> Dual:
    first, *rest = array
    return Dual(first, dict(enumerate(rest)))


def maximum(*numbers: Number) -> Number:
    """Of equal ones the first, with its derivatives."""
    return reduce(lambda a, b: where(b > a, b, a), numbers)


def minimum(*numbers: Number) -> Number:
    return reduce(lambda a, b: where(b < a, b, a), numbers)


def clip(number: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(number, low), high)


def _times(slopes: dict[int, Number], factor: Number) -> dict[int, Number]:
    return {k: each * factor for k, each in slopes.items()}


def _sum(a: dict[int, Number], b: dict[int, Number]) -> dict[int, Number]:
    return a | b | {k: a[k] + b[k] for k in a if k in b}
