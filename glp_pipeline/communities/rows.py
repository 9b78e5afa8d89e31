"""Walking the rows of a symmetric matrix, for all algorithms."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.bounds import balanced_bounds, row_bounds
from glp_pipeline.compute.jit import LOOKAHEAD, inlined, kernel, prefetch
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import kept_indptr
from glp_pipeline.network.matrix.search import weak_components

# A row is prefetched up to this many entries; past them, the loop over the row looks ahead itself.
ROW_HEAD = 24


def inner_entries(matrix: Csr, communities: np.ndarray) -> np.ndarray:
    """A mask of the entries whose two ends lie in one community."""
    inner = np.empty(matrix.indices.size, dtype=np.bool_)
    run_ranges(partial(_mark_inner, matrix, communities, inner), row_bounds(matrix.indptr))
    return inner


def components_along(matrix: Csr, kept: np.ndarray) -> np.ndarray:
    """The smallest node that each node can reach along the entries that `kept` marks."""
    return weak_components(kept_indptr(matrix.indptr, kept), matrix.indices[kept])


def reported_parts(indptr: np.ndarray, activity: str) -> Iterator[tuple[int, int]]:
    """Ranges of rows to work through in order, with a progress report before each."""
    bounds = balanced_bounds(indptr, 20).tolist()
    for part, (start, stop) in enumerate(pairwise(bounds)):
        progress.report(f"{activity}: {5 * part}%")
        yield start, stop


@inlined
def prefetch_rows(links: Csr, labels: np.ndarray, queue: np.ndarray, position: int) -> None:
    """Start loading what the next nodes of `queue` need: bounds, then rows, then their labels."""
    indptr, indices, weights = links
    last = queue.size - 1
    node = queue[min(position + 12, last)]
    prefetch(indptr, node)
    prefetch(labels, node)
    start = indptr[queue[min(position + 8, last)]]
    prefetch(indices, start)
    prefetch(indices, start + 16)
    prefetch(weights, start)
    prefetch(weights, start + 8)
    prefetch(weights, start + 16)
    node = queue[min(position + 4, last)]
    for entry in range(indptr[node], min(indptr[node + 1], indptr[node] + ROW_HEAD)):
        prefetch(labels, indices[entry])


@kernel
def _mark_inner(
    matrix: Csr, communities: np.ndarray, inner: np.ndarray, start: int, stop: int
) -> None:
    indptr, indices, _ = matrix
    for node in range(start, stop):
        for entry in range(indptr[node], indptr[node + 1]):
            prefetch(communities, indices[min(entry + LOOKAHEAD, indices.size - 1)])
            inner[entry] = communities[indices[entry]] == communities[node]
