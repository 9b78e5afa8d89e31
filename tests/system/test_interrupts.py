"""Ctrl-C at random moments. GLP_INTERRUPTS=30 makes it the long version."""

import os
import random
import signal
import subprocess
import time

import dagster as dg
import psutil

from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.store.locks import locked, study_lock
from tests.orchestration.support import shown_as_stale
from tests.programs import GLP, kill_group, wait_for
from tests.workspaces import make_workspace

INTERRUPTS = int(os.environ.get("GLP_INTERRUPTS", "3"))
DAYS = [f"2024-03-{day:02}" for day in range(1, 13)]
STARTED = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])


def keeping_runs_from_ending(workspace):
    return locked(study_lock(workspace.study("camps"), "report@"))


def start(workspace, *options):
    """As from a terminal, whatever this process does with SIGINT."""
    return subprocess.Popen(
        [GLP, "run", *options],
        cwd=workspace.root,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def is_alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_ctrl_c_stops_the_run_quietly_and_marks_it_canceled(tmp_path):
    workspace, rng = make_workspace(tmp_path, DAYS), random.Random(8)
    slowest, store_lock = 0, workspace.state_folder / "locks" / "store"
    with open_instance(workspace) as instance, keeping_runs_from_ending(workspace):
        for number in range(INTERRUPTS):
            store_lock.unlink(missing_ok=True)
            run = start(workspace, "--force", "--workers", str(1 + number % 2))
            try:
                # Two in three come during the Dagster run, and the rest while it is being set up.
                wait_for(
                    store_lock.exists if number % 3 == 2 else lambda: instance.get_runs(STARTED),
                    "the run",
                )
                time.sleep(rng.uniform(0, 0.6))
                children, pressed = psutil.Process(run.pid).children(), time.monotonic()
                os.killpg(run.pid, signal.SIGINT)
                errors = run.communicate()[1]
                slowest = max(slowest, time.monotonic() - pressed)
                wait_for(lambda: not any(map(is_alive, children)), "the workers' end")  # noqa: B023
            finally:
                kill_group(run)
            assert run.returncode == 130
            assert "Traceback" not in errors
            assert "Error" not in errors
            assert {one.status.value for one in instance.get_runs()} == {"CANCELED"}

        run = start(workspace)  # Terminate in the UI does no more than this
        instance.report_run_canceling(wait_for(lambda: instance.get_runs(STARTED), "the run")[0])
        assert (run.wait(), instance.get_runs(limit=1)[0].status.value) == (130, "CANCELED")
    print(f"{INTERRUPTS} interrupts; the slowest took {slowest:.2f} s")
    assert start(workspace, "--until", "graph").wait() == 0
    assert not {"raw_edgelist", "graph"} & {asset for asset, _ in shown_as_stale(workspace)}
