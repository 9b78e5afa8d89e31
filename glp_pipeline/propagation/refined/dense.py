"""Passes over tall arrays from `single_block`, with a row per node.

The products are not left to BLAS, whose rounding can depend on its number of threads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from glp_pipeline.compute.blocks import SINGLE_LANES, single_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.lanes import (
    add_scaled,
    load_lanes,
    load_wide_lanes,
    store_lanes,
    zero_single_lanes,
)
from glp_pipeline.compute.threads import run_ranges

# Rows per task. Fixed, so that sums do not depend on the number of threads.
_CHUNK = 2**13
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
    """blockᵀ·diag(weights)·block."""
    width = block.shape[1]
    upper = np.triu(sum_by_rows(_add_gram, (block, weights), (width, width)))
    return upper + np.triu(upper, 1).T


def transform(block: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = block·matrix, in another array than `block`."""
    padded = single_block(len(matrix), out.shape[1])
    padded[:, : matrix.shape[1]] = matrix
    by_rows(_transform, (block, out), padded)


@kernel
def _add_gram(block: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """At least the upper triangle."""
    rows, width = block.shape
    for first in range(0, rows, _ROWS_IN_CACHE):
        for column in range(width):
            for lane in range(column - column % SINGLE_LANES, width, SINGLE_LANES):
                total = load_wide_lanes(sums, width * column + lane)
                for row in range(np.uint64(first), np.uint64(min(first + _ROWS_IN_CACHE, rows))):
                    theirs = load_lanes(block, width * np.int64(row) + lane)
                    total = add_scaled(total, weights[row] * block[row, column], theirs)
                store_lanes(sums, width * column + lane, total)


@kernel
def _transform(block: np.ndarray, out: np.ndarray, matrix: np.ndarray) -> None:
    width = out.shape[1]
    for row in range(len(block)):
        for lane in range(0, width, SINGLE_LANES):
            total = zero_single_lanes()
            for inner in range(len(matrix)):
                theirs = load_lanes(matrix, width * inner + lane)
                total = add_scaled(total, block[row, inner], theirs)
            store_lanes(out, width * row + lane, total)
