"""Failing at once in a forked process that would otherwise hang.

A fork copies Polars' thread pool without its threads, and the child then waits for them for ever.
A child that was forked before the pool started is fine.
"""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_THREADS = Path("/proc/self/task")
_POOL_THREAD = re.compile(r"polars-\d+\n")

_pool_started_before_fork = False
_pool_is_lost = False


def watch_forks() -> None:
    """From now on, note in each forked child whether it has lost Polars' threads."""
    if hasattr(os, "register_at_fork"):  # Windows cannot fork
        os.register_at_fork(before=_before_fork, after_in_child=_after_fork)


def refuse_broken_fork() -> None:
    """Raise an error with the cure, if this process cannot use Polars."""
    if _pool_is_lost:
        raise RuntimeError(
            "glp_pipeline cannot work in a process that was forked after Polars had started its "
            "threads: it would hang. Start the workers with spawn, as in "
            '`multiprocessing.get_context("spawn").Pool()` or '
            '`ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))`.'
        )


def _before_fork() -> None:
    global _pool_started_before_fork
    _pool_started_before_fork = _pool_is_lost or ("polars" in sys.modules and _pool_has_started())


def _after_fork() -> None:
    global _pool_is_lost
    _pool_is_lost = _pool_started_before_fork


def _pool_has_started() -> bool:
    if not _THREADS.exists():  # only Linux lists them, and only there is fork the default
        return True
    for thread in _THREADS.iterdir():
        with suppress(OSError):  # it has just ended
            if _POOL_THREAD.fullmatch((thread / "comm").read_text(errors="replace")):
                return True
    return False
