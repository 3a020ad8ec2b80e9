"""Two-by-two blocks, and the sparse matrix that is made of them."""

from simulator.kernels.compiler import inline, kernel
from simulator.kernels.lanes import Number, Vector, flat, zero_of
from simulator.kernels.layout import Matrix, Struct

Block = tuple[float, float, float, float]  # pp, ps, sp, ss

NOTHING = (0.0, 0.0, 0.0, 0.0)
IDENTITY = (1.0, 0.0, 0.0, 1.0)


@inline
def get(block: Struct) -> Block:
    return block.pp, block.ps, block.sp, block.ss


@inline
def put(block: Struct, value: Block) -> None:
    block.pp, block.ps, block.sp, block.ss = value


@inline
def plus(a: Block, factor: float, b: Block) -> Block:
    """a + factor * b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inline
def add(block: Struct, factor: float, value: Block) -> None:
    put(block, plus(get(block), factor, value))


@inline
def product(a: Block, b: Block) -> Block:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inline
def inverse(a: Block) -> Block:
    determinant = a[0] * a[3] - a[1] * a[2]
    scale = 1 / determinant if determinant != 0 else 0.0
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale


@inline
def apply(block: Struct, p: Number, s: Number) -> tuple[Number, Number]:
    return block.pp * p + block.ps * s, block.sp * p + block.ss * s


@inline
def _flipped(block: Struct) -> Block:
    return block.pp, block.sp, block.ps, block.ss


@kernel
def transpose(matrix: Matrix) -> None:
    for a in range(len(matrix.diagonal)):
        put(matrix.diagonal[a], _flipped(matrix.diagonal[a]))
    for f in range(len(matrix.upper)):
        upper, lower = _flipped(matrix.lower[f]), _flipped(matrix.upper[f])
        put(matrix.upper[f], upper)
        put(matrix.lower[f], lower)


@kernel
def multiply(matrix: Matrix, vector: Vector, result: Vector) -> None:
    first, neighbour, x, y = flat(matrix.first), flat(matrix.neighbour), flat(vector), flat(result)
    for a in range(len(matrix.diagonal) - 1, -1, -1):
        p, s = x[2 * a], x[2 * a + 1]
        total, water = apply(matrix.diagonal[a], p, s)
        for f in range(first[a], first[a + 1]):
            b = 2 * neighbour[f]
            more_total, more_water = apply(matrix.upper[f], x[b], x[b + 1])
            total, water = total + more_total, water + more_water
            more_total, more_water = apply(matrix.lower[f], p, s)
            y[b] += more_total
            y[b + 1] += more_water
        y[2 * a], y[2 * a + 1] = total, water


@kernel
def factorize(matrix: Matrix) -> None:
    """Diagonal incomplete LU: D with (D + L) D^-1 (D + U) equal to the matrix on its diagonal."""
    first, neighbour, pivot = flat(matrix.first), flat(matrix.neighbour), matrix.pivot
    for a in range(len(pivot)):
        put(pivot[a], get(matrix.diagonal[a]))
    for a in range(len(pivot)):
        inverted = inverse(get(pivot[a]))
        put(pivot[a], inverted)
        for f in range(first[a], first[a + 1]):
            add(
                pivot[neighbour[f]],
                -1.0,
                product(product(get(matrix.lower[f]), inverted), get(matrix.upper[f])),
            )


@kernel
def relax(matrix: Matrix, residual: Vector, correction: Vector) -> None:
    """Solve with the incomplete factors, and take the correction's effect off the residual."""
    first, neighbour, r, y = flat(matrix.first), flat(matrix.neighbour), flat(residual), flat(correction)
    for a in range(len(matrix.diagonal)):
        p, s = apply(matrix.pivot[a], r[2 * a], r[2 * a + 1])
        for f in range(first[a], first[a + 1]):
            b = 2 * neighbour[f]
            total, water = apply(matrix.lower[f], p, s)
            r[b] -= total
            r[b + 1] -= water
    # The residual now lacks L times the forward sweep's result, so the way back owes it only the change.
    for a in range(len(matrix.diagonal) - 1, -1, -1):
        ahead_total = ahead_water = zero_of(residual)
        for f in range(first[a], first[a + 1]):
            b = 2 * neighbour[f]
            total, water = apply(matrix.upper[f], y[b], y[b + 1])
            ahead_total, ahead_water = ahead_total + total, ahead_water + water
        left_total, left_water = r[2 * a] - ahead_total, r[2 * a + 1] - ahead_water
        p, s = apply(matrix.pivot[a], left_total, left_water)
        y[2 * a], y[2 * a + 1] = p, s
        total, water = apply(matrix.diagonal[a], p, s)
        r[2 * a], r[2 * a + 1] = left_total - total, left_water - water
        p, s = apply(matrix.pivot[a], ahead_total, ahead_water)
        for f in range(first[a], first[a + 1]):
            b = 2 * neighbour[f]
            total, water = apply(matrix.lower[f], p, s)
            r[b] += total
            r[b + 1] += water


@kernel
def subtract_pressure(matrix: Matrix, pressure: Vector, residual: Vector) -> None:
    """Take the effect of a correction in pressure alone off the residual."""
    first, neighbour, x, r = flat(matrix.first), flat(matrix.neighbour), flat(pressure), flat(residual)
    for a in range(len(matrix.diagonal)):
        p, diagonal = x[a], matrix.diagonal[a]
        total, water = r[2 * a] - diagonal.pp * p, r[2 * a + 1] - diagonal.sp * p
        for f in range(first[a], first[a + 1]):
            b, upper, lower = neighbour[f], matrix.upper[f], matrix.lower[f]
            total, water = total - upper.pp * x[b], water - upper.sp * x[b]
            r[2 * b] -= lower.pp * p
            r[2 * b + 1] -= lower.sp * p
        r[2 * a], r[2 * a + 1] = total, water
