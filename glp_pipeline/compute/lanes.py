"""Four floats in one register, for kernels that work on rows of a block.

Numba's own vectorizer suits long loops, and would spend more on setting up than on a row this
short. Positions are flat, and are not checked. Lanes are double precision whatever the array's.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

from glp_pipeline.compute.blocks import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(typed: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typed))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """A pointer to four entries of the first argument, from the second on, and their type."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
    return builder.bitcast(builder.gep(data, [arguments[1]]), stored.as_pointer()), stored


@_instruction
def zero_lanes(typing_context: Any) -> Any:
    """zero_lanes() is four zeros."""
    return _LANES(), lambda *_: _VECTOR(None)


@_instruction
def load_lanes(typing_context: Any, array: Any, at: Any) -> Any:
    """load_lanes(array, at) is `array.ravel()[at : at + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stored = _address(context, builder, signature, arguments)
        lanes = builder.load(address, align=4)
        return lanes if stored == _VECTOR else builder.fpext(lanes, _VECTOR)

    return _LANES(array, types.intp), generate


@_instruction
def store_lanes(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """store_lanes(array, at, lanes) sets `array.ravel()[at : at + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stored = _address(context, builder, signature, arguments)
        lanes = arguments[2] if stored == _VECTOR else builder.fptrunc(arguments[2], stored)
        builder.store(lanes, address, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), generate


@_instruction
def add_scaled(typing_context: Any, sums: Any, factor: Any, lanes: Any) -> Any:
    """add_scaled(sums, factor, lanes) is sums + factor·lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _VECTOR(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        # Not fused, so that machines with and without that instruction round alike.
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2]))

    return _LANES(_LANES, types.float64, _LANES), generate
