"""Passes over tall arrays from `single_block` or `half_block`, with a row per node.

The products are not left to BLAS, whose rounding can depend on its number of threads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from glp_pipeline.compute.blocks import SINGLE_LANES, WIDE_LANES, single_block, zero_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.lanes import (
    add_scaled,
    load_like,
    narrow_sums_for,
    store_lanes,
    wide_sums_for,
    zero_wide_lanes,
)
from glp_pipeline.compute.threads import run_ranges

# Rows per task. Fixed, so that sums do not depend on the number of threads.
_CHUNK = 2**12
_ROWS_IN_CACHE = 64


def by_rows(
    task: Callable[..., Any], arrays: tuple[Any, ...], *shared: Any, rows_at_once: int = _CHUNK
) -> list[Any]:
    """Call `task(*arrays, *shared)` on successive ranges of rows, side by side."""
    size = len(arrays[0])
    if size <= rows_at_once:
        return [task(*arrays, *shared)]
    return run_ranges(
        lambda start, stop: task(*(array[start:stop] for array in arrays), *shared),
        np.append(np.arange(0, size, rows_at_once), size),
    )


def gram(block: np.ndarray, weights: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """blockᵀ·diag(weights)·block, for a multiple of WIDE_LANES columns.

    If `rows` are given, no other row counts, not even by changing how the sums are rounded.
    """

    def add_up(rows: np.ndarray) -> np.ndarray:
        sums, near = np.zeros((width, width)), scratch(2 * _ROWS_IN_CACHE, width)
        _add_gram(block, weights, rows, sums, near, zero_block(2, width))
        return sums

    width = block.shape[1]
    scratch = zero_block if block.dtype == np.float32 else single_block  # as precise as the sums
    upper = np.triu(sum(by_rows(add_up, (np.arange(len(block)) if rows is None else rows,))))
    return upper + np.triu(upper, 1).T


def weighted_sums(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """weightsᵀ·block, for a `single_block` and a few columns of weights."""
    return np.asarray(np.sum(by_rows(_weighted_sums, (block, weights)), axis=0, dtype=float))


def transform(block: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = block·matrix. `out` may be `block`."""
    padded = single_block(len(matrix), -(-out.shape[1] // WIDE_LANES) * WIDE_LANES)
    padded[:, : matrix.shape[1]] = matrix

    def multiply(rows: np.ndarray, out: np.ndarray) -> None:
        old, new = (single_block(2, width) for width in padded.shape)
        _transform(rows, padded, out, old, new)

    by_rows(multiply, (block, out))


@kernel
def _add_gram(
    block: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
    near: np.ndarray,
    part: np.ndarray,
) -> None:
    """At least the upper triangle. `near` has room for some rows twice, and `part` for two."""
    width, few = block.shape[1], narrow_sums_for(block)
    plain, weighted = near[:_ROWS_IN_CACHE], near[_ROWS_IN_CACHE:]
    for first in range(0, rows.size, _ROWS_IN_CACHE):
        count = min(_ROWS_IN_CACHE, rows.size - first)
        for row in range(count):
            taken = rows[first + row]
            for lane in range(0, width, SINGLE_LANES):
                values = load_like(block, width * taken + lane, few)
                store_lanes(plain, width * row + lane, values)
                store_lanes(weighted, width * row + lane, add_scaled(few, weights[taken], values))
        # Two columns at a time, so that one sum need not wait for the other.
        for column in range(0, width, 2):
            for lane in range(column - column % WIDE_LANES, width, WIDE_LANES):
                one = two = wide_sums_for(block)
                for row in range(count):
                    theirs = load_like(plain, width * row + lane, one)
                    one = add_scaled(one, weighted[row, np.uint64(column)], theirs)
                    two = add_scaled(two, weighted[row, np.uint64(column + 1)], theirs)
                store_lanes(part, 0, one)  # the sum over all rows needs double precision
                store_lanes(part, width, two)
                for at in (0, width):
                    before = load_like(sums, width * column + at + lane, zero_wide_lanes())
                    after = add_scaled(before, 1.0, load_like(part, at, before))
                    store_lanes(sums, width * column + at + lane, after)


@kernel
def _transform(
    block: np.ndarray, matrix: np.ndarray, out: np.ndarray, old: np.ndarray, new: np.ndarray
) -> None:
    """Two rows at a time, for which `old` and `new` have room, share the loads of `matrix`."""
    width, few = matrix.shape[1], narrow_sums_for(block)
    for first in range(0, len(block), 2):
        rows = min(2, len(block) - first)
        for row in range(rows):
            for lane in range(0, block.shape[1], SINGLE_LANES):
                values = load_like(block, block.shape[1] * (first + row) + lane, few)
                store_lanes(old, old.shape[1] * row + lane, values)
        for lane in range(0, width, WIDE_LANES):
            even = odd = next_even = next_odd = wide_sums_for(block)
            for inner in range(0, len(matrix), 2):
                one, two = np.uint64(inner), np.uint64(inner + 1)
                values = load_like(matrix, width * inner + lane, even)
                even = add_scaled(even, old[0, one], values)
                next_even = add_scaled(next_even, old[1, one], values)
                values = load_like(matrix, width * inner + width + lane, odd)
                odd = add_scaled(odd, old[0, two], values)
                next_odd = add_scaled(next_odd, old[1, two], values)
            store_lanes(new, lane, add_scaled(even, 1.0, odd))
            store_lanes(new, width + lane, add_scaled(next_even, 1.0, next_odd))
        for row in range(rows):
            for lane in range(0, out.shape[1], SINGLE_LANES):
                values = load_like(new, width * row + lane, few)
                store_lanes(out, out.shape[1] * (first + row) + lane, values)


@kernel
def _weighted_sums(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = np.zeros((weights.shape[1], rows.shape[1]), np.float32)
    for node in range(len(rows)):
        row = rows[node]
        for column in range(weights.shape[1]):
            own, weight = sums[column], weights[node, column]
            for dimension in range(row.size):
                own[dimension] += weight * row[dimension]
    return sums
