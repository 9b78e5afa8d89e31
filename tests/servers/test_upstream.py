"""`automation.upstream` in a user's project, under the real daemon, with nothing switched on."""

import runpy
import sys
from pathlib import Path

from glp_pipeline.orchestration.instance import active_runs, instance_home, open_instance
from tests.orchestration.support import QUIET, key, shown_as_stale, stale_in_dry_run
from tests.programs import running, wait_for
from tests.workspaces import DAYS, append, day_rows, make_workspace

PROJECT = """
import shutil
from pathlib import Path
import dagster as dg
import glp_pipeline

ROOT = Path(__file__).parent

@dg.asset(key_prefix="warehouse")
def retweets():
    shutil.copy(ROOT / "edges.csv", ROOT / "retweets.part")
    (ROOT / "retweets.part").replace(ROOT / "retweets.csv")

defs = dg.Definitions.merge(glp_pipeline.build_definitions(ROOT), dg.Definitions(assets=[retweets]))
"""


def test_the_study_follows_the_asset_that_writes_its_edges(tmp_path, monkeypatch):
    workspace = make_workspace(
        tmp_path,
        DAYS[:1],
        edges={"path": "retweets.csv", "directed": False},
        automation={"upstream": {"edges": "warehouse/retweets"}},
    )
    (project := tmp_path / "project.py").write_text(PROJECT)
    monkeypatch.setenv("DAGSTER_HOME", str(instance_home(workspace)))
    daemon = [Path(sys.executable).with_name("dagster-daemon"), "run", "-f", project]
    with open_instance(workspace) as instance, running(daemon, tmp_path / "log", cwd=tmp_path):
        names = runpy.run_path(str(project))
        definitions, supplier = names["defs"], names["retweets"].key

        def supply():
            job = definitions.resolve_implicit_job_def_def_for_assets([supplier])
            assert job.execute_in_process(QUIET, instance, asset_selection=[supplier]).success

        def is_synced(days):
            return (
                instance.get_materialized_partitions(key("glp_undirected")) == set(days)
                and not active_runs(instance, workspace.study("camps"))
                and not stale_in_dry_run(workspace)
                and not shown_as_stale(workspace, definitions)
            )

        supply()
        wait_for(lambda: is_synced(DAYS[:1]), "the first day", 400)
        append(tmp_path / "edges.csv", *day_rows(DAYS[1]))
        supply()
        wait_for(lambda: is_synced(DAYS[:2]), "the second day", 400)
        runs = instance.get_runs_count()
        supply()  # the same rows again
        wait_for(lambda: is_synced(DAYS[:2]), "the observer")
        assert instance.get_runs_count() == runs + 1
