"""Keeping a job from running the machine out of memory."""

import ctypes
import math
import os
import shutil
import sys
import tempfile
from contextlib import suppress

import numpy as np

from glp_pipeline.compute.address_space import in_units, process_limit, room_under
from glp_pipeline.compute.cgroups import memory_headroom
from glp_pipeline.errors import InputError

# Smaller jobs are not worth the time that it takes to ask.
_ALWAYS_FITS = 64 * 2**20
# Of the available memory. Each direction has a table, and its solve needs room too.
_MOST_FOR_A_TABLE = 1 / 6


def available_bytes() -> int:
    """The memory that a job may still take. GLP_MEMORY_GB overrides what the system reports."""
    if given := os.environ.get("GLP_MEMORY_GB"):
        with suppress(ValueError, OverflowError):
            if float(given) > 0:
                return int(float(given) * 1e9)
        raise InputError(f"GLP_MEMORY_GB is {given!r}; set it to a number above 0.")
    import psutil

    taken = psutil.Process().memory_info()
    available = min(
        psutil.virtual_memory().available,
        memory_headroom(),
        room_under("RLIMIT_AS", taken.vms),  # ulimit -v
        room_under("RLIMIT_DATA", getattr(taken, "data", 0)),  # ulimit -d
    )
    return max(0, int(available))


def return_freed_memory() -> None:
    """Hand back to the system what the GNU C library keeps for each thread's later use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def require_memory(needed_bytes: float, job: str, advice: str) -> None:
    """Raise an InputError with the estimate and `advice` if `job` cannot fit."""
    if needed_bytes < _ALWAYS_FITS and not _is_limited():
        return
    if needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{job} needs about {in_units(needed_bytes)} of memory, and "
            f"{in_units(available)} is available. {advice} "
            "To overrule this estimate, set GLP_MEMORY_GB."
        )


def _is_limited() -> bool:
    limits = map(process_limit, ("RLIMIT_AS", "RLIMIT_DATA"))
    return "GLP_MEMORY_GB" in os.environ or min(limits) < math.inf


def how_many_fit(needed_bytes: float, taken_bytes: float = 0) -> int:
    """How many jobs of this size fit beside what is yet to be taken, but at least one."""
    return max(1, int((available_bytes() - taken_bytes) // max(needed_bytes, 1)))


def large_table(rows: int, columns: int) -> np.ndarray:
    """Unset floats, column after column. If memory is short, they live in a temporary file."""
    size = 8 * rows * columns
    if size <= max(0, _MOST_FOR_A_TABLE * available_bytes()):
        return np.empty((rows, columns), order="F")
    folder = tempfile.gettempdir()
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The scores take {in_units(size)}, which is too much for memory, and {folder} has "
            f"{in_units(free)} free. Set TMPDIR to a larger disk, or merge labels."
        )
    with tempfile.TemporaryFile() as file:
        if hasattr(os, "posix_fallocate"):  # a disk that fills up under a mapping kills the process
            os.posix_fallocate(file.fileno(), 0, size)
        return np.asarray(np.memmap(file, np.float64, "w+", shape=(rows, columns), order="F"))
