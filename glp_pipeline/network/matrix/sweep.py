"""The hot loop: a sparse matrix times a dense block of scores.

Neighbours lie all over memory and each costs a cache miss, so the kernels ask for them early and
let dozens of misses overlap. Positions are flat and unsigned, which spares Numba's index arithmetic
and its test for negative indices.

Since the loop waits for memory, little else pays: renumbering the nodes by popularity or by label
gains under a tenth, kernels for one number of labels a fifth at most, and tiles sorted by column
nothing below ten million nodes.
"""

from typing import Any

import numpy as np

from glp_pipeline.compute.blocks import CACHE_LINE, LANES, SINGLE_LANES, WIDE_LANES
from glp_pipeline.compute.jit import LOOKAHEAD, inlined, kernel, prefetch
from glp_pipeline.compute.lanes import (
    add_scaled,
    load_lanes,
    load_like,
    medium_sums_for,
    narrow_sums_for,
    store_lanes,
    wide_sums_for,
    zero_lanes,
)
from glp_pipeline.network.matrix.csr import Csr


def gather_rows(
    matrix: Csr,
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
    rows = (matrix.indptr[start : stop + 1], *matrix[1:], gain[start:stop], base[start:stop], out)
    if scores.shape[1] == 1:
        _gather_one(rows, scores.reshape(-1))
    elif scores.shape[1] == LANES:
        _gather_narrow(rows, scores.reshape(-1))
    else:
        _gather_wide(rows, scores.reshape(-1), np.zeros(scores.shape[1]))


@kernel
def _gather_one(rows: tuple[np.ndarray, ...], scores: np.ndarray) -> None:
    """One column without padding, which often fits in the cache."""
    indptr, indices, weights, gain, base, out = rows
    last = np.uint64(indices.size - 1)
    for row in range(gain.size):
        total = 0.0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            prefetch(scores, indices[min(entry + np.uint64(LOOKAHEAD), last)])
            total += weights[entry] * scores[np.uint64(indices[entry])]
        out[row, 0] = base[row, 0] + gain[row] * total


@kernel
def _gather_narrow(rows: tuple[np.ndarray, ...], scores: np.ndarray) -> None:
    """Four columns, whose sums stay in registers."""
    indptr, indices, weights, gain, base, out = rows
    last = np.uint64(indices.size - 1)
    for row in range(gain.size):
        sums = zero_lanes()
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            prefetch(scores, LANES * indices[min(entry + np.uint64(LOOKAHEAD), last)])
            sums = add_scaled(sums, weights[entry], load_lanes(scores, LANES * indices[entry]))
        store_lanes(out, LANES * row, add_scaled(load_lanes(base, LANES * row), gain[row], sums))


@kernel
def _gather_wide(rows: tuple[np.ndarray, ...], scores: np.ndarray, sums: np.ndarray) -> None:
    """Any multiple of four columns, in one pass over the edges. `scores` may be float32."""
    indptr, indices, weights, gain, base, out = rows
    width, last = sums.size, indices.size - 1
    # As many cache lines ahead as the narrow kernel, not as many edges.
    ahead = max(8, LOOKAHEAD * CACHE_LINE // (width * scores.itemsize))
    for row in range(gain.size):
        for entry in range(indptr[row], indptr[row + 1]):
            upcoming = width * indices[np.uint64(min(entry + ahead, last))]
            at, weight = width * indices[np.uint64(entry)], weights[np.uint64(entry)]
            for lane in range(0, width, LANES):
                prefetch(scores, upcoming + lane)
                theirs = load_like(scores, at + lane, zero_lanes())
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
    added: np.ndarray,
    factor: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """out[i] = gain[i]·Σⱼ A[i, j]·block[j] + factor·added[i]. `sums` has room for a row."""
    width = block.shape[1]
    for row in range(gain.size):
        entries = indices, weights, np.uint64(indptr[row]), np.uint64(indptr[row + 1]), gain[row]
        lane = 0
        while lane < width:  # as few passes over the row's entries as the registers allow
            if width - lane >= WIDE_LANES:
                store_lanes(sums, lane, _add_up(wide_sums_for(block), entries, block, lane, True))
                lane += WIDE_LANES
            elif width - lane >= WIDE_LANES // 2:
                store_lanes(
                    sums, lane, _add_up(medium_sums_for(block), entries, block, lane, False)
                )
                lane += WIDE_LANES // 2
            else:
                store_lanes(
                    sums, lane, _add_up(narrow_sums_for(block), entries, block, lane, False)
                )
                lane += SINGLE_LANES
        for lane in range(0, min(width, out.shape[1]), SINGLE_LANES):
            new = load_like(sums, lane, narrow_sums_for(block))
            if factor:
                new = add_scaled(new, factor, load_like(added, added.shape[1] * row + lane, new))
            store_lanes(out, out.shape[1] * row + lane, new)


@inlined
def _add_up(
    sums: Any, entries: tuple[Any, ...], block: np.ndarray, lane: int, is_wide: bool
) -> Any:
    indices, weights, start, stop, gain = entries
    width, last = block.shape[1], np.uint64(indices.size - 1)
    for entry in range(start, stop):
        upcoming = width * indices[min(entry + np.uint64(LOOKAHEAD // 2), last)] + lane
        prefetch(block, upcoming)
        if is_wide and block.itemsize == 4:  # then the lanes take two cache lines
            prefetch(block, upcoming + WIDE_LANES // 2)
        theirs = load_like(block, width * indices[entry] + lane, sums)
        # The gain comes first, or heavy weights could overflow a sum in single precision.
        sums = add_scaled(sums, gain * weights[entry], theirs)
    return sums
