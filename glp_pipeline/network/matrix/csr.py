"""Compressed sparse rows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glp_pipeline.compute.bounds import row_bounds
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.libraries import import_library
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.matrix.sorting import sort_entries, sort_transposed

if TYPE_CHECKING:
    import scipy.sparse


class Csr(NamedTuple):
    """Row i holds `indices[indptr[i]:indptr[i + 1]]`, ascending and distinct, and their weights."""

    indptr: np.ndarray  # int64
    indices: np.ndarray  # int32
    weights: np.ndarray  # float64

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.indptr.size - 1

    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.indptr))

    def to_scipy(self, columns: int | None = None) -> "scipy.sparse.csr_array":
        """A SciPy copy. By default the matrix is square."""
        small = self.indices.size < 2**31
        arrays = (self.weights, self.indices, self.indptr.astype(np.int32 if small else np.int64))
        shape = (self.size, self.size if columns is None else columns)
        return import_library("scipy.sparse").csr_array(arrays, shape=shape, copy=True)


def csr_from_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    shape: tuple[int, int],
    least: bool = False,
) -> Csr:
    """Gather entries into rows, in any order. Repeated ones add up, or leave their `least`."""
    indptr, indices, weights = sort_entries(rows, columns, weights, shape)
    kept = _merge_repeats(indptr, indices, weights, least)
    return Csr(indptr, indices[:kept], weights[:kept])


def transpose(matrix: Csr, columns: int) -> Csr:
    """The transpose of a matrix with this many columns."""
    return Csr(*sort_transposed(*matrix, columns))


def symmetrize(matrix: Csr, transposed: Csr) -> Csr:
    """A + Aᵀ, in which a self-loop counts twice."""
    offsets = matrix.indptr + transposed.indptr
    lengths = np.zeros(matrix.size + 1, dtype=np.int64)
    indices, weights = np.empty(offsets[-1], dtype=np.int32), np.empty(offsets[-1])

    def add(start: int, stop: int) -> slice:
        first = offsets[start]
        out = lengths[1:], indices[first:], weights[first:]
        used = _add(matrix, transposed, start, stop, out)
        return slice(first, first + used)

    return joined_stretches(lengths, indices, weights, run_ranges(add, row_bounds(offsets)))


def joined_stretches(
    lengths: np.ndarray, indices: np.ndarray, weights: np.ndarray, stretches: list[slice]
) -> Csr:
    """The matrix of which each thread has filled a stretch. `lengths` are a zero and the rows'.

    Closing the gaps in place saves a second copy.
    """
    end = 0
    for part in stretches:
        size = part.stop - part.start
        indices[end : end + size], weights[end : end + size] = indices[part], weights[part]
        end += size
    return Csr(np.cumsum(lengths), indices[:end], weights[:end])


def row_sums(matrix: Csr) -> np.ndarray:
    """The sum of each row's weights."""
    sums, filled = np.zeros(matrix.size), np.flatnonzero(np.diff(matrix.indptr))
    sums[filled] = np.add.reduceat(matrix.weights, matrix.indptr[filled])
    return sums


@kernel
def _merge_repeats(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, least: bool
) -> int:
    kept = 0
    entry = 0
    for row in range(indptr.size - 1):
        stop = indptr[row + 1]
        while entry < stop:
            end = entry + 1
            while end < stop and indices[end] == indices[entry]:
                end += 1
            weight = weights[entry]
            if least:
                for repeat in range(entry + 1, end):
                    weight = min(weight, weights[repeat])
            elif end > entry + 1:
                weight = _sum(weights, entry, end)
            indices[kept], weights[kept] = indices[entry], weight
            kept += 1
            entry = end
        indptr[row + 1] = kept
    return kept


@kernel
def _sum(weights: np.ndarray, start: int, stop: int) -> float:
    """Sum a run in ascending order, so that the order of rows cannot change the rounding."""
    gap = (stop - start) // 2
    while gap:  # Shell sort: Numba's own sort takes seconds to compile
        for entry in range(start + gap, stop):
            value = weights[entry]
            place = entry
            while place - gap >= start and weights[place - gap] > value:
                weights[place] = weights[place - gap]
                place -= gap
            weights[place] = value
        gap = 1 if gap == 2 else gap * 5 // 11
    total = 0.0
    for entry in range(start, stop):
        total += weights[entry]
    return total


@kernel
def _add(one: Csr, other: Csr, start: int, stop: int, out: tuple[np.ndarray, ...]) -> int:
    left_indptr, left_indices, left_weights = one
    right_indptr, right_indices, right_weights = other
    lengths, indices, weights = out
    left, right, kept = left_indptr[start], right_indptr[start], 0
    for row in range(start, stop):
        left_stop, right_stop, first = left_indptr[row + 1], right_indptr[row + 1], kept
        while left < left_stop and right < right_stop:  # without a branch, which would mispredict
            at, other_at = np.uint64(left), np.uint64(right)
            column = min(left_indices[at], right_indices[other_at])
            is_left, is_right = left_indices[at] == column, right_indices[other_at] == column
            weight = is_left * left_weights[at] + is_right * right_weights[other_at]
            indices[np.uint64(kept)], weights[np.uint64(kept)] = column, weight
            left, right, kept = left + is_left, right + is_right, kept + 1
        for rest in range(left, left_stop):
            indices[kept], weights[kept] = left_indices[rest], left_weights[rest]
            kept += 1
        for rest in range(right, right_stop):
            indices[kept], weights[kept] = right_indices[rest], right_weights[rest]
            kept += 1
        left, right = left_stop, right_stop
        lengths[row] = kept - first
    return kept
