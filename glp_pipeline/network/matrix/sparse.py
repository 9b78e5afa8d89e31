"""The adjacency of a graph whose edges are stored."""

from functools import partial
from itertools import pairwise

import numpy as np

from glp_pipeline.compute.blocks import as_block, half_block, single_block, zero_block
from glp_pipeline.compute.bounds import PARALLEL_WORK, balanced_bounds, fine_row_bounds
from glp_pipeline.compute.phases import run_phases
from glp_pipeline.compute.shortcuts import Shortcut, shortcuts_of_rows
from glp_pipeline.compute.threads import free_threads, run_ranges
from glp_pipeline.network.matrix import search
from glp_pipeline.network.matrix.adjacency import Adjacency, Watch
from glp_pipeline.network.matrix.csr import Csr, row_sums, transpose
from glp_pipeline.network.matrix.edge_arrays import submatrix
from glp_pipeline.network.matrix.sweep import gather_rows, gather_single

# Updating a band in place beats a second array of scores, which would spare the threads their wait
# for each other but cost a sweep more and a copy.
_FEWEST_BANDS = 16
_ENTRIES_PER_BAND = 600_000


class SparseAdjacency(Adjacency):
    """A square matrix in compressed rows."""

    def __init__(self, matrix: Csr, symmetric: bool = False) -> None:
        self.matrix = matrix
        self._symmetric = symmetric
        self._transposed_matrix: Csr | None = None
        # Not cached_property, whose lock in Python 3.11 would make the directions take turns.
        self._transposed: SparseAdjacency | None = None
        self._strength: np.ndarray | None = None
        self._shortcuts: frozenset[Shortcut] | None = None
        self._components: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.matrix.size

    @property
    def strength(self) -> np.ndarray:
        if self._strength is None:
            self._strength = row_sums(self.matrix)
        return self._strength

    @property
    def shortcuts(self) -> frozenset[Shortcut]:
        if self._shortcuts is None:
            indptr, _, weights = self.matrix
            self._shortcuts = shortcuts_of_rows(np.diff(indptr), self.strength, weights)
        return self._shortcuts

    def multiply(self, block: np.ndarray) -> np.ndarray:
        return multiply(self.matrix, block)

    def new_operand(self, columns: int) -> np.ndarray:
        new_block = half_block if Shortcut.HALF_PRECISION in self.shortcuts else single_block
        return new_block(self.size, columns)

    def multiply_into(
        self,
        block: np.ndarray,
        gain: np.ndarray,
        out: np.ndarray,
        plus: tuple[float, np.ndarray] | None = None,
    ) -> None:
        indptr, indices, weights = self.matrix
        factor, added = plus or (0.0, block)

        def gather(start: int, stop: int) -> None:
            rows, sums = slice(start, stop), single_block(1, block.shape[1])
            matrix = indptr[start : stop + 1], indices, weights
            gather_single(*matrix, block, gain[rows], added[rows], factor, out[rows], sums)

        if indices.size < PARALLEL_WORK:
            gather(0, self.size)
        else:
            run_ranges(gather, fine_row_bounds(indptr))

    def among(self, nodes: np.ndarray) -> "SparseAdjacency":
        return SparseAdjacency(submatrix(self.matrix, nodes, nodes), self._symmetric)

    def sweep(
        self, scores: np.ndarray, gain: np.ndarray, base: np.ndarray, watch: Watch | None = None
    ) -> None:
        if Shortcut.BANDED_SWEEPS not in self.shortcuts:
            new = scores.copy() if watch else scores
            gather_rows(self.matrix, new, gain, base, 0, self.size, new)
            if watch:
                watch(0, new)
                scores[:] = new
            return

        def update(first: int, start: int, stop: int) -> None:
            new = buffer[start - first : stop - first]
            gather_rows(self.matrix, scores, gain, base, start, stop, new)
            if watch:
                watch(start, new)

        def store(first: int, start: int, stop: int) -> None:
            scores[start:stop] = buffer[start - first : stop - first]

        indptr, threads = self.matrix.indptr, free_threads()
        count = max(_FEWEST_BANDS, indptr[-1] // _ENTRIES_PER_BAND)
        cuts = balanced_bounds(indptr, count * threads).tolist()
        bands = [cuts[first : first + threads + 1] for first in range(0, len(cuts) - 1, threads)]
        buffer = np.empty((max(band[-1] - band[0] for band in bands), scores.shape[1]))
        run_phases(
            [
                [partial(step, band[0], *part) for part in pairwise(band)]
                for band in bands
                for step in (update, store)
            ]
        )

    def transposed(self) -> "SparseAdjacency":
        if self._symmetric:
            return self
        if self._transposed is None:
            other = SparseAdjacency(self._transposed_matrix or transpose(self.matrix, self.size))
            self.share_cache_with(other)
            other._shortcuts = self.shortcuts  # the two work on each other's blocks
            # It points back at the matrix, not at this object: a cycle would keep both in memory.
            other._transposed_matrix, self._transposed = self.matrix, other
        return self._transposed

    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        if self._symmetric and self._components is not None:  # quicker than a search
            is_seeded = np.zeros(self.size, bool)
            is_seeded[self._components[nodes]] = True
            return is_seeded[self._components]
        return search.reaching(self.matrix, self.transposed().matrix, nodes)

    def components(self) -> np.ndarray:
        if self._components is None:
            self._components = search.weak_components(self.matrix.indptr, self.matrix.indices)
        return self._components

    def components_outside(self, nodes: np.ndarray) -> int:
        return search.components_outside(self.matrix, self.transposed().matrix, nodes)

    def row(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        indptr, indices, weights = self.matrix
        entries = slice(indptr[node], indptr[node + 1])
        return indices[entries], weights[entries]


def multiply(matrix: Csr, block: np.ndarray) -> np.ndarray:
    """matrix·block on all cores. The matrix need not be square."""
    if block.shape[1] == 1:
        scores, product = np.require(block, float, ["C", "W"]), np.zeros((matrix.size, 1))
    else:
        scores, product = as_block(block), zero_block(matrix.size, block.shape[1])
    gain = np.ones(matrix.size)

    def gather(start: int, stop: int) -> None:
        gather_rows(matrix, scores, gain, product, start, stop, product[start:stop])

    run_ranges(gather, fine_row_bounds(matrix.indptr))
    return product[:, : block.shape[1]]
