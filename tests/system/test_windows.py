"""What needs no workspace runs without the POSIX names that Windows lacks."""

import json
import subprocess
import sys

from tests.workspaces import DAYS, compute_all, make_workspace

PROGRAM = """
import ctypes, json, os, signal, sys, warnings
import psutil  # its Linux half needs some of these names

for module in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[module] = None
for name in "fork register_at_fork sched_getaffinity posix_fallocate killpg getuid geteuid".split():
    delattr(os, name)
for name in "pthread_sigmask sigwait SIGHUP SIGKILL".split():
    delattr(signal, name)
warnings.filterwarnings("error", category=EncodingWarning, module="glp_pipeline")

import glp_pipeline
from glp_pipeline.cli.main import exit_on_interrupt
from glp_pipeline.compute.memory import available_bytes
from tests.support import glp

exit_on_interrupt()
assert available_bytes() > 0
for name in set(glp_pipeline.__all__) - {"build_definitions"}:
    getattr(glp_pipeline, name)
study = glp_pipeline.open_study(".", "camps")
assert len(study.table("scores")) == len(study.sql("FROM scores")) > 0
print(json.dumps({command: glp(*command.split()) for command in sys.argv[1:]}))
"""
WITHOUT_WORKSPACE = [
    "inspect edges.csv",
    "propagate edges.csv --seeds seeds.csv --out scores --report",
    "validate edges.csv --seeds seeds.csv",
    "audit edges.csv --seeds seeds.csv",
    "explain u30 --edges edges.csv --seeds seeds.csv",
    "communities edges.csv --out groups",
    "init new --edges edges.csv --seeds seeds.csv",
]
IN_A_WORKSPACE = [
    *("run", "run --dry-run", "ui", "query DESCRIBE", "report", "sample", "export", "prune"),
    *("validate", "audit camps", "explain u30"),
]


def test_the_library_and_the_commands_without_posix(tmp_path, pytestconfig, monkeypatch):
    compute_all(make_workspace(tmp_path, DAYS[:1], edges={"directed": False}))
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    python = [sys.executable, "-X", "warn_default_encoding", "-c", PROGRAM]
    done = subprocess.run(
        [*python, *WITHOUT_WORKSPACE, *IN_A_WORKSPACE], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    for command in WITHOUT_WORKSPACE:
        assert outcomes[command][0] == 0, (command, outcomes[command])
    for command in IN_A_WORKSPACE:
        code, _, errors = outcomes[command]
        assert (code, errors.count("\n"), "WSL" in errors) == (2, 1, True), (command, errors)
