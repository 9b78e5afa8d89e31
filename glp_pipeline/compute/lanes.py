"""Several floats in one register, for kernels that work on rows of a block.

Numba's own vectorizer suits long loops, and would spend more on setting up than on a row this
short. Positions are flat, and are not checked. An array of float64 is read four entries at a time,
and one of float32 eight at a time. The arithmetic is in double precision for both.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import models, register_model

from glp_pipeline.compute.blocks import LANES, SINGLE_LANES
from glp_pipeline.compute.jit import instruction


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"lanes{count}")
        self.count = count

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.count)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
_LANES_OF = {types.float64: _Lanes(LANES), types.float32: _Lanes(SINGLE_LANES)}


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes
) -> tuple[Any, Any]:
    """A pointer to entries of the first argument, from the second on, and their vector type."""
    array = signature.args[0]
    stored = ir.VectorType(context.get_data_type(array.dtype), lanes.count)
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), stored.as_pointer()), stored


def _load(array: Any, lanes: _Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stored = _address(context, builder, signature, arguments, lanes)
        values = builder.load(address, align=4)
        return values if stored == lanes.vector else builder.fpext(values, lanes.vector)

    return lanes(array, types.intp), generate


@instruction
def zero_lanes(typing_context: Any) -> Any:
    """zero_lanes() is four zeros."""
    lanes = _LANES_OF[types.float64]
    return lanes(), lambda *_: lanes.vector(None)


@instruction
def zero_single_lanes(typing_context: Any) -> Any:
    """zero_single_lanes() is eight zeros."""
    lanes = _LANES_OF[types.float32]
    return lanes(), lambda *_: lanes.vector(None)


@instruction
def load_lanes(typing_context: Any, array: Any, at: Any) -> Any:
    """load_lanes(array, at) is the four or eight entries from `array.ravel()[at]` on."""
    return _load(array, _LANES_OF[array.dtype])


@instruction
def load_wide_lanes(typing_context: Any, array: Any, at: Any) -> Any:
    """load_wide_lanes(array, at) is eight entries, even from an array of float64."""
    return _load(array, _LANES_OF[types.float32])


@instruction
def store_lanes(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """store_lanes(array, at, lanes) sets the entries from `array.ravel()[at]` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stored = _address(context, builder, signature, arguments, lanes)
        values = arguments[2] if stored == lanes.vector else builder.fptrunc(arguments[2], stored)
        builder.store(values, address, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), generate


@instruction
def add_scaled(typing_context: Any, sums: Any, factor: Any, lanes: Any) -> Any:
    """add_scaled(sums, factor, lanes) is sums + factor·lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = lanes.vector(None)
        for lane in range(lanes.count):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        # Not fused, so that machines with and without that instruction round alike.
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2]))

    return lanes(lanes, types.float64, lanes), generate
