"""Cutting work into ranges for threads."""

import numpy as np

from glp_pipeline.compute.threads import free_threads

# With fewer array entries than this, handing work to a thread costs more than it saves.
PARALLEL_WORK = 100_000
_ENTRIES_PER_PART = 400_000  # a few milliseconds of work


def even_bounds(size: int) -> np.ndarray:
    """Split `range(size)` into one part per free thread, or one part if it is small."""
    parts = free_threads() if size >= PARALLEL_WORK else 1
    return np.arange(parts + 1) * size // parts


def balanced_bounds(indptr: np.ndarray, parts: int) -> np.ndarray:
    """Split the rows of a compressed matrix into parts with equally many entries.

    A multiple of `parts` gives all the same bounds, and more between them.
    """
    bounds = np.searchsorted(indptr, np.arange(parts + 1) * indptr[-1] // parts)
    bounds[-1] = indptr.size - 1
    return bounds


def row_bounds(indptr: np.ndarray) -> np.ndarray:
    """Split all rows of a compressed matrix into one part per free thread, or one if small."""
    parts = free_threads() if indptr[-1] >= PARALLEL_WORK else 1
    return balanced_bounds(indptr, parts)


def fine_row_bounds(indptr: np.ndarray) -> np.ndarray:
    """The same with more parts for a large matrix, so that no thread waits long for another."""
    parts = int(indptr[-1]) // _ENTRIES_PER_PART
    return balanced_bounds(indptr, parts) if parts > free_threads() else row_bounds(indptr)
