"""The linear solver: generalized conjugate residuals, preconditioned by constrained pressure residuals."""

from typing import NamedTuple

from simulator.kernels.blocks import factorize, multiply, relax, subtract_pressure
from simulator.kernels.compiler import inline, kernel, reduction
from simulator.kernels.lanes import Number, Vector, all_within, flat, zero_of
from simulator.kernels.layout import BHP_LIMIT, Krylov, Matrix, Multigrid, Workspace
from simulator.kernels.multigrid import cycle, refresh
from simulator.kernels.small import Small, at_node, dot, plus, repeated, size_of
from simulator.kernels.tracing import staged

RESTART = 20
ROUGH = 0.07  # a tolerance that takes about two iterations
_PIECE = 240  # elements that several operations work on while they are in the fastest cache; whole nodes
_LIFETIME = 80  # iterations, after which new coarse operators have paid for themselves


class Goal(NamedTuple):
    tolerance: float  # on the residual, relative to the right-hand side
    weights: Small  # of each node's equations in that norm, squared
    transposed: bool
    restarts: int


@staged
def _products(left: Vector, right: Vector, node: int, like: Small) -> Small:
    return tuple(a * b for a, b in zip(at_node(left, node, like), at_node(right, node, like), strict=True))


@reduction
def _dot(left: Vector, right: Vector, weights: Small) -> Number:
    sums = repeated(zero_of(left), weights)
    for node in range(len(left) // len(weights)):
        sums = plus(sums, 1.0, _products(left, right, node, weights))
    return dot(weights, sums)


@kernel
def add_multiple(target: Vector, factor: Number, source: Vector) -> None:
    a, b = flat(target), flat(source)
    for i in range(len(target)):
        a[i] += factor * b[i]


@kernel
def copy(target: Vector, source: Vector) -> None:
    a, b = flat(target), flat(source)
    for i in range(len(target)):
        a[i] = b[i]


@kernel
def clear(target: Vector) -> None:
    a = flat(target)
    for i in range(len(target)):
        a[i] = zero_of(target)


@inline
def _far_apart(a: float, b: float) -> bool:
    return a > 2 * b or b > 2 * a


@kernel
def prepare(work: Workspace, days: float) -> None:
    """Set up the preconditioner for the assembled matrix, keeping coarse operators that still fit."""
    tally, bores = work.tally[0], work.surface.wellbores
    stale = tally.age >= _LIFETIME or _far_apart(days, tally.noted_days)
    for w in range(len(bores)):
        bore = bores[w]
        stale |= (bore.mode == BHP_LIMIT) != (bore.noted_mode == BHP_LIMIT)
        stale |= _far_apart(bore.productivity, bore.noted_productivity)
    if stale:
        refresh(work.matrix, work.multigrid, len(work.matrix.diagonal) - len(bores))
        tally.age, tally.noted_days = 0, days
        tally.refreshes += 1
        for w in range(len(bores)):
            bores[w].noted_mode, bores[w].noted_productivity = bores[w].mode, bores[w].productivity
    factorize(work.matrix)


@kernel
def _precondition(
    system: tuple[Matrix, Multigrid],
    levels: Vector,
    goal: Goal,
    residual: Vector,
    direction: Vector,
    image: Vector,
) -> None:
    """A direction that nearly solves for the residual, and the matrix times it.

    Pressure drives saturation, so it is corrected first; in the transposed system it comes last.
    """
    matrix, grid = system
    pressure, right = flat(levels[0]), flat(levels[1])
    r, z, left = flat(residual), flat(direction), flat(image)
    n = size_of(matrix.diagonal)
    copy(image, residual)
    if goal.transposed:
        relax(matrix, image, direction)
    for a in range(len(matrix.diagonal)):
        right[a] = left[n * a]
    cycle(grid, levels[0], levels[1], levels[2], goal.tolerance >= ROUGH)
    subtract_pressure(matrix, levels[0], image)
    if not goal.transposed:
        relax(matrix, image, direction)
    for a in range(len(matrix.diagonal)):
        z[n * a] += pressure[a]
        for k in range(n):
            left[n * a + k] = r[n * a + k] - left[n * a + k]


@kernel
def _project(krylov: Krylov, k: int, residual: Vector, weight: Small) -> Number:
    """Make image k orthogonal to earlier ones and take it off the residual, whose square is returned."""
    image, overlap, zero = krylov.images[k], flat(krylov.triangle[k]), zero_of(residual)
    size, lengths = flat(krylov.triangle[RESTART]), flat(krylov.triangle[RESTART + 1])
    clear(krylov.triangle[k])
    for start in range(0, len(residual), _PIECE):
        piece = image[start : start + _PIECE]
        for j in range(k):
            overlap[j] += _dot(krylov.images[j][start : start + _PIECE], piece, weight)
    along, size[k], remaining = zero, zero + 1e-300, zero
    for j in range(k):
        overlap[j] = overlap[j] / size[j]
        size[k] += 1e-14 * overlap[j] * overlap[j] * size[j]  # what is left of a repeat is round-off
    for start in range(0, len(residual), _PIECE):
        piece = image[start : start + _PIECE]
        for j in range(k):
            add_multiple(piece, zero - overlap[j], krylov.images[j][start : start + _PIECE])
        size[k] += _dot(piece, piece, weight)
        along += _dot(residual[start : start + _PIECE], piece, weight)
    lengths[k] = along / size[k]
    for start in range(0, len(residual), _PIECE):
        rest = residual[start : start + _PIECE]
        add_multiple(rest, zero - lengths[k], image[start : start + _PIECE])
        remaining += _dot(rest, rest, weight)
    return remaining


@kernel
def _combine(krylov: Krylov, count: int, solution: Vector) -> None:
    """Add the steps taken. Only the images were made orthogonal; the directions catch up here."""
    lengths = flat(krylov.triangle[RESTART + 1])
    for i in range(count - 1, -1, -1):
        for j in range(i):
            lengths[j] -= lengths[i] * flat(krylov.triangle[i])[j]
    for start in range(0, len(solution), _PIECE):
        for i in range(count):
            add_multiple(
                solution[start : start + _PIECE], lengths[i], krylov.directions[i][start : start + _PIECE]
            )


@kernel
def solve(
    work: Workspace, krylov: Krylov, residual: Vector, solution: Vector, guesses: int, goal: Goal
) -> bool:
    """Solve for the right-hand side in `residual`, which is used up. True if the goal is met.

    The first `guesses` directions are already filled in; the best combination of them is the start.
    """
    tally, system = work.tally[0], (work.matrix, work.multigrid)
    remaining = _dot(residual, residual, goal.weights)
    enough = goal.tolerance**2 * remaining
    clear(solution)
    for _ in range(goal.restarts):
        k, stuck = 0, False
        while k < RESTART and not all_within(remaining, enough):
            direction, image = krylov.directions[k], krylov.images[k]
            if k < guesses:
                multiply(work.matrix, direction, image)
            else:
                # The same residual would give the same direction again.
                source = krylov.images[k - 1] if stuck else residual
                _precondition(system, krylov.levels, goal, source, direction, image)
                tally.age += 1
                tally.linear += 1
            before, remaining = remaining, _project(krylov, k, residual, goal.weights)
            stuck = k >= guesses and not all_within(remaining, 0.9 * before + enough)
            k += 1
        _combine(krylov, k, solution)
        if all_within(remaining, enough):
            return True
        guesses = 0
        refresh(work.matrix, work.multigrid, len(work.matrix.diagonal) - len(work.surface.wellbores))
    return False
