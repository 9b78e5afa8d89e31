"""Living under `ulimit -v` or `ulimit -d`, which count memory that is only reserved.

A library that cannot allocate ends the process, so a command must fit before it loads any.
"""

import ctypes
import math
import os
import sys

from glp_pipeline.errors import InputError

_M_ARENA_MAX = -8  # of glibc's `mallopt`
_BYTES_PER_THREAD = 60e6  # the stacks of one thread in each library, and their buffers
_FLAGS = {"RLIMIT_AS": "-v", "RLIMIT_DATA": "-d"}
# What a command takes on two cores before any data: one that runs a study, and any other.
_NEEDED = {"RLIMIT_AS": (1.35e9, 1.0e9), "RLIMIT_DATA": (0.7e9, 0.5e9)}
_MARGIN = 0.1e9  # the part of that which is room for a small study
# By limit: what the running command will take for itself, once it has loaded its libraries.
_claimed: dict[str, float] = {}


def room_under(name: str, taken: float) -> float:
    """What a job may still take under a limit, of which the process has `taken` so much."""
    return process_limit(name) - max(taken, _claimed.get(name, 0) - _MARGIN)


def process_limit(name: str) -> float:
    """`RLIMIT_AS` or `RLIMIT_DATA`, in bytes."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    limit, _ = resource.getrlimit(getattr(resource, name))
    return math.inf if limit == resource.RLIM_INFINITY else limit


def fit_into_limits(runs_studies: bool) -> None:
    """Reserve as little as possible, or refuse a limit that is too low. Call it before imports."""
    limits = {name: process_limit(name) for name in _FLAGS}
    if sys.platform != "linux" or min(limits.values()) == math.inf:
        return
    spare = math.inf
    for name, limit in limits.items():
        needed = _NEEDED[name][not runs_studies]
        if limit < needed:
            raise InputError(
                f"`ulimit {_FLAGS[name]}` allows {in_units(limit)}, and this command takes "
                f"{in_units(needed)} before it reads any data. Raise the limit to at least "
                f"{math.ceil(needed / 1024e4) * 10**4}."
            )
        spare, _claimed[name] = min(spare, limit - needed), needed
    # By default each thread reserves 64 MB of its own, which doubles a small study's size.
    os.environ["MALLOC_ARENA_MAX"] = "1"  # for the processes that this one starts
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
    threads = 2 + int(spare / 4 / _BYTES_PER_THREAD)  # most of what is spare is for the data
    if threads < len(os.sched_getaffinity(0)):
        for name in ("GLP_THREADS", "POLARS_MAX_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(name, str(threads))


def in_units(size: float) -> str:
    """Bytes as `12.3 GB`, `1.25 GB`, `300 MB` or `40 kB`."""
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= 0.9995 * scale:
            value = size / scale
            return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
    return f"{size:.0f} bytes"
