"""Four floats in one register, for kernels that work on rows of a block.

Numba's own vectorizer suits long loops, and would spend more on setting up than on a row this
short. Positions are flat, and are not checked. Arrays must be of float64.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import models, register_model

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import instruction

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to four entries of the first argument, from the second on."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@instruction
def zero_lanes(typing_context: Any) -> Any:
    """zero_lanes() is four zeros."""
    return _LANES(), lambda *_: _VECTOR(None)


@instruction
def load_lanes(typing_context: Any, array: Any, at: Any) -> Any:
    """load_lanes(array, at) is `array.ravel()[at : at + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, types.intp), generate) if array.dtype == types.float64 else None


@instruction
def store_lanes(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """store_lanes(array, at, lanes) sets `array.ravel()[at : at + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    signature = types.void(array, types.intp, _LANES)
    return (signature, generate) if array.dtype == types.float64 else None


@instruction
def add_scaled(typing_context: Any, sums: Any, factor: Any, lanes: Any) -> Any:
    """add_scaled(sums, factor, lanes) is sums + factor·lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _VECTOR(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        # Not fused, so that machines with and without that instruction round alike.
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2]))

    return _LANES(_LANES, types.float64, _LANES), generate
