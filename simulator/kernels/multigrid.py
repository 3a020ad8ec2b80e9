"""Algebraic multigrid for the pressure equation: new values on a fixed hierarchy, and one V-cycle."""

from simulator.arrays import Floats
from simulator.kernels.compiler import inline, kernel
from simulator.kernels.lanes import Number, Vector, flat, zero_of
from simulator.kernels.layout import Matrix, Multigrid, Sparse
from simulator.kernels.small import first_entry


@kernel
def load_finest(matrix: Matrix, grid: Multigrid) -> None:
    for a in range(len(matrix.diagonal)):
        _set_diagonal(grid, a, first_entry(matrix.diagonal[a]))
    for f in range(len(matrix.upper)):
        grid.operator.value[grid.slot[f, 0]] = first_entry(matrix.upper[f])
        grid.operator.value[grid.slot[f, 1]] = first_entry(matrix.lower[f])


@inline
def _set_diagonal(grid: Multigrid, row: int, value: float) -> None:
    grid.diagonal[row], grid.reciprocal[row] = value, 1 / value if value != 0 else 0.0


@inline
def _scatter(sparse: Sparse, row: int, factor: float, dense: Floats) -> None:
    for k in range(sparse.first[row], sparse.first[row + 1]):
        dense[sparse.column[k]] += factor * sparse.value[k]


@inline
def _gather(sparse: Sparse, row: int, dense: Floats) -> None:
    for k in range(sparse.first[row], sparse.first[row + 1]):
        sparse.value[k], dense[sparse.column[k]] = dense[sparse.column[k]], 0.0


@kernel
def _interpolate_wells(matrix: Matrix, grid: Multigrid, cells: int) -> None:
    """A well takes the mean of its cells, weighted by their present coupling to it.

    The coarse operator is then that of the cells with the well eliminated, whichever limit is active.
    """
    operator, dense = grid.operator, grid.scratch[0]
    coupling = grid.scratch[1]
    for row in range(cells, len(matrix.diagonal)):
        total = 1e-300
        for k in range(operator.first[row], operator.first[row + 1]):
            cell = operator.column[k]
            for f in range(matrix.first[cell], matrix.first[cell + 1]):
                if matrix.neighbour[f] == row:
                    coupling[cell] = max(abs(first_entry(matrix.upper[f])), abs(first_entry(matrix.lower[f])))
            total += coupling[cell]
        for k in range(operator.first[row], operator.first[row + 1]):
            cell = operator.column[k]
            _scatter(grid.prolongation, cell, coupling[cell] / total, dense)
            coupling[cell] = 0.0
        _gather(grid.prolongation, row, dense)
    for k in range(grid.restriction.first[grid.level[2]]):
        grid.restriction.value[k] = grid.prolongation.value[grid.mirror[k]]


@kernel
def _invert(dense: Floats) -> None:
    """Gauss-Jordan elimination in place. A pivot lost to round-off marks a floating pressure: left alone."""
    for k in range(len(dense)):
        scale = 1 / dense[k, k] if abs(dense[k, k]) > 1e-200 else 0.0
        dense[k, k] = 1.0
        for j in range(len(dense)):
            dense[k, j] *= scale
        for i in range(len(dense)):
            if i != k:
                factor, dense[i, k] = dense[i, k], 0.0
                for j in range(len(dense)):
                    dense[i, j] -= factor * dense[k, j]


@kernel
def refresh(matrix: Matrix, grid: Multigrid, cells: int) -> None:
    """Recompute every coarse operator as restriction * operator * prolongation."""
    load_finest(matrix, grid)
    _interpolate_wells(matrix, grid, cells)
    operator, restriction, dense = grid.operator, grid.restriction, grid.scratch[0]
    for row in range(grid.level[1], grid.level[-1]):
        for k in range(restriction.first[row], restriction.first[row + 1]):
            fine, weight = restriction.column[k], restriction.value[k]
            dense[fine] += weight * grid.diagonal[fine]
            _scatter(operator, fine, weight, dense)
        for k in range(restriction.first[row], restriction.first[row + 1]):
            fine = restriction.column[k]
            _pass_on(grid.prolongation, fine, dense)
            for n in range(operator.first[fine], operator.first[fine + 1]):
                _pass_on(grid.prolongation, operator.column[n], dense)
        _set_diagonal(grid, row, dense[row])
        dense[row] = 0.0
        _gather(operator, row, dense)
    start = grid.level[-2]
    for i in range(len(grid.coarsest)):
        for j in range(len(grid.coarsest)):
            grid.coarsest[i, j] = 0.0
        grid.coarsest[i, i] = grid.diagonal[start + i] * (1 + 1e-13)
        for k in range(operator.first[start + i], operator.first[start + i + 1]):
            grid.coarsest[i, operator.column[k] - start] = operator.value[k]
    _invert(grid.coarsest)


@inline
def _pass_on(prolongation: Sparse, fine: int, dense: Floats) -> None:
    if dense[fine] != 0:
        factor, dense[fine] = dense[fine], 0.0
        _scatter(prolongation, fine, factor, dense)


@inline
def _row_sum(sparse: Sparse, start: int, stop: int, vector: Vector) -> Number:
    total, column, value, x = zero_of(vector), flat(sparse.column), flat(sparse.value), flat(vector)
    for k in range(start, stop):
        total += value[k] * x[column[k]]
    return total


@kernel
def cycle(grid: Multigrid, solution: Vector, right: Vector, residual: Vector, rough: bool) -> None:
    """A V-cycle from zero, with Gauss-Seidel forwards on the way down and backwards on the way up.

    A `rough` one saves the first sweep, the dearest, which a solve of two iterations does not miss.
    """
    x, b, r = flat(solution), flat(right), flat(residual)
    operator, restriction = grid.operator, grid.restriction
    first, middle, reciprocal = flat(operator.first), flat(grid.middle), flat(grid.reciprocal)
    down, fine, weight = flat(restriction.first), flat(restriction.column), flat(restriction.value)
    levels = len(grid.level) - 2
    for level in range(levels):
        start, stop = grid.level[level], grid.level[level + 1]
        if rough and level == 0:
            for i in range(start, stop):
                x[i], r[i] = zero_of(solution), b[i]
        else:
            for i in range(start, stop):
                x[i] = (b[i] - _row_sum(operator, first[i], middle[i], solution)) * reciprocal[i]
            for i in range(start, stop):  # only the part right of the diagonal is still unbalanced
                r[i] = 0.0 - _row_sum(operator, middle[i], first[i + 1], solution)
        for i in range(stop, grid.level[level + 2]):
            b[i] = _row_sum(restriction, down[i], down[i + 1], residual)
    start = grid.level[levels]
    for i in range(len(grid.coarsest)):
        total = zero_of(solution)
        for j in range(len(grid.coarsest)):
            total += grid.coarsest[i, j] * b[start + j]
        x[start + i] = total
    for level in range(levels - 1, -1, -1):
        start, stop = grid.level[level], grid.level[level + 1]
        # By coarse rows, since the end of each short fine row would be mispredicted.
        for i in range(stop, grid.level[level + 2]):
            own = x[i]
            for k in range(down[i], down[i + 1]):
                x[fine[k]] += weight[k] * own
        for i in range(stop - 1, start - 1, -1):
            x[i] = (b[i] - _row_sum(operator, first[i], first[i + 1], solution)) * reciprocal[i]
