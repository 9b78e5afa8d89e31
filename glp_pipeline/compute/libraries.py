"""Libraries that take seconds to import, loaded on first use from any thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:  # a private name; a lock of our own still keeps our imports apart
    global_compiler_lock = threading.RLock()  # type: ignore[assignment]

# scikit-learn's input checks swap the process's warning filters, which is not thread-safe.
_sklearn_in_use = threading.Lock()


@cache
def import_library(name: str) -> ModuleType:
    """Import a module while no other thread imports one this way or loads a kernel.

    Two threads that enter a package by different modules can deadlock, or see it half imported.
    The lock is Numba's, since Numba imports parts of SciPy whenever it first needs them.
    """
    with global_compiler_lock:
        return import_module(name)


@contextmanager
def sklearn_module(name: str) -> Iterator[ModuleType]:
    """A module of scikit-learn, for one thread at a time and without its checks of parameters."""
    sklearn, module = import_library("sklearn"), import_library(f"sklearn.{name}")
    with _sklearn_in_use, sklearn.config_context(skip_parameter_validation=True):
        yield module
