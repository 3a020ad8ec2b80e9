"""The multigrid hierarchy's interpolation and sparsity, chosen once from the transmissibilities.

Mobilities change the pressure equation by small factors, where the rock changes it by orders of
magnitude. So one Ruge-Stuben coarsening serves every step of every run, and the kernels refresh only
the values of the coarse operators.
"""

import os

import numpy as np
from pyamg.classical.interpolate import classical_interpolation, direct_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy import sparse

from simulator.arrays import Floats, Ints
from simulator.kernels.layout import Multigrid, Reservoir, Sparse
from simulator.packing.reservoir import Network

_COARSEST = 24  # rows that are solved densely
_STRONG = float(os.environ.get("STRONG", 0.25))
_TRUNC = float(os.environ.get("TRUNC", 0.0))
_AGGR = int(os.environ.get("AGGR", 0))


def _matrix(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def _ones(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same pattern, with values that cannot cancel in a product."""
    return sparse.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)


def _truncate(p, trunc):
    if not trunc:
        return p
    p = p.tocsr()
    rows = np.repeat(np.arange(p.shape[0]), np.diff(p.indptr))
    big = np.zeros(p.shape[0])
    np.maximum.at(big, rows, abs(p.data))
    total = np.bincount(rows, p.data, p.shape[0])
    p.data[abs(p.data) < trunc * big[rows]] = 0
    kept = np.bincount(rows, p.data, p.shape[0])
    p.data *= total[rows] / kept[rows]
    p.eliminate_zeros()
    return p


def _interpolation(operator: sparse.csr_array) -> sparse.csr_array:
    strong = classical_strength_of_connection(operator, theta=_STRONG, norm="min")
    coarse = RS(strong)
    if not 0 < coarse.sum() < 0.9 * len(coarse):
        return sparse.csr_array((len(coarse), 0))  # next to no coupling is left, so smoothing will do
    weights = (direct_interpolation if os.environ.get("DIRECT") else classical_interpolation)(
        operator, strong, coarse
    )
    weights.data[~np.isfinite(weights.data)] = 0.0
    return _truncate(weights, _TRUNC)


def _interpolations(laplacian: sparse.csr_array) -> list[sparse.csr_array]:
    found = []
    while laplacian.shape[0] > _COARSEST:
        p = _interpolation(laplacian)
        if len(found) < _AGGR:
            p = _truncate(
                p @ _interpolation((p.T @ laplacian @ p).tocsr()), float(os.environ.get("TRUNC2", 0.3))
            )
        found.append(p)
        laplacian = (found[-1].T @ laplacian @ found[-1]).tocsr()
    return found or [sparse.eye_array(laplacian.shape[0], format="csr")]


def _stack(
    blocks: list[sparse.csr_array], row_offset: int, column_offsets: Ints, rows: int
) -> sparse.csr_array:
    """The blocks one below the other from `row_offset` on, each starting at its own column."""
    counts = np.zeros(rows + 1, np.int64)
    lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
    counts[1 + row_offset : 1 + row_offset + len(lengths)] = lengths
    columns = np.concatenate(
        [block.indices + offset for block, offset in zip(blocks, column_offsets, strict=False)]
    )
    stacked = sparse.csr_array(
        (np.concatenate([b.data for b in blocks]), columns, counts.cumsum()), (rows, rows)
    )
    stacked.sort_indices()
    return stacked


def _sparse(matrix: sparse.csr_array) -> Sparse:
    return Sparse(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(float)
    )


def build_hierarchy(reservoir: Reservoir, network: Network) -> Multigrid:
    cells, nodes = len(network.cell), len(network.first) - 1
    earlier = np.repeat(np.arange(nodes), np.diff(network.first))
    rows, columns = np.r_[earlier, network.neighbour], np.r_[network.neighbour, earlier]
    graph = _matrix(np.tile(reservoir.faces["transmissibility"], 2), rows, columns, (nodes, nodes))
    between_cells = graph[:cells, :cells]
    between_cells.eliminate_zeros()
    degree = between_cells.sum(axis=1)
    prolongations = _interpolations(
        (sparse.diags_array(degree * (1 + 1e-10) + 1e-100) - between_cells).tocsr()
    )
    # The wells' rows get their weights in the kernels.
    pattern = _ones(graph)
    prolongations[0] = sparse.vstack(
        [prolongations[0], pattern[cells:, :cells] @ _ones(prolongations[0])], "csr"
    )

    patterns = [pattern]
    for prolongation in map(_ones, prolongations):
        coarse = (prolongation.T.tocsr() @ (patterns[-1] @ prolongation + prolongation)).tocsr()
        patterns.append(_ones((sparse.triu(coarse, 1) + sparse.tril(coarse, -1)).tocsr()))
    level = np.cumsum([0] + [each.shape[0] for each in patterns])
    total = int(level[-1])
    operator, prolongation = _stack(patterns, 0, level, total), _stack(prolongations, 0, level[1:], total)
    mirror = sparse.csr_array(
        (np.arange(prolongation.nnz), prolongation.indices, prolongation.indptr), (total, total)
    ).T.tocsr()
    restriction = _sparse(mirror)._replace(value=prolongation.data[mirror.data].astype(float))

    row_of = np.repeat(np.arange(total), np.diff(operator.indptr))
    middle = operator.indptr[:-1] + np.bincount(row_of[operator.indices < row_of], minlength=total)
    finest = slice(operator.indptr[nodes])
    slot = np.searchsorted(row_of[finest] * nodes + operator.indices[finest], rows * nodes + columns)
    return Multigrid(
        level=level.astype(np.uint32),
        operator=_sparse(operator),
        middle=middle.astype(np.uint32),
        diagonal=np.zeros(total),
        reciprocal=np.zeros(total),
        slot=np.ascontiguousarray(slot.reshape(2, -1).T, np.uint32),
        prolongation=_sparse(prolongation),
        restriction=restriction,
        mirror=mirror.data[: mirror.indptr[level[2]]].astype(np.uint32),
        coarsest=np.zeros((patterns[-1].shape[0],) * 2),
        scratch=np.zeros((2, total)),
    )
