"""Keeping a job from running the machine out of memory."""

import ctypes
import math
import os
import shutil
import sys
import tempfile

import numpy as np

from glp_pipeline.compute.cgroups import memory_headroom
from glp_pipeline.errors import InputError

# Smaller jobs are not worth the time that it takes to ask.
_ALWAYS_FITS = 64 * 2**20
# Of the available memory. Each direction has a table, and its solve needs room too.
_MOST_FOR_A_TABLE = 1 / 6


def available_bytes() -> int:
    """The memory that a job may still take. GLP_MEMORY_GB overrides what the system reports."""
    if given := os.environ.get("GLP_MEMORY_GB"):
        try:
            return int(float(given) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"GLP_MEMORY_GB is {given!r}; set it to a number.") from None
    import psutil

    taken = psutil.Process().memory_info()
    available = min(
        psutil.virtual_memory().available,
        memory_headroom(),
        _process_limit("RLIMIT_AS") - taken.vms,  # ulimit -v
        _process_limit("RLIMIT_DATA") - getattr(taken, "data", 0),  # ulimit -d
    )
    return max(0, int(available))


def return_freed_memory() -> None:
    """Hand back to the system what the GNU C library keeps for each thread's later use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _process_limit(name: str) -> float:
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    limit, _ = resource.getrlimit(getattr(resource, name))
    return math.inf if limit == resource.RLIM_INFINITY else limit


def require_memory(needed_bytes: float, job: str, advice: str) -> None:
    """Raise an InputError with the estimate and `advice` if `job` cannot fit."""
    if needed_bytes < _ALWAYS_FITS and "GLP_MEMORY_GB" not in os.environ:
        return
    if needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{job} needs about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {advice} "
            "To overrule this estimate, set GLP_MEMORY_GB."
        )


def large_table(rows: int, columns: int) -> np.ndarray:
    """Unset floats, column after column. If memory is short, they live in a temporary file."""
    size = 8 * rows * columns
    if size <= max(0, _MOST_FOR_A_TABLE * available_bytes()):
        return np.empty((rows, columns), order="F")
    folder = tempfile.gettempdir()
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The scores take {size / 1e9:,.1f} GB, which is too much for memory, and {folder} has "
            f"{free / 1e9:,.1f} GB free. Set TMPDIR to a larger disk, or merge labels."
        )
    with tempfile.TemporaryFile() as file:
        if hasattr(os, "posix_fallocate"):  # a disk that fills up under a mapping kills the process
            os.posix_fallocate(file.fileno(), 0, size)
        return np.asarray(np.memmap(file, np.float64, "w+", shape=(rows, columns), order="F"))
