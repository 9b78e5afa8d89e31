"""Kills at random moments, queries during rewrites, and two runs at once.

GLP_KILLS=50 makes it the long version.
"""

import os
import random
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import duckdb

from glp_pipeline.orchestration.instance import open_instance
from tests.programs import GLP, kill_group, running
from tests.workspaces import DAYS, all_tables, compute_all, make_workspace, set_keys

KILLS = int(os.environ.get("GLP_KILLS", "3"))
ALPHAS = (0.5, 0.7, 0.9)
LEAN = {"edges": {"directed": False}}
EACH_TABLE = "SELECT slice, count(*), round(sum(confidence), 6) FROM glp.scores GROUP BY ALL"


def read_catalog(workspace):
    """As a notebook would, with none of the product's locks."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{workspace.catalog_file}' AS glp (READ_ONLY)")
        return connection.execute(EACH_TABLE).fetchall()


def test_nothing_is_lost(tmp_path):
    reference, whole_tables = make_workspace(tmp_path / "reference", **LEAN), set()
    for alpha in (*ALPHAS, 0.85):
        set_keys(reference.root, "propagation", alpha=alpha)
        compute_all(reference)
        whole_tables.update(read_catalog(reference))
    workspace, stop = make_workspace(tmp_path / "work", **LEAN), Event()

    def start_run(*options, log="run.log"):
        return running([GLP, "run", *options], tmp_path / log, cwd=workspace.root)

    def check_catalog():
        tables = read_catalog(workspace)
        assert sorted(key for key, *_ in tables) == DAYS
        assert whole_tables.issuperset(tables)

    def keep_querying():
        queries = 0
        while not stop.wait(0.2):
            check_catalog()
            queries += 1
        return queries

    began = time.monotonic()
    with start_run() as run:
        assert run.wait() == 0
    duration, rng = time.monotonic() - began, random.Random(3)

    with ThreadPoolExecutor(1) as pool:
        reader, killed, started = pool.submit(keep_querying), 0, 0
        try:
            while killed < KILLS:
                set_keys(workspace.root, "propagation", alpha=ALPHAS[started % len(ALPHAS)])
                started, began = started + 1, time.monotonic()
                with start_run(
                    "--workers", rng.choice([1, 2]), *rng.choice([[], ["--force"]])
                ) as run:
                    try:
                        assert run.wait(rng.uniform(0.1, 1.1) * duration) == 0
                        duration = time.monotonic() - began  # or few would be killed in time
                    except subprocess.TimeoutExpired:
                        kill_group(run)
                        killed += 1
                query = [GLP, "query", "SELECT count(*) FROM metrics"]
                subprocess.run(query, cwd=workspace.root, check=True, capture_output=True)

            set_keys(workspace.root, "propagation", alpha=0.85)
            with start_run("--workers", 2) as one, start_run(log="other.log") as other:
                assert (one.wait(), other.wait()) == (0, 0)
        finally:
            stop.set()
        queries = reader.result()
    print(f"{killed} kills in {started} runs, {queries} queries")
    assert queries > KILLS
    assert all_tables(workspace) == all_tables(reference)
    with open_instance(workspace) as instance:
        assert instance.get_runs(limit=1)[0].is_success
