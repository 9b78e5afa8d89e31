"""Refusing a job before it runs the machine out of memory."""

import os
from pathlib import Path

from glp_pipeline.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
# Smaller jobs are not worth the time that it takes to ask.
_ALWAYS_FITS = 64 * 2**20


def available_bytes() -> int:
    """The memory that a job may still take. GLP_MEMORY_GB overrides what the system reports."""
    if given := os.environ.get("GLP_MEMORY_GB"):
        try:
            return int(float(given) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"GLP_MEMORY_GB is {given!r}; set it to a number.") from None
    import psutil

    free = int(psutil.virtual_memory().available)
    limit = _CONTAINER_LIMIT.read_text().strip() if _CONTAINER_LIMIT.exists() else "max"
    if limit.isdecimal():
        return min(free, int(limit) - int(psutil.Process().memory_info().rss))
    return free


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
