"""Results that are computed once for a matrix, whichever threads ask for them."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class Cache:
    """Values by key. A value must not refer to its matrix, or the cycle keeps both in memory."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The stored value. The first caller computes it, and any others wait."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = compute()
            return cast(Value, self._values[key])

    def clear(self) -> None:
        """Free the values. No other thread may be asking for one."""
        self._values.clear()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy or a pickle starts empty, since locks cannot be copied."""
        return Cache, ()
