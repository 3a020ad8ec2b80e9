"""The sparse matrix of blocks: its product, and its incomplete factorization."""

from simulator.kernels.compiler import kernel
from simulator.kernels.lanes import Vector, flat, zero_of
from simulator.kernels.layout import Matrix
from simulator.kernels.small import (
    add,
    add_at_node,
    apply,
    at_node,
    first_column,
    flipped,
    get,
    inverse,
    plus,
    product,
    put,
    put_at_node,
    repeated,
    scaled,
)


@kernel
def transpose(matrix: Matrix) -> None:
    for a in range(len(matrix.diagonal)):
        put(matrix.diagonal[a], flipped(matrix.diagonal[a]))
    for f in range(len(matrix.upper)):
        upper, lower = flipped(matrix.lower[f]), flipped(matrix.upper[f])
        put(matrix.upper[f], upper)
        put(matrix.lower[f], lower)


@kernel
def multiply(matrix: Matrix, vector: Vector, result: Vector) -> None:
    first, neighbour = flat(matrix.first), flat(matrix.neighbour)
    for a in range(len(matrix.diagonal) - 1, -1, -1):
        own = at_node(vector, a, matrix.diagonal)
        found = apply(matrix.diagonal[a], own)
        for f in range(first[a], first[a + 1]):
            b = neighbour[f]
            found = plus(found, 1.0, apply(matrix.upper[f], at_node(vector, b, own)))
            add_at_node(result, b, 1.0, apply(matrix.lower[f], own))
        put_at_node(result, a, found)


@kernel
def factorize(matrix: Matrix) -> None:
    """Diagonal incomplete LU: D with (D + L) D^-1 (D + U) equal to the matrix on its diagonal."""
    first, neighbour, pivot = flat(matrix.first), flat(matrix.neighbour), matrix.pivot
    for a in range(len(pivot)):
        put(pivot[a], get(matrix.diagonal[a]))
    for a in range(len(pivot)):
        inverted = inverse(pivot[a])
        put(pivot[a], inverted)
        for f in range(first[a], first[a + 1]):
            add(pivot[neighbour[f]], -1.0, product(product(matrix.lower[f], inverted), matrix.upper[f]))


@kernel
def relax(matrix: Matrix, residual: Vector, correction: Vector) -> None:
    """Solve with the incomplete factors, and take the correction's effect off the residual."""
    first, neighbour = flat(matrix.first), flat(matrix.neighbour)
    for a in range(len(matrix.diagonal)):
        step = apply(matrix.pivot[a], at_node(residual, a, matrix.pivot))
        for f in range(first[a], first[a + 1]):
            add_at_node(residual, neighbour[f], -1.0, apply(matrix.lower[f], step))
    # The residual now lacks L times the forward sweep's result, so the way back owes it only the change.
    for a in range(len(matrix.diagonal) - 1, -1, -1):
        left = at_node(residual, a, matrix.pivot)
        ahead = repeated(zero_of(residual), left)
        for f in range(first[a], first[a + 1]):
            ahead = plus(ahead, 1.0, apply(matrix.upper[f], at_node(correction, neighbour[f], left)))
        left = plus(left, -1.0, ahead)
        step = apply(matrix.pivot[a], left)
        put_at_node(correction, a, step)
        put_at_node(residual, a, plus(left, -1.0, apply(matrix.diagonal[a], step)))
        step = apply(matrix.pivot[a], ahead)
        for f in range(first[a], first[a + 1]):
            add_at_node(residual, neighbour[f], 1.0, apply(matrix.lower[f], step))


@kernel
def subtract_pressure(matrix: Matrix, pressure: Vector, residual: Vector) -> None:
    """Take the effect of a correction in pressure alone off the residual."""
    first, neighbour, x = flat(matrix.first), flat(matrix.neighbour), flat(pressure)
    for a in range(len(matrix.diagonal)):
        p = x[a]
        left = plus(at_node(residual, a, matrix.diagonal), -1.0, scaled(p, first_column(matrix.diagonal[a])))
        for f in range(first[a], first[a + 1]):
            b = neighbour[f]
            left = plus(left, -1.0, scaled(x[b], first_column(matrix.upper[f])))
            add_at_node(residual, b, -1.0, scaled(p, first_column(matrix.lower[f])))
        put_at_node(residual, a, left)
