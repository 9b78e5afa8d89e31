"""Progress reports from long work. Silent until a front end listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "Compiling kernels for this machine (first run only)"


class Overall(str):
    """A report of how far the whole job has come, which holds until the next of its kind."""


_listeners: list[Callable[[str], None]] = []


def report(message: str) -> None:
    """Say what is being done now. Cheap enough to call once per iteration."""
    for listener in _listeners:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Send the reports of every thread to `listener`."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
