"""Memory and threads stay within what the system allows this process."""

import os
import subprocess
import sys

import pytest

from glp_pipeline.compute import cgroups, threads
from glp_pipeline.compute.memory import available_bytes
from tests.programs import GLP
from tests.workspaces import DAYS, make_workspace

MB = 10**6
UNDER_A_LIMIT = """
import resource, sys, numpy, psutil
from glp_pipeline.compute.memory import available_bytes
kind, field = getattr(resource, sys.argv[1]), sys.argv[2]
limit = getattr(psutil.Process().memory_info(), field) + 300_000_000
resource.setrlimit(kind, (limit, limit))
available = available_bytes()
numpy.empty(available - 10_000_000, dtype="u1")
print(available)
"""


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lays out the kernel's files: memberships, mounts as (root, folder, kind, options), groups."""
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(threads, "_cpu_quota", cgroups.cpu_quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    for name in ("GLP_MEMORY_GB", "GLP_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def lay_out(memberships, mounts, files):
        lines = [
            f"30 23 0:29 {root} {tmp_path / folder} rw shared:4 - {kind} cgroup {options}\n"
            for root, folder, kind, options in mounts
        ]
        files = {"cgroup": memberships, "mountinfo": "".join(lines), **files}
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(content))

    return lay_out


def test_a_version_2_limit_on_an_outer_group_counts_without_its_cached_files(system):
    files = {
        "v2/slurm/job/memory.max": 500 * MB,
        "v2/slurm/job/memory.current": 450 * MB,
        "v2/slurm/job/memory.stat": f"anon 1\nactive_file {100 * MB}\ninactive_file {200 * MB}",
        "v2/slurm/job/step/memory.max": "max",
        "v2/slurm/cpu.max": "250000 100000",
        "v2/slurm/job/step/cpu.max": "max 100000",
        "v2/other/memory.max": 1,
    }
    system("0::/slurm/job/step", [("/", "v2", "cgroup2", "rw")], files)
    assert available_bytes() == 350 * MB
    assert threads.thread_count() == 3


def test_version_1_limits_count_in_a_container_that_sees_only_its_own_group(system):
    mounts = [
        ("/docker/abc", "memory", "cgroup", "rw,memory"),
        ("/docker/abc", "cpu", "cgroup", "rw,cpu,cpuacct"),
    ]
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/memory.usage_in_bytes": 150 * MB,
        "memory/memory.stat": f"hierarchical_memory_limit {400 * MB}\ntotal_active_file {50 * MB}",
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    system("4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc", mounts, files)
    assert available_bytes() == 300 * MB
    assert threads.thread_count() == 1


def test_without_a_quota_every_core_is_used(system):
    files = {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}
    system("1:cpu:/", [("/", "cpu", "cgroup", "rw,cpu")], files)
    assert threads.thread_count() == 64


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_the_memory_on_offer_under_ulimit_can_really_be_had(limit, monkeypatch):
    monkeypatch.delenv("GLP_MEMORY_GB", raising=False)
    available = subprocess.check_output([sys.executable, "-c", UNDER_A_LIMIT, *limit])
    assert 250 * MB < int(available) <= 300 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("kilobytes", "code"), [(1_500_000, 0), (900_000, 2)])
def test_under_ulimit_a_small_study_runs_or_is_refused_before_it_starts(tmp_path, kilobytes, code):
    make_workspace(tmp_path, DAYS[:1], edges={"directed": False})
    command = ["sh", "-c", f'ulimit -v {kilobytes} && exec "$0" run', GLP]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    assert ("`ulimit -v` allows 922 MB" in done.stderr) == bool(code)
