"""A quicker disk cache for kernels. It rests on Numba's private names, so `jit` can do without."""

import sys
import zlib
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.runtime import rtsys


def use_lean_cache(compiled: Any) -> None:
    """What `compiled.enable_caching()` does, with the cache below."""
    if not hasattr(compiled, "_cache"):
        raise AttributeError("Numba keeps a kernel's cache under another name.")
    compiled._cache = _LeanCache(compiled.py_func)


class _LeanCache(FunctionCache):
    """Loads machine code without first importing all that a compilation would need.

    Those imports, SciPy's linear algebra among them, take a third of a small run's time.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = function.__module__

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = None
        try:
            rtsys.initialize(target_context)
            with self._guard_against_spurious_io_errors():
                loaded = self._load_overload(sig, target_context)
        except (AttributeError, TypeError):
            loaded = super().load_overload(sig, target_context)
        # Two processes that compile at once can file code under each other's signature.
        return loaded if loaded and loaded.signature.args == tuple(sig) else None

    def _index_key(self, *arguments: Any) -> Any:
        # Numba notices only changes to the kernel's own file, not to those that it takes from.
        return (*super()._index_key(*arguments), _borrowed_code(self._module))


@cache
def _borrowed_code(module: str) -> tuple[Any, ...]:
    """Checksums of the other modules whose kernels this one imports, and of theirs in turn."""
    names = vars(sys.modules[module]).values()
    compiled = [value for value in names if isinstance(value, Dispatcher | _Intrinsic)]
    return tuple(
        (zlib.crc32(Path(str(sys.modules[origin].__file__)).read_bytes()), _borrowed_code(origin))
        for origin in sorted({value.__module__ for value in compiled} - {module})
    )
