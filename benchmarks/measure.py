"""Timing whole processes and calls, and printing the figures."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

Figure = TypeVar("Figure")

# Generated networks and results; they are kept between runs.
WORK = Path(os.environ.get("GLP_BENCHMARK_WORK", Path(__file__).parent / "work"))
GLP = Path(sys.executable).with_name("glp")

# A child's peak memory starts at its parent's, so a small process does the starting.
_STARTER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_bytes / 1e9:.2f} GB"


def measure(command: Sequence[object], repeats: int = 1, cwd: Path | None = None) -> Cost:
    """The median wall time and the highest peak memory of a command, which must succeed."""
    return typical([_run_once([str(part) for part in command], cwd) for _ in range(repeats)])


def typical(costs: Sequence[Cost]) -> Cost:
    return Cost(statistics.median(c.seconds for c in costs), max(c.peak_bytes for c in costs))


def in_turns(calls: Mapping[str, Callable[[], Figure]], rounds: int) -> dict[str, list[Figure]]:
    """Call each once per round, so that changes in the machine's speed affect all alike."""
    figures: dict[str, list[Figure]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            figures[name].append(call())
    return figures


def time_calls(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The median wall time of each call, taken in turns."""
    times = in_turns({name: partial(_time_once, call) for name, call in calls.items()}, rounds)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def time_call(call: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of a call."""
    return statistics.median(_time_once(call) for _ in range(repeats))


def show(name: str, figure: object) -> None:
    print(f"  {name:<58} {figure}", flush=True)


def _time_once(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _run_once(command: list[str], cwd: Path | None) -> Cost:
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            [sys.executable, "-c", _STARTER, *command], cwd=cwd, stdout=subprocess.PIPE, stderr=log
        )
        if done.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
    seconds, peak = done.stdout.split()
    return Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024))
