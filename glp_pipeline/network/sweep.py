"""The hot loop: a sparse matrix times a dense block of scores.

Neighbours lie all over memory and each costs a cache miss, so both kernels ask for them early and
let dozens of misses overlap. Positions are flat and unsigned, which spares Numba's index arithmetic
and its test for negative indices.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch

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
        _gather_wide(*rows, scores.reshape(-1), np.empty(scores.shape[1]))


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
    last = indices.size - 1
    for row in range(gain.size):
        a = b = c = d = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            prefetch(scores, LANES * indices[np.uint64(min(entry + LOOKAHEAD, last))])
            at, weight = LANES * indices[np.uint64(entry)], weights[np.uint64(entry)]
            a += weight * scores[np.uint64(at)]
            b += weight * scores[np.uint64(at + 1)]
            c += weight * scores[np.uint64(at + 2)]
            d += weight * scores[np.uint64(at + 3)]
        out[row, 0] = gain[row] * a + base[row, 0]
        out[row, 1] = gain[row] * b + base[row, 1]
        out[row, 2] = gain[row] * c + base[row, 2]
        out[row, 3] = gain[row] * d + base[row, 3]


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
    for column in range(width):
        sums[column] = 0
    for row in range(gain.size):
        for entry in range(indptr[row], indptr[row + 1]):
            upcoming = width * indices[np.uint64(min(entry + ahead, last))]
            at, weight = width * indices[np.uint64(entry)], weights[np.uint64(entry)]
            for lane in range(0, width, LANES):
                prefetch(scores, upcoming + lane)
                _add_scaled(sums, lane, weight, scores, at + lane)
        for column in range(width):
            out[row, column] = gain[row] * sums[column] + base[row, column]
            sums[column] = 0


@intrinsic
def _vector_add(typing_context: Any, sums: Any, to: Any, weight: Any, values: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(array: int) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [arguments[array + 1]]), vector.as_pointer())

        factor = ir.Constant(vector, None)
        for lane in range(LANES):
            factor = builder.insert_element(factor, arguments[2], ir.IntType(32)(lane))
        product = builder.fmul(factor, builder.load(address(3), align=8))
        builder.store(builder.fadd(builder.load(address(0), align=8), product), address(0), align=8)
        return context.get_dummy_value()

    return types.void(sums, types.intp, types.float64, values, types.intp), generate


# sums[to:to + 4] += weight·values[at:at + 4] as vector instructions. Numba's own vectorizer suits
# long loops, and would spend more on setting up than on a row this short.
_add_scaled = cast(Callable[..., None], _vector_add)
