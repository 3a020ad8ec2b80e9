"""Small vectors and blocks, as tuples and tuples of rows. Their sizes are known while compiling."""

from functools import cache
from typing import Any

from simulator.kernels.duals import Number, maximum
from simulator.kernels.lanes import Vector
from simulator.kernels.layout import Struct
from simulator.kernels.tracing import Memory, staged, where

Small = Any  # a vector or a block; where one is read, also an array inside a struct


@staged
def get(stored: Small) -> Small:
    """An array inside a struct, or a block of the matrix."""
    if isinstance(stored, Memory) and not stored.shape:
        stored = stored.entries
    return tuple(map(get, stored)) if isinstance(stored, Memory | tuple) else stored


@staged
def put(stored: Small, given: Small) -> None:
    (stored if stored.shape else stored.entries).write(given)


@staged
def plus(a: Small, factor: Number, b: Small) -> Small:
    """a + factor * b"""
    a, b = get(a), get(b)
    if not isinstance(a, tuple):
        return a + factor * b
    return tuple(plus(left, factor, right) for left, right in zip(a, b, strict=True))


@staged
def scaled(factor: Number, a: Small) -> Small:
    a = get(a)
    return tuple(scaled(factor, each) for each in a) if isinstance(a, tuple) else factor * a


@staged
def add(stored: Small, factor: Number, given: Small) -> None:
    put(stored, plus(stored, factor, given))


@staged
def positive(a: Small) -> Small:
    return tuple(maximum(each, 0.0) for each in a)


@staged
def total(a: Small) -> Number:
    first, *rest = a
    return sum(rest, first)


@staged
def dot(a: Small, b: Small) -> Number:
    return total([left * right for left, right in zip(a, b, strict=True)])


@staged
def repeated(number: Number, like: Small) -> Small:
    return (number,) * size_of(like)


@staged
def unit(index: Number, like: Small) -> Small:
    """A vector of zeros, with a one at this index if it has it."""
    return tuple(where(index == k, 1.0, 0.0) for k, _ in enumerate(like))


@staged
def apply(block: Small, vector: Small) -> Small:
    return tuple(dot(row, vector) for row in get(block))


@staged
def flipped(block: Small) -> Small:
    return tuple(zip(*get(block), strict=True))


@staged
def product(a: Small, b: Small) -> Small:
    columns = flipped(b)
    return tuple(tuple(dot(row, column) for column in columns) for row in get(a))


@staged
def inverse(block: Small) -> Small:
    """By cofactors. That of a singular block is zero."""
    entries = get(block)
    every = tuple(range(len(entries)))

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Number:
        if len(rows) == 1:
            return entries[rows[0]][columns[0]]
        terms = [entries[rows[0]][c] * minor(rows[1:], _without(columns, c)) for c in columns]
        return total([-term if k % 2 else term for k, term in enumerate(terms)])

    scale = where(minor(every, every) != 0, 1 / minor(every, every), 0.0)
    return tuple(
        tuple(
            (-scale if (r + c) % 2 else scale) * minor(_without(every, c), _without(every, r)) for c in every
        )
        for r in every
    )


def _without(numbers: tuple[int, ...], number: int) -> tuple[int, ...]:
    return tuple(each for each in numbers if each != number)


@staged
def first_entry(block: Struct) -> Number:
    """How a node's pressure equation depends on a pressure."""
    return block.entries[0, 0]


@staged
def first_column(block: Struct) -> Small:
    return tuple(row[0] for row in block.entries)


@staged
def at_node(vector: Vector, node: Number, like: Small) -> Small:
    """A node's entries of a long vector. `like` is anything small with as many, or an array of blocks."""
    size = size_of(like)
    return tuple(vector[size * node + k] for k in range(size))


@staged
def put_at_node(vector: Vector, node: Number, given: Small) -> None:
    for k, each in enumerate(given):
        vector[len(given) * node + k] = each


@staged
def add_at_node(vector: Vector, node: Number, factor: Number, given: Small) -> None:
    put_at_node(vector, node, plus(at_node(vector, node, given), factor, given))


@staged
def size_of(like: Small) -> int:
    if isinstance(like, tuple):
        return len(like)
    return like.dtype["entries"].shape[0] if like.dtype.names else like.shape[0]
