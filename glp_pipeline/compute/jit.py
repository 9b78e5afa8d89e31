"""Compiling kernels with Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

from glp_pipeline import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# How many entries ahead a loop prefetches: about one memory latency's worth of work.
LOOKAHEAD = 128


def kernel(function: Function, **more: Any) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    Numba caches beside the source, or in the user's cache folder if that is read-only.
    """
    # Nothing calls a kernel from C, and that entry point takes time to compile.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options, **more)(function)
    with suppress(RuntimeError):  # no writable folder at all: compile in every process
        try:
            from glp_pipeline.compute.kernel_cache import use_lean_cache

            use_lean_cache(compiled)
        except (ImportError, AttributeError, TypeError):  # Numba's private names have changed
            compiled.enable_caching()
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be vectorized. Their order is then the same only on one machine."""
    return kernel(function, fastmath={"reassoc"})


def inlined(function: Function) -> Function:
    """A part of a kernel that is compiled into each caller, with the caller's constants."""
    return cast(Function, numba.njit(inline="always")(function))


def instruction(typed: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels that is written in LLVM's terms: Numba's `intrinsic`, for mypy."""
    return cast(Callable[..., Any], intrinsic(typed))


@instruction
def prefetch(typing_context: Any, array: Any, offset: Any) -> Any:
    """prefetch(array, offset) starts loading `array.ravel()[offset]` into the cache.

    It never faults, so the offset may lie outside the array.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        index = context.cast(builder, arguments[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        # The constants mean: for reading, into the second-level cache, data. That level tracks
        # several times as many misses at once as the first, which doubles a sweep's speed.
        builder.call(function, [address, int32(0), int32(2), int32(1)])
        return context.get_dummy_value()

    return types.void(array, offset), generate


class _CompileNotice(event.Listener):
    """Explains the pause of a first run."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("glp_pipeline"):
            progress.report(progress.COMPILING)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
