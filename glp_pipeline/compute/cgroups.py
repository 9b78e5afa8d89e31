"""The limits that Linux control groups put on this process, as in a container or a Slurm job.

Both versions of the interface are read. A limit may sit on any group above the process's own.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# For versions 2 and 1: the files of the limit and the usage, and the prefix in `memory.stat`.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def memory_headroom() -> float:
    """The bytes left under the tightest memory limit. Infinite if there is none."""
    headroom = math.inf
    for group in _groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if limit := _numbers(group / limit_file):
                words = _text(group / "memory.stat").split()
                statistics = dict(zip(words[::2], map(int, words[1::2]), strict=False))
                # Version 1 also tells the limit of groups that a container cannot see.
                most = min(limit[0], statistics.get("hierarchical_memory_limit", math.inf))
                # Cached files count as used, but make way when memory is needed.
                cache = sum(statistics.get(f"{prefix}{k}_file", 0) for k in ("active", "inactive"))
                used = max(0, sum(_numbers(group / usage_file)) - cache)
                headroom = min(headroom, most - used)
    return headroom


def cpu_quota() -> float:
    """How many cores' worth of time the tightest quota allows. Infinite if there is none."""
    quota = math.inf
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [allowed, period]:
                quota = min(quota, allowed / period)
    return quota


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    memberships: dict[str, PurePosixPath] = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        memberships |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        kind, *_, options = source.split()
        if kind == "cgroup2":
            own = memberships.get("")  # version 2 has one hierarchy, which names no controller
        elif kind == "cgroup" and controller in options.split(","):
            own = memberships.get(controller)
        else:
            continue
        root, mount_point = mount.split()[3:5]
        inside = own.relative_to(root) if own and own.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount_point, part) for part in (inside, *inside.parents))


def _numbers(file: Path) -> list[int]:
    """The whole numbers in a file. `max` and -1, which stand for no limit, are left out."""
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "replace")
    except OSError:
        return ""
