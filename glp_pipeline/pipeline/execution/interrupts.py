"""Stopping at once on Ctrl-C.

A KeyboardInterrupt waits for a running kernel, and libraries swallow it or report it as their own
failure. So one thread takes the signal and ends the process. The store is safe at any moment.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_CLEANUP_SECONDS = 1.7

_cleanups: list[Callable[[], object]] = []
_interrupted = threading.Event()


def exit_on_interrupt() -> None:
    """From now on, SIGINT and SIGTERM run the cleanups and exit. Call it before threads start."""
    stops = {s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) != signal.SIG_IGN}
    if stops and hasattr(signal, "pthread_sigmask"):
        # Later threads and child processes inherit the mask, so none of them sees the signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, stops)
        threading.Thread(target=_await_signal, args=(stops,), daemon=True).start()


@contextmanager
def on_interrupt(cleanup: Callable[[], object]) -> Iterator[None]:
    """If the process is interrupted within the block, call `cleanup` from another thread."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        halt_if_interrupted()
        _cleanups.remove(cleanup)


def halt_if_interrupted() -> None:
    """Once the process is on its way out, never return: work would only delay the cleanups."""
    if _interrupted.is_set():
        threading.Event().wait()


def interrupt() -> None:
    """Stop as on Ctrl-C."""
    is_ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN  # as in a background job
    os.kill(os.getpid(), signal.SIGTERM if is_ignored else signal.SIGINT)


def _await_signal(stops: set[signal.Signals]) -> None:
    code = 128 + signal.sigwait(stops)
    _interrupted.set()
    threading.Timer(_CLEANUP_SECONDS, os._exit, [code]).start()
    # The cleanups need the interpreter more than the work that is about to be dropped.
    sys.setswitchinterval(1e-4)
    for cleanup in _cleanups[::-1]:
        with suppress(Exception):
            cleanup()
    os._exit(code)
