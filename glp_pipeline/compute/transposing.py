"""Turning some rows of a block into columns, and back, within the cache."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from glp_pipeline.compute.blocks import SINGLE_LANES
from glp_pipeline.compute.jit import instruction, kernel
from glp_pipeline.compute.lanes import (
    add_scaled,
    load_lanes,
    load_like,
    narrow_sums_for,
    store_lanes,
    zero_single_lanes,
)

_TILE = SINGLE_LANES


@kernel
def columns_of(rows: np.ndarray, count: int) -> np.ndarray:
    """The first columns of a `single_block` or a `half_block`, as rows in single precision."""
    size, width = rows.shape
    padded, few = -(-count // _TILE) * _TILE, narrow_sums_for(rows)
    columns, tile = np.empty((padded, size), np.float32), np.empty((_TILE, _TILE), np.float32)
    for first in range(0, size, _TILE):
        height = min(_TILE, size - first)
        for lane in range(0, padded, _TILE):
            for row in range(height):
                store_lanes(tile, _TILE * row, load_like(rows, width * (first + row) + lane, few))
            if height == _TILE:
                _transpose_tile(tile, 0, _TILE, columns, size * lane + first, size)
                continue
            for row in range(height):
                for column in range(_TILE):
                    columns[lane + column, first + row] = tile[row, column]
    return columns[:count]


@kernel
def set_columns(rows: np.ndarray, columns: np.ndarray, factors: np.ndarray) -> None:
    """The reverse, with each row of the block times its factor, unless `factors` is empty."""
    (size, width), count = rows.shape, len(columns)
    tile, few = np.empty((_TILE, _TILE), np.float32), narrow_sums_for(rows)
    # A tile across the last columns reads them from a padded copy.
    whole, rest = count - count % _TILE, np.zeros((_TILE if count % _TILE else 0, size), np.float32)
    for column in range(whole, count):
        for row in range(size):
            rest[column - whole, row] = columns[column, row]
    for first in range(0, size, _TILE):
        height = min(_TILE, size - first)
        for lane in range(0, count, _TILE):
            if height < _TILE:
                tile[:] = 0
                for row in range(height):
                    for column in range(min(_TILE, count - lane)):
                        tile[row, column] = columns[lane + column, first + row]
            elif lane < whole:
                _transpose_tile(columns, size * lane + first, size, tile, 0, _TILE)
            else:
                _transpose_tile(rest, first, size, tile, 0, _TILE)
            for row in range(height):
                at = width * (first + row) + lane
                if factors.size:
                    values = load_lanes(tile, _TILE * row)
                    scaled = add_scaled(zero_single_lanes(), factors[first + row], values)
                    store_lanes(rows, at, scaled)
                else:
                    store_lanes(rows, at, load_like(tile, _TILE * row, few))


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
