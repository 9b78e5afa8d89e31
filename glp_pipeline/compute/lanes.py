"""Several floats in registers, for kernels that work on rows of a block.

Numba's own vectorizer suits long loops, and would spend more on setting up than on a row this
short. Positions are flat, and are not checked. An array holds float64, float32, or bfloat16 under
the type uint16. The arithmetic is in double precision, but for the lanes of `wide_sums_for` and its
kin on bfloat16, where that would only cost time.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import models, register_model

from glp_pipeline.compute.blocks import LANES, SINGLE_LANES, WIDE_LANES
from glp_pipeline.compute.jit import instruction

STRIP = 16  # the lanes of `zero_strip`, which are in single precision


class _Lanes(types.Type):
    def __init__(self, count: int, number: Any = types.float64) -> None:
        super().__init__(f"lanes{count}{number}")
        self.count, self.number = count, number

    @property
    def vector(self) -> Any:
        return self.of(ir.DoubleType() if self.number == types.float64 else ir.FloatType())

    def of(self, element: Any) -> Any:
        return ir.VectorType(element, self.count)

    def bits(self, value: int) -> Any:
        return self.of(ir.IntType(32))([value] * self.count)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes
) -> tuple[Any, Any]:
    """A pointer to entries of the first argument, from the second on, and their vector type."""
    array = signature.args[0]
    stored = lanes.of(context.get_data_type(array.dtype))
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), stored.as_pointer()), stored


def _converted(builder: Any, values: Any, vector: Any) -> Any:
    if values.type == vector:
        return values
    return (builder.fpext if vector.element == ir.DoubleType() else builder.fptrunc)(values, vector)


def _loader(array: Any, lanes: _Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, _ = _address(context, builder, signature, arguments, lanes)
        values = builder.load(address, align=2)
        if array.dtype == types.uint16:  # bfloat16 is the upper half of a float32
            bits = builder.shl(builder.zext(values, lanes.of(ir.IntType(32))), lanes.bits(16))
            values = builder.bitcast(bits, lanes.of(ir.FloatType()))
        return _converted(builder, values, lanes.vector)

    return generate


def _zeros(count: int, number: Any = types.float64) -> Any:
    """A function for kernels that gives this many zeros."""
    lanes = _Lanes(count, number)
    return instruction(lambda _: (lanes(), lambda *_: lanes.vector(None)))


def _sums_for(count: int) -> Any:
    """A function for kernels that gives this many zeros, in which to add up an array's entries."""

    def typed(_: Any, array: Any) -> Any:
        lanes = _Lanes(count, types.float32 if array.dtype == types.uint16 else types.float64)
        return lanes(array), lambda *_: lanes.vector(None)

    return instruction(typed)


zero_lanes, zero_single_lanes, zero_wide_lanes = map(_zeros, (LANES, SINGLE_LANES, WIDE_LANES))
zero_strip = _zeros(STRIP, types.float32)
narrow_sums_for, medium_sums_for, wide_sums_for = map(
    _sums_for, (SINGLE_LANES, WIDE_LANES // 2, WIDE_LANES)
)


@instruction
def load_lanes(typing_context: Any, array: Any, at: Any) -> Any:
    """load_lanes(array, at) is four doubles, or eight others, from `array.ravel()[at]` on."""
    lanes = _Lanes(LANES if array.dtype == types.float64 else SINGLE_LANES)
    return lanes(array, types.intp), _loader(array, lanes)


@instruction
def load_like(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """load_like(array, at, lanes) is `load_lanes` of as many entries as `lanes` has."""
    return lanes(array, types.intp, lanes), _loader(array, lanes)


@instruction
def store_lanes(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """store_lanes(array, at, lanes) sets the entries from `array.ravel()[at]` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stored = _address(context, builder, signature, arguments, lanes)
        is_half = array.dtype == types.uint16
        values = _converted(builder, arguments[2], lanes.of(ir.FloatType()) if is_half else stored)
        if is_half:  # to the nearest, and to the even one in a tie
            bits = builder.bitcast(values, lanes.of(ir.IntType(32)))
            odd = builder.and_(builder.lshr(bits, lanes.bits(16)), lanes.bits(1))
            bits = builder.add(builder.add(bits, lanes.bits(0x7FFF)), odd)
            values = builder.trunc(builder.lshr(bits, lanes.bits(16)), stored)
        builder.store(values, address, align=2)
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

    return lanes(lanes, lanes.number, lanes), generate
