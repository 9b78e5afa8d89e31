"""Edges as parallel arrays, and cutting compressed rows down to some of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries, symmetrize, transpose


class Edges(NamedTuple):
    """Edges between internal ids."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray

    def where(self, chosen: np.ndarray) -> "Edges":
        """The edges that a mask or an array of positions picks."""
        return Edges(self.source[chosen], self.target[chosen], self.weight[chosen])

    def once(self, directed: bool) -> "Edges":
        """Each edge once, where an undirected one is listed from both ends."""
        return self if directed else self.where(self.source <= self.target)

    def with_loops_halved(self) -> "Edges":
        """Entries of a symmetric matrix, in which a self-loop counts twice, as edge weights."""
        loops = self.source == self.target
        return self._replace(weight=np.where(loops, self.weight / 2, self.weight))


def join_edges(parts: Iterable[Edges]) -> Edges:
    """All the parts' edges, in order."""
    nothing = Edges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    return Edges(*(np.concatenate(arrays) for arrays in zip(nothing, *parts, strict=True)))


def edges_of(matrix: Csr, directed: bool) -> Edges:
    """Each edge of an adjacency matrix once, sorted."""
    entries = Edges(matrix.rows(), matrix.indices, matrix.weights)
    return entries if directed else entries.once(directed).with_loops_halved()


def matrix_of(edges: Edges, size: int, directed: bool) -> Csr:
    """The adjacency matrix of edges that are each listed once, in any order."""
    matrix = csr_from_entries(*edges, (size, size))
    return matrix if directed else both_ways(matrix)


def both_ways(matrix: Csr) -> Csr:
    """A + Aᵀ."""
    return symmetrize(matrix, transpose(matrix, matrix.size))


def row_pointers(lengths: np.ndarray) -> np.ndarray:
    """The `indptr` of rows with these lengths."""
    indptr = np.zeros(lengths.size + 1, dtype=np.int64)
    np.cumsum(lengths, out=indptr[1:])
    return indptr


def keep_entries(matrix: Csr, kept: np.ndarray) -> Csr:
    """The matrix with only the entries of a mask."""
    return Csr(kept_indptr(matrix.indptr, kept), matrix.indices[kept], matrix.weights[kept])


def without_loops(matrix: Csr) -> Csr:
    """The matrix without its diagonal."""
    kept = matrix.rows() != matrix.indices
    return matrix if kept.all() else keep_entries(matrix, kept)


def unit_weights(matrix: Csr) -> Csr:
    """The matrix with 1 in every entry."""
    return matrix._replace(weights=np.ones(matrix.indices.size))


def submatrix(matrix: Csr, rows: np.ndarray, columns: np.ndarray) -> Csr:
    """The rows and columns of two masks, numbered anew in the same order."""
    if rows.all() and columns.all():
        return matrix
    indptr = row_pointers(sum_by_row(matrix, columns)[rows])
    part = Csr(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1]))
    renumbered = np.where(columns, np.cumsum(columns) - 1, -1).astype(np.int32)
    _copy_rows(matrix, np.flatnonzero(rows), renumbered, part)
    return part


def sum_by_row(matrix: Csr, by_column: np.ndarray) -> np.ndarray:
    """For each row, the sum of a mask or of whole numbers over the columns of its entries."""
    return _sum_by_row(matrix.indptr, matrix.indices, by_column.astype(np.int32, copy=False))


def count_edges(matrix: Csr, directed: bool) -> int:
    """The linked pairs of an adjacency matrix, self-loops included."""
    loops = 0 if directed else _count_loops(matrix.indptr, matrix.indices)
    return matrix.indices.size if directed else (matrix.indices.size + loops) // 2


@kernel
def kept_indptr(indptr: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The `indptr` once only the entries of a mask are left."""
    result = np.empty(indptr.size, dtype=np.int64)
    result[0] = total = 0
    for row in range(indptr.size - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            total += kept[entry]
        result[row + 1] = total
    return result


@kernel
def _sum_by_row(indptr: np.ndarray, indices: np.ndarray, by_column: np.ndarray) -> np.ndarray:
    sums = np.empty(indptr.size - 1, dtype=np.int64)
    for row in range(sums.size):
        total = 0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += by_column[np.uint64(indices[entry])]
        sums[row] = total
    return sums


@kernel
def _copy_rows(matrix: Csr, rows: np.ndarray, renumbered: np.ndarray, part: Csr) -> None:
    indptr, indices, weights = matrix
    kept = 0
    for row in rows:
        for entry in range(indptr[row], indptr[row + 1]):
            column = renumbered[indices[entry]]
            if column >= 0:
                part.indices[kept], part.weights[kept] = column, weights[entry]
                kept += 1


@kernel
def _count_loops(indptr: np.ndarray, indices: np.ndarray) -> int:
    loops = 0
    for row in range(indptr.size - 1):
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            loops += indices[entry] == row
    return loops
