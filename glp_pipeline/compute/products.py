"""Products of rows of labels, in single precision, mostly for use inside kernels.

Those with a matrix are the only part of the linked fit that grows with the square of the labels.
Like those of `dense.py`, they are not left to BLAS.
"""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.lanes import STRIP, add_scaled, load_like, store_lanes, zero_strip


@kernel
def strip_width(columns: int) -> int:
    """The columns that the right-hand factor of `multiply` must have room for."""
    return -(-columns // STRIP) * STRIP


@kernel
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left·right. `right` is contiguous and `strip_width` wide; `out` may be narrower."""
    rows, width, sums = len(left), right.shape[1], np.empty((4, STRIP), dtype=np.float32)
    for first in range(0, out.shape[1], STRIP):  # a strip of `right` stays in the nearest cache
        columns = min(STRIP, out.shape[1] - first)
        for row in range(0, rows, 4):  # four rows at once, so that no sum waits for another
            a, b = np.uint64(row), np.uint64(min(row + 1, rows - 1))
            c, d = np.uint64(min(row + 2, rows - 1)), np.uint64(min(row + 3, rows - 1))
            one = two = three = four = zero_strip()
            for inner in range(left.shape[1]):
                values = load_like(right, width * inner + first, one)
                one = add_scaled(one, left[a, inner], values)
                two = add_scaled(two, left[b, inner], values)
                three = add_scaled(three, left[c, inner], values)
                four = add_scaled(four, left[d, inner], values)
            store_lanes(sums, 0, one)
            store_lanes(sums, STRIP, two)
            store_lanes(sums, 2 * STRIP, three)
            store_lanes(sums, 3 * STRIP, four)
            for offset in range(min(4, rows - row)):
                for column in range(columns):
                    out[np.uint64(row + offset), np.uint64(first + column)] = sums[offset, column]


@kernel
def add_outer_products(left: np.ndarray, right: np.ndarray, sums: np.ndarray) -> None:
    """sums += leftᵀ·right: the outer product of each pair of rows. `right` is as for `multiply`."""
    part = np.empty(sums.shape, dtype=np.float32)
    multiply(np.ascontiguousarray(left.T), right, part)
    for row in range(len(sums)):
        for column in range(sums.shape[1]):
            sums[row, column] += part[row, column]


@kernel
def times_by_row(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """values *= factors[:, None], which NumPy is slow to do for short rows."""
    for row in range(len(values)):
        factor = factors[row]
        for column in range(values.shape[1]):
            values[row, column] *= factor
    return values


def widened(matrices: np.ndarray) -> np.ndarray:
    """Matrices as right-hand factors."""
    wide = np.zeros((*matrices.shape[:-1], strip_width(matrices.shape[-1])), dtype=np.float32)
    wide[..., : matrices.shape[-1]] = matrices
    return wide
