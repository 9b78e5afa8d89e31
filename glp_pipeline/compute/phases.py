"""Running phases of tasks that are too short for a thread to sleep between them.

Waking a thread can take as long as such a task, so a thread that waits spins for a while.
"""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import types

from glp_pipeline.compute.jit import instruction, kernel
from glp_pipeline.compute.threads import run_tasks

Task = Callable[[], None]

_SPINS_BEFORE_SLEEP = 2_000_000  # about a millisecond
_SLEEP_SECONDS = 1e-4  # in case the thread that is waited for needs this core


def run_phases(phases: Sequence[Sequence[Task]]) -> None:
    """Run the tasks of each phase side by side, once those of the earlier phases are done."""
    done, lock = np.zeros(1, dtype=np.int64), threading.Lock()
    steps: list[tuple[Task, int]] = []
    for phase in phases:
        steps += [(task, len(steps)) for task in phase]

    def take(step: tuple[Task, int]) -> None:
        task, earlier = step
        try:
            # Steps are handed out in order, so all the earlier ones are under way.
            while done[0] < earlier and not _reaches(done, earlier):
                time.sleep(_SLEEP_SECONDS)
            task()
        finally:
            with lock:
                done[0] += 1

    run_tasks(take, steps)


@instruction
def _current(typing_context: Any, array: Any) -> Any:
    """array[0], read anew each time: the compiler would move a plain load out of the loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(data, "acquire", 8)

    return types.int64(array), generate


@kernel
def _reaches(counter: np.ndarray, target: int) -> bool:
    spins = 0
    while spins < _SPINS_BEFORE_SLEEP and _current(counter) < target:
        spins += 1
    return spins < _SPINS_BEFORE_SLEEP
