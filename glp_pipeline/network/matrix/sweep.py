"""The hot loop: a sparse matrix times a dense block of scores.

Neighbours lie all over memory and each costs a cache miss, so the kernels ask for them early and
let dozens of misses overlap. Positions are flat and unsigned, which spares Numba's index arithmetic
and its test for negative indices.
"""

import numpy as np

from glp_pipeline.compute.blocks import LANES, SINGLE_LANES
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.lanes import (
    add_scaled,
    load_lanes,
    store_lanes,
    zero_lanes,
    zero_single_lanes,
)

_PER_CACHE_LINE = 8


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
    rows = (indptr[start : stop + 1], indices, weights, gain[start:stop], base[start:stop], out)
    if scores.shape[1] == LANES:
        _gather_narrow(*rows, scores.reshape(-1))
    else:
        _gather_wide(*rows, scores.reshape(-1), np.zeros(scores.shape[1]))


@kernel
def _gather_narrow(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    gain: np.ndarray,
    base: np.ndarray,
    out: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Four columns, whose sums stay in registers."""
    last = np.uint64(indices.size - 1)
    for row in range(gain.size):
        sums = zero_lanes()
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            prefetch(scores, LANES * indices[min(entry + np.uint64(LOOKAHEAD), last)])
            sums = add_scaled(sums, weights[entry], load_lanes(scores, LANES * indices[entry]))
        store_lanes(out, LANES * row, add_scaled(load_lanes(base, LANES * row), gain[row], sums))


@kernel
def _gather_wide(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    gain: np.ndarray,
    base: np.ndarray,
    out: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Any multiple of four columns, in one pass over the edges."""
    width, last = sums.size, indices.size - 1
    # As many cache lines ahead as the narrow kernel, not as many edges.
    ahead = max(8, LOOKAHEAD * _PER_CACHE_LINE // width)
    for row in range(gain.size):
        for entry in range(indptr[row], indptr[row + 1]):
            upcoming = width * indices[np.uint64(min(entry + ahead, last))]
            at, weight = width * indices[np.uint64(entry)], weights[np.uint64(entry)]
            for lane in range(0, width, LANES):
                prefetch(scores, upcoming + lane)
                theirs = load_lanes(scores, at + lane)
                store_lanes(sums, lane, add_scaled(load_lanes(sums, lane), weight, theirs))
        for lane in range(0, width, LANES):
            at = width * row + lane
            new = add_scaled(load_lanes(base, at), gain[row], load_lanes(sums, lane))
            store_lanes(out, at, new)
            store_lanes(sums, lane, zero_lanes())


@kernel
def gather_single(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    block: np.ndarray,
    gain: np.ndarray,
    keep: float,
    out: np.ndarray,
) -> None:
    """out[i] = gain[i]·Σⱼ A[i, j]·block[j] + keep·out[i], for arrays from `single_block`."""
    width, last = block.shape[1], np.uint64(indices.size - 1)
    ahead = np.uint64(LOOKAHEAD // 2)
    for row in range(gain.size):
        start, stop = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
        for lane in range(0, width, SINGLE_LANES):
            sums = zero_single_lanes()
            for entry in range(start, stop):
                prefetch(block, width * indices[min(entry + ahead, last)] + lane)
                theirs = load_lanes(block, width * indices[entry] + lane)
                sums = add_scaled(sums, weights[entry], theirs)
            kept = add_scaled(zero_single_lanes(), keep, load_lanes(out, width * row + lane))
            store_lanes(out, width * row + lane, add_scaled(kept, gain[row], sums))
