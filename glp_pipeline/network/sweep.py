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
    last = indices.size - 1
    for row in range(start, stop):
        # Four columns at a time, summed in registers whatever the width.
        for lane in range(0, width, LANES):
            a = b = c = d = 0.0
            # Unsigned indices spare Numba's test for negative ones.
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                # Neighbours lie all over memory and each costs a cache miss. Asking for them
                # early lets dozens of misses overlap.
                upcoming = indices[np.uint64(min(np.int64(entry) + LOOKAHEAD, last))]
                prefetch(scores, upcoming * width + lane)
                neighbour, weight = np.uint64(indices[entry]), weights[entry]
                a += weight * scores[neighbour, np.uint64(lane)]
                b += weight * scores[neighbour, np.uint64(lane + 1)]
                c += weight * scores[neighbour, np.uint64(lane + 2)]
                d += weight * scores[neighbour, np.uint64(lane + 3)]
            out[row - start, lane] = gain[row] * a + base[row, lane]
            out[row - start, lane + 1] = gain[row] * b + base[row, lane + 1]
            out[row - start, lane + 2] = gain[row] * c + base[row, lane + 2]
            out[row - start, lane + 3] = gain[row] * d + base[row, lane + 3]
