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


def by_rows(task: Callable[..., Any], arrays: tuple[np.ndarray, ...], *shared: Any) -> list[Any]:
    """Call `task(*arrays, *shared)` on successive ranges of rows, side by side."""
    size = len(arrays[0])
    if size <= _CHUNK:
        return [task(*arrays, *shared)]
    return run_ranges(
        lambda start, stop: task(*(array[start:stop] for array in arrays), *shared),
        np.append(np.arange(0, size, _CHUNK), size),
    )


def sum_by_rows(
    task: Callable[..., None], arrays: tuple[np.ndarray, ...], shape: tuple[int, ...], *shared: Any
) -> np.ndarray:
    """`by_rows` for a task that adds into its last argument, an array of this shape."""

    def add_up(*rows: np.ndarray) -> np.ndarray:
        sums = np.zeros(shape)
        task(*rows, *shared, sums)
        return sums

    first, *others = by_rows(add_up, arrays)
    return sum(others, first)


def gram(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """blockᵀ·diag(weights)·block, for a multiple of WIDE_LANES columns."""

    def add(rows: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
        _add_gram(rows, weights, sums, single_block(_ROWS_IN_CACHE, width), zero_block(1, width))

    width = block.shape[1]
    upper = np.triu(sum_by_rows(add, (block, weights), (width, width)))
    return upper + np.triu(upper, 1).T


def transform(block: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = block·matrix. `out` may be `block`."""
    padded = single_block(len(matrix), -(-out.shape[1] // WIDE_LANES) * WIDE_LANES)
    padded[:, : matrix.shape[1]] = matrix

    def multiply(rows: np.ndarray, out: np.ndarray) -> None:
        old, new = (single_block(1, width) for width in padded.shape)
        _transform(rows, padded, out, old, new)

    by_rows(multiply, (block, out))


@kernel
def _add_gram(
    block: np.ndarray, weights: np.ndarray, sums: np.ndarray, near: np.ndarray, part: np.ndarray
) -> None:
    """At least the upper triangle. `near` has room for some rows, and `part` for one."""
    rows, width = block.shape
    for first in range(0, rows, len(near)):
        count = min(len(near), rows - first)
        for at in range(0, count * width, SINGLE_LANES):
            store_lanes(near, at, load_like(block, first * width + at, narrow_sums_for(block)))
        for column in range(width):
            for lane in range(column - column % WIDE_LANES, width, WIDE_LANES):
                total = wide_sums_for(block)
                for row in range(count):
                    factor = weights[np.uint64(first + row)] * near[row, column]
                    total = add_scaled(total, factor, load_like(near, width * row + lane, total))
                store_lanes(part, 0, total)  # the sum over all rows needs double precision
                before = load_like(sums, width * column + lane, zero_wide_lanes())
                after = add_scaled(before, 1.0, load_like(part, 0, before))
                store_lanes(sums, width * column + lane, after)


@kernel
def _transform(
    block: np.ndarray, matrix: np.ndarray, out: np.ndarray, old: np.ndarray, new: np.ndarray
) -> None:
    """`old` and `new` have room for a row of `block` and of `matrix`."""
    width, few = matrix.shape[1], narrow_sums_for(block)
    for row in range(len(block)):
        for lane in range(0, block.shape[1], SINGLE_LANES):
            store_lanes(old, lane, load_like(block, block.shape[1] * row + lane, few))
        for lane in range(0, width, WIDE_LANES):
            total = wide_sums_for(block)
            for inner in range(len(matrix)):
                theirs = load_like(matrix, width * inner + lane, total)
                total = add_scaled(total, old[0, inner], theirs)
            store_lanes(new, lane, total)
        for lane in range(0, out.shape[1], SINGLE_LANES):
            store_lanes(out, out.shape[1] * row + lane, load_like(new, lane, few))
