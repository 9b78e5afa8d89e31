"""Running kernels on several cores.

Plain threads over GIL-free kernels, not Numba's `prange`: they compile faster, may be used from
several threads at once, and sleep when they have no work, as another process may need the core.
Callers split work so that the result does not depend on the number of threads.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from glp_pipeline.compute.cgroups import cpu_quota
from glp_pipeline.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough that one thread need not stop whenever the other is held up.
_ITEMS_AHEAD = 4

_cpu_quota = cache(cpu_quota)  # the thread count is asked for before every parallel loop


class _ThreadPool:
    """The helper threads of this process, and how many cores they keep busy."""

    def __init__(self, threads: int) -> None:
        # Twice as many, since a helper may be waiting for helpers of its own.
        self.executor = ThreadPoolExecutor(2 * threads, "glp")
        self.spare = threads - 1
        self._lock = threading.Lock()

    def reserve(self, most: int) -> int:
        """Take up to this many spare cores."""
        with self._lock:
            reserved = max(0, min(most, self.spare))
            self.spare -= reserved
        return reserved

    def release(self, cores: int) -> None:
        with self._lock:
            self.spare += cores


def thread_count() -> int:
    """The threads that this process may use: GLP_THREADS, else every available core."""
    given = os.environ.get("GLP_THREADS")
    if not given:
        return core_count()
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"GLP_THREADS is {given!r}; set it to a whole number of 1 or more.")
    return int(given)


def free_threads() -> int:
    """How many threads `run_tasks` would use if it were called now."""
    return 1 + max(0, _thread_pool(thread_count(), os.getpid()).spare)


def core_count() -> int:
    """The cores that this process may run on, and that its CPU quota can keep busy."""
    if hasattr(os, "sched_getaffinity"):
        return math.ceil(min(len(os.sched_getaffinity(0)), _cpu_quota()))
    return os.cpu_count() or 1


def thread_limits(workers: int) -> dict[str, str]:
    """The environment in which this many processes share the cores without crowding them."""
    share = str(max(1, thread_count() // workers))
    names = ("GLP_THREADS", "POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    return dict.fromkeys(names, share)


def run_tasks(
    task: Callable[[Item], Result], items: Iterable[Item], most: int | None = None
) -> list[Result]:
    """Call `task` on each item, `most` at a time. Tasks inside a task get the spare cores.

    If all cores are taken, the caller starts alone, and gets help as soon as one is free.
    """
    items, threads = list(items), _thread_pool(thread_count(), os.getpid())
    done: list[Result] = []
    while left := len(items) - len(done):
        if reserved := threads.reserve(min(left, most or left) - 1):
            return done + _share_out(task, items[len(done) :], threads, reserved)
        done.append(task(items[len(done)]))
    return done


def _share_out(
    task: Callable[[Item], Result], items: list[Item], threads: _ThreadPool, reserved: int
) -> list[Result]:
    waiting = deque(enumerate(items))
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}

    def work() -> None:
        while not failures:
            try:
                index, item = waiting.popleft()
            except IndexError:
                break
            try:
                results[index] = task(item)
            except BaseException as failure:  # noqa: BLE001  # raised below, in the caller
                failures[index] = failure
        threads.release(1)

    # The caller works too, and takes over from a thread that is slow to wake. On a busy virtual
    # machine that can take longer than the work itself.
    helpers = [threads.executor.submit(work) for _ in range(reserved)]
    work()
    started = [helper for helper in helpers if not helper.cancel()]
    try:
        wait(started)
    finally:
        threads.release(reserved - len(started) - 1)  # the caller takes its own core back
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(items))]


def side_by_side(*calls: Callable[[], Any]) -> list[Any]:
    """Make these calls, at once if there are spare cores."""
    return run_tasks(lambda call: call(), calls)


def run_ranges(task: Callable[[int, int], Result], bounds: np.ndarray) -> list[Result]:
    """Call `task(start, stop)` on each pair of neighbouring bounds, side by side."""
    return run_tasks(lambda pair: task(*pair), pairwise(bounds.tolist()))


def made_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next items in a second thread while the caller works on this one."""
    with ThreadPoolExecutor(1, "glp-ahead") as worker:
        coming = deque(worker.submit(next, items, None) for _ in range(_ITEMS_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(worker.submit(next, items, None))
            yield item


@cache
def _thread_pool(threads: int, process: int) -> _ThreadPool:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return _ThreadPool(threads)
