"""The shipped instance configuration, with real Redis and Postgres servers and two workers."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.store.locks import locked, study_lock
from tests.programs import free_port, kill_group, require_program, running, wait_for
from tests.servers.dagster_ui import glp_ui
from tests.workspaces import all_tables, make_workspace

DAYS = [f"2024-03-{day:02}" for day in range(1, 18)]  # more than one run's worth
SPINE = ("graph", "seed_partitions", "glp_undirected", "validation_metrics")
TERMINATE = "mutation($run: String!) { terminateRun(runId: $run) { __typename } }"
EVENTS = """query($run: ID!) { logsForRun(runId: $run) {
    ... on EventConnection { events { ... on MessageEvent { message } } } } }"""


@pytest.fixture
def postgres(tmp_path):
    initdb, server, ready = map(require_program, ("initdb", "postgres", "pg_isready"))
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder}
        if os.geteuid() == 0:  # Postgres refuses to run as root
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        create = [initdb, "--no-sync", "-A", "trust", "-U", "glp", "-E", "UTF8", "data"]
        subprocess.run(create, check=True, capture_output=True, **options)
        serve = [server, "-D", "data", "-F", "-h", "127.0.0.1", "-p", port, "-k", ""]
        with running(serve, tmp_path / "postgres.log", **options):
            probe = [ready, "-q", "-h", "127.0.0.1", "-p", str(port)]
            wait_for(lambda: subprocess.run(probe).returncode == 0, "Postgres")
            yield f"postgresql+psycopg2://glp@127.0.0.1:{port}/postgres"


@pytest.fixture
def redis(tmp_path):
    port = free_port()
    serve = [require_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with running(serve, tmp_path / "redis.log", cwd=tmp_path):
        yield f"redis://127.0.0.1:{port}"


def test_a_dead_workers_run_is_retried_and_a_terminated_one_is_not(tmp_path, postgres, redis):
    pytest.importorskip("dagster_celery", reason="the `cluster` extra is not installed")
    lean = {"edges": {"directed": False}}
    workspace = make_workspace(tmp_path / "shared", DAYS, **lean)
    home = tmp_path / "home"
    shutil.copytree(Path(__file__).parents[2] / "deploy", home)
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "GLP_WORKSPACE": str(workspace.root),
        "GLP_POSTGRES_URL": postgres,
        "CELERY_BROKER_URL": f"{redis}/0",
        "CELERY_RESULT_BACKEND": f"{redis}/1",
        "GLP_THREADS": "1",
    }
    celery = [sys.executable, "-m", "celery", "-A", "dagster_celery.app", "worker"]
    celery += ["--concurrency", 1, "--disable-prefetch", "--max-tasks-per-child", 1]
    with contextlib.ExitStack() as stack:
        started = [
            stack.enter_context(
                running([*celery, "-n", name], tmp_path / f"{name}.log", env=environment)
            )
            for name in ("one@localhost", "two@localhost")
        ]
        workers = {worker.pid: worker for worker in started}
        ui = stack.enter_context(glp_ui(workspace, env=environment))
        engine = Engine(workspace.study("camps"))
        assert ui.backfill("camps", SPINE, DAYS)
        worker_of = {}

        def both_are_midway():
            for run in ui.runs():
                log = str(ui.ask(EVENTS, run=run["id"]))
                pid = re.search(r"Started process for run \(pid: (\d+)\)", log)
                if pid and (first := run["dagster/asset_partition_range_start"]) not in worker_of:
                    worker_of[first] = workers[os.getpgid(int(pid[1]))]
            return len(worker_of) == 2 and engine.store.manifest("camps", "graph", DAYS[0])

        wait_for(both_are_midway, "both workers")
        assert len(set(worker_of.values())) == 2
        kill_group(worker_of[DAYS[0]])
        assert wait_for(ui.backfill_status, "the backfill", 400) == "COMPLETED_SUCCESS"
        assert sorted(run["status"] for run in ui.runs()) == ["FAILURE", "SUCCESS", "SUCCESS"]

        # The lock keeps a step waiting, so that Terminate finds the run at work.
        with locked(study_lock(engine.study, f"graph@{DAYS[0]}")):
            assert ui.backfill("camps", ["graph"], DAYS[:2])
            (run,) = wait_for(lambda: [r for r in ui.runs() if r["status"] == "STARTED"], "a run")
            assert ui.ask(TERMINATE, run=run["id"])["__typename"] == "TerminateRunSuccess"
            wait_for(lambda: ui.runs()[0]["status"] not in ("STARTED", "CANCELING"), "its end")
        latest = ui.runs()[0]
        assert (latest["id"], latest["status"]) == (run["id"], "CANCELED")
        assert "dagster/will_retry" not in latest

    local = make_workspace(tmp_path / "local", DAYS, **lean)
    engine = Engine(local.study("camps"))
    for day in DAYS:
        for asset in SPINE:
            engine.ensure(asset, day)
    publish(local)
    tables = all_tables(workspace)
    assert {"scores", "metrics", "convergence", "seed_partitions"} <= tables.keys()
    assert tables == all_tables(local)
