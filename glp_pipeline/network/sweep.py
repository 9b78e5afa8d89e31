"""The hot loop: a sparse matrix times a dense block of scores."""

import numpy as np

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch


@kernel
def gather_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    gain: np.ndarray,
    base: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """out[i − start] = gain[i]·Σⱼ A[i, j]·scores[j] + base[i], for rows start to stop.

    `out` may be `scores[start:stop]`, which makes this a Gauss-Seidel sweep.
    """
    width = scores.shape[1]
    # Flat, unsigned positions spare Numba's index arithmetic and its test for negative indices.
    flat, stride = scores.reshape(-1), np.uint64(width)
    last, one = indices.size - 1, np.uint64(1)
    for row in range(start, stop):
        # Four columns at a time, summed in registers whatever the width.
        for lane in range(0, width, LANES):
            a = b = c = d = 0.0
            entry, end = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
            while entry < end:
                # Neighbours lie all over memory and each costs a cache miss. Asking for them
                # early lets dozens of misses overlap.
                upcoming = indices[np.uint64(min(int(np.int64(entry)) + LOOKAHEAD, last))]
                prefetch(flat, upcoming * width + lane)
                at, weight = np.uint64(indices[entry]) * stride + np.uint64(lane), weights[entry]
                a += weight * flat[at]
                b += weight * flat[at + one]
                c += weight * flat[at + np.uint64(2)]
                d += weight * flat[at + np.uint64(3)]
                entry += one
            into, column = np.uint64(row - start), np.uint64(lane)
            for total in (a, b, c, d):
                out[into, column] = gain[row] * total + base[np.uint64(row), column]
                column += one
