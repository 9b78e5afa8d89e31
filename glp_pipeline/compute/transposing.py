"""Turning some rows of a block into columns, and back, within the cache."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from glp_pipeline.compute.blocks import SINGLE_LANES
from glp_pipeline.compute.jit import instruction, kernel

_TILE = SINGLE_LANES


@kernel
def transpose_into(source: np.ndarray, out: np.ndarray, height: int, width: int) -> None:
    """out[:width, :height] = source[:height, :width].T, in single precision."""
    tiled_height, tiled_width = height - height % _TILE, width - width % _TILE
    across, down = source.shape[1], out.shape[1]
    for row in range(0, tiled_height, _TILE):
        for column in range(0, tiled_width, _TILE):
            _transpose_tile(source, across * row + column, across, out, down * column + row, down)
    for row in range(0 if tiled_width < width else tiled_height, height):
        for column in range(tiled_width if row < tiled_height else 0, width):
            out[column, row] = source[row, column]


@instruction
def _transpose_tile(
    typing_context: Any, source: Any, start: Any, step: Any, out: Any, place: Any, out_step: Any
) -> Any:
    """Eight by eight floats, each array's by its flat position and the length of its rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lines(first: int) -> list[Any]:
            array, at, stride = arguments[first : first + 3]
            data = context.make_array(signature.args[first])(context, builder, array).data
            places = (builder.add(at, builder.mul(stride, at.type(i))) for i in range(_TILE))
            vector = ir.VectorType(ir.FloatType(), _TILE).as_pointer()
            return [builder.bitcast(builder.gep(data, [one]), vector) for one in places]

        half, mask = _TILE // 2, ir.VectorType(ir.IntType(32), _TILE)
        zips = [[at + i // 2 + i % 2 * _TILE for i in range(_TILE)] for at in (0, half)]
        values = [builder.load(line, align=4) for line in lines(0)]
        for _ in range(3):  # three perfect shuffles transpose eight lines
            pairs = zip(values[:half], values[half:], strict=True)
            values = [builder.shuffle_vector(*pair, mask(one)) for pair in pairs for one in zips]
        for value, line in zip(values, lines(3), strict=True):
            builder.store(value, line, align=4)
        return context.get_dummy_value()

    return types.void(source, types.intp, types.intp, out, types.intp, types.intp), generate
