"""The multigrid hierarchy's interpolation and sparsity, chosen once from the transmissibilities.

Mobilities change the pressure equation by small factors, where the rock changes it by orders of
magnitude. So one Ruge-Stuben coarsening serves every step of every run, and the kernels refresh only
the values of the coarse operators.
"""

from copy import deepcopy

import numpy as np
from pyamg.classical.interpolate import classical_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy import sparse

from simulator.arrays import Flags, Floats, Ints
from simulator.kernels.layout import Multigrid, Sparse
from simulator.packing.reservoir import Network

_COARSEST = 40  # rows that are solved densely
_SMALL = 500  # cells
_STRONG = 0.02  # the usual 0.25 takes up to three times the iterations on layered rock
_NEGLIGIBLE = 0.3  # of a row's largest interpolation weight


def _matrix(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def _ones(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same pattern, with values that cannot cancel in a product."""
    return sparse.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)


def _truncated(weights: sparse.csr_array) -> sparse.csr_array:
    """Without its small weights, each row keeping its sum."""
    rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    largest = np.zeros(weights.shape[0])
    np.maximum.at(largest, rows, weights.data)
    kept = np.where(weights.data > _NEGLIGIBLE * largest[rows], weights.data, 0.0)
    weights.data = (
        kept * np.bincount(rows, weights.data)[rows] / np.maximum(np.bincount(rows, kept)[rows], 1e-300)
    )
    weights.eliminate_zeros()
    return weights


def _interpolation(operator: sparse.csr_array) -> sparse.csr_array:
    strong = classical_strength_of_connection(operator, theta=_STRONG, norm="min")
    coarse = RS(strong)
    if not 0 < coarse.sum() < 0.9 * len(coarse):
        return sparse.csr_array((len(coarse), 0))  # next to no coupling is left, so smoothing will do
    weights = classical_interpolation(operator, strong, coarse)
    weights.data[~np.isfinite(weights.data)] = 0.0
    return weights


def _coarsened(operator: sparse.csr_array, interpolation: sparse.csr_array) -> sparse.csr_array:
    return interpolation.T.tocsr() @ (operator @ interpolation)


def _interpolations(laplacian: sparse.csr_array) -> list[sparse.csr_array]:
    if laplacian.shape[0] <= _COARSEST:
        return [sparse.eye_array(laplacian.shape[0], format="csr")]
    # The first coarse level would cost more than the finest and save next to no iterations: skip it.
    first = _interpolation(laplacian)
    if first.shape[1] > _COARSEST:
        first = _truncated(first @ _interpolation(_coarsened(laplacian, first)))
    found = [first]
    while found[-1].shape[1] > _COARSEST:
        laplacian = _coarsened(laplacian, found[-1])
        found.append(_interpolation(laplacian))
    return found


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


def _build(transmissibility: Floats, network: Network) -> Multigrid:
    cells, nodes = len(network.cell), len(network.first) - 1
    earlier = network.earlier
    rows, columns = np.r_[earlier, network.neighbour], np.r_[network.neighbour, earlier]
    graph = _matrix(np.tile(transmissibility, 2), rows, columns, (nodes, nodes))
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


_shared: dict[bytes, Multigrid] = {}


def build_hierarchy(transmissibility: Floats, vertical: Flags, network: Network) -> Multigrid:
    """For faces in the matrix's order.

    On a small grid, choosing a hierarchy takes longer than a run, and the rock hardly matters to it. So
    it is chosen from the anisotropy alone, and shared by all the realizations of an ensemble.
    """
    if len(network.cell) > _SMALL:
        return _build(transmissibility, network)
    flowing = transmissibility > 0
    up, across = (transmissibility[flowing & each] for each in (vertical, ~vertical))
    anisotropy = 10 ** np.round(np.log10(up.mean() / across.mean())) if len(up) and len(across) else 1.0
    weights = np.where(flowing, np.where(vertical, anisotropy, 1.0), 0.0)
    key = b"".join(each.tobytes() for each in (weights, network.first, network.neighbour, network.cell))
    if (hierarchy := _shared.get(key)) is None:
        if len(_shared) > 16:
            _shared.clear()
        hierarchy = _shared[key] = _build(weights, network)
    return deepcopy(hierarchy)
