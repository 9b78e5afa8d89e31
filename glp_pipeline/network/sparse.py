"""The adjacency of a graph whose edges are stored."""

from itertools import pairwise

import numpy as np

from glp_pipeline.compute.blocks import as_block, zero_block
from glp_pipeline.compute.threads import balanced_bounds, row_bounds, run_ranges, thread_count
from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.network.csr import Csr, transpose
from glp_pipeline.network.search import reachable, weak_components
from glp_pipeline.network.sweep import gather_rows

# A large matrix is swept in bands of rows. Threads share a band and see the new scores of all
# earlier bands: nearly the convergence of Gauss-Seidel, with one result on any number of cores.
_BANDS = 16
_BANDED_FROM_ENTRIES = 1_000_000


class SparseAdjacency(Adjacency):
    """A square matrix in compressed rows."""

    def __init__(self, matrix: Csr, symmetric: bool = False) -> None:
        self.matrix = matrix
        self._strength: np.ndarray | None = None
        self._transposed = self if symmetric else None
        self._components: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.matrix.size

    @property
    def strength(self) -> np.ndarray:
        if self._strength is None:
            indptr, _, weights = self.matrix
            filled = np.flatnonzero(np.diff(indptr))
            strength = np.zeros(self.size)
            strength[filled] = np.add.reduceat(weights, indptr[filled])
            self._strength = strength
        return self._strength

    def multiply(self, block: np.ndarray) -> np.ndarray:
        return multiply(self.matrix, block)

    def sweep(self, scores: np.ndarray, gain: np.ndarray, base: np.ndarray) -> None:
        if self.matrix.indices.size < _BANDED_FROM_ENTRIES:
            gather_rows(*self.matrix, scores, gain, base, 0, self.size, scores)
            return
        bands = balanced_bounds(self.matrix.indptr, _BANDS, 0, self.size)
        buffer = np.empty((np.diff(bands).max(), scores.shape[1]))
        # Several parts each, so that a thread that starts late still finds work.
        count = 1 if thread_count() == 1 else 3 * thread_count()
        for start, stop in pairwise(bands.tolist()):
            parts = balanced_bounds(self.matrix.indptr, count, start, stop)
            _gather_in_parts(self.matrix, scores, gain, base, parts, buffer)
            scores[start:stop] = buffer[: stop - start]

    def transposed(self) -> "SparseAdjacency":
        if self._transposed is None:
            other = SparseAdjacency(transpose(self.matrix, self.size))
            other._transposed, self._transposed = self, other
        return self._transposed

    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        indptr, indices, _ = self.transposed().matrix
        return reachable(indptr, indices, np.array(nodes, dtype=np.int64))

    def components(self) -> np.ndarray:
        if self._components is None:
            found = weak_components(self.matrix.indptr, self.matrix.indices)
            self._components = self.transposed()._components = found
        return self._components

    def row(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        indptr, indices, weights = self.matrix
        entries = slice(indptr[node], indptr[node + 1])
        return indices[entries], weights[entries]


def multiply(matrix: Csr, block: np.ndarray) -> np.ndarray:
    """matrix·block on all cores. The matrix need not be square."""
    product = zero_block(matrix.size, block.shape[1])
    parts = row_bounds(matrix.indptr)
    _gather_in_parts(matrix, as_block(block), np.ones(matrix.size), product, parts, product)
    return product[:, : block.shape[1]]


def _gather_in_parts(
    matrix: Csr,
    scores: np.ndarray,
    gain: np.ndarray,
    base: np.ndarray,
    parts: np.ndarray,
    out: np.ndarray,
) -> None:
    def gather(start: int, stop: int) -> None:
        gather_rows(*matrix, scores, gain, base, start, stop, out[start - parts[0] :])

    run_ranges(gather, parts)
