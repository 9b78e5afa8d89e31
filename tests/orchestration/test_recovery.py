"""Whatever ails Dagster's history, a run finishes, warns once, and catches up."""

import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.definitions import data_version
from dagster._core.storage import tags

import glp_pipeline
from glp_pipeline.orchestration import history, naming
from glp_pipeline.orchestration.history import raw_events
from glp_pipeline.orchestration.history.run_record import RunRecord
from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.orchestration.internals import assets_in_backfills, last_wipe
from glp_pipeline.orchestration.naming import range_tags
from glp_pipeline.pipeline.execution.scheduler import Scheduler
from tests.orchestration.support import execute, key, shown_as_stale, stale_in_dry_run, tick
from tests.support import glp
from tests.workspaces import DAYS, append, compute_all


@pytest.fixture(autouse=True)
def _late_row(request):
    if "workspace" in request.fixturenames:
        root = request.getfixturevalue("workspace").root
        append(root / "edges.csv", f"newcomer,u1,{DAYS[1]}T12:00:00Z\n")


def finished_run(workspace):
    """The warnings about Dagster of a run, which must have done all its work."""
    report = workspace.document_file("camps", "report.html")
    report.unlink()
    outcome = glp("run")
    assert (outcome.code, report.exists(), stale_in_dry_run(workspace)) == (0, True, set())
    assert "Traceback" not in outcome.err
    return [line for line in outcome.err.splitlines() if "dagster" in line.lower()]


@pytest.mark.parametrize(
    "name", ["history/runs.db", "history/runs/index.db", "schedules/schedules.db", "dagster.yaml"]
)
def test_our_own_damaged_instance_is_rebuilt(workspace, name):
    file = workspace.state_folder / "dagster" / name
    file.write_bytes(file.read_bytes()[:5000] + b"\n: [")
    (warning,) = finished_run(workspace)
    assert Path(re.search(r"is at (.*), which", warning)[1]).exists()
    assert shown_as_stale(workspace) == set()


def test_a_users_damaged_instance_is_left_alone_and_caught_up(workspace, tmp_path, monkeypatch):
    home = shutil.copytree(workspace.state_folder / "dagster", tmp_path / "home")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    runs = home / "history" / "runs.db"
    whole = runs.read_bytes()
    runs.write_bytes(whole[:5000])
    (warning,) = finished_run(workspace)
    assert str(home) in warning
    assert runs.read_bytes() == whole[:5000]
    refused = glp("ui")
    assert (refused.code, refused.err.count("\n")) == (1, 1)
    runs.write_bytes(whole)
    assert (finished_run(workspace), shown_as_stale(workspace)) == ([], set())


def test_without_a_private_name_results_are_reported_as_runless_events(workspace, monkeypatch):
    with monkeypatch.context() as upgrade:
        upgrade.delattr("dagster._core.execution.plan.objects.StepFailureData")
        for module in ("raw_events", "run_record"):
            upgrade.delitem(sys.modules, f"{history.__name__}.{module}")
            upgrade.delattr(history, module)
        (warning,) = finished_run(workspace)
    assert "StepFailureData" in warning
    assert shown_as_stale(workspace) == set()
    with open_instance(workspace) as instance:
        assert instance.fetch_materializations(key("graph"), 1).records[0].run_id == ""


def test_without_a_private_method_a_run_is_recorded_event_by_event(workspace, monkeypatch):
    monkeypatch.setattr(raw_events.BatchingStorage, "_store_asset_event_tags", None)
    assert (finished_run(workspace), shown_as_stale(workspace)) == ([], set())


def test_a_run_from_the_ui_does_without_the_other_private_names(workspace, monkeypatch):
    for name in (
        "definitions.source_asset.SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION",
        "definitions.asset_checks.asset_check_evaluation."
        "AssetCheckEvaluationTargetMaterializationData",
        "execution.backfill.BulkActionsFilter",
    ):
        monkeypatch.delattr(f"dagster._core.{name}")
    with open_instance(workspace) as instance:
        assert execute(workspace, instance, [key("graph")], range_tags(DAYS)).success
        assert assets_in_backfills(instance) == []
        instance.wipe_assets([key("raw_seeds")])
        instance.report_runless_asset_event(dg.AssetMaterialization(key("raw_seeds")))
        public = SimpleNamespace(get_asset_records=instance.get_asset_records)
        assert last_wipe(public, [key("raw_seeds")]) > 0
        tick(workspace, instance, "observer")
    assert shown_as_stale(workspace) == stale_in_dry_run(workspace)


def test_a_recording_that_breaks_midway_leaves_no_run_open(workspace, monkeypatch):
    monkeypatch.setattr(RunRecord, "add", lambda *_: 1 / 0)
    (warning,) = finished_run(workspace)
    assert "ZeroDivisionError" in warning
    assert shown_as_stale(workspace) == set()
    with open_instance(workspace) as instance:
        assert all(run.is_finished for run in instance.get_runs())


def test_a_run_claims_only_its_own_share_of_the_work(workspace, monkeypatch):
    run = Scheduler.run

    def after_another_run(*arguments):
        compute_all(workspace, until=["glp_out"])
        done.append(len(stale_in_dry_run(workspace)))
        run(*arguments)

    done = []
    monkeypatch.setattr(Scheduler, "run", after_another_run)
    before = len(stale_in_dry_run(workspace))
    claimed = int(re.search(r"Computed (\d+)", glp("run").out)[1])
    assert claimed == done[0] + 1 < before  # it has parsed the edge list, too


def test_only_two_modules_use_dagsters_private_names():
    private = re.compile(r"dagster\w*\._|alembic|storage\._[a-z]")
    files = Path(glp_pipeline.__file__).parent.rglob("*.py")
    assert {file.stem for file in files if private.search(file.read_text())} == {
        "internals",
        "raw_events",
    }


def test_the_tags_are_spelled_as_in_dagster():
    assert naming.DATA_VERSION_TAG == data_version.DATA_VERSION_TAG
    assert naming.CODE_VERSION_TAG == data_version.CODE_VERSION_TAG
    assert naming.INPUT_VERSION_TAG == data_version.INPUT_DATA_VERSION_TAG_PREFIX
    assert naming.INPUT_EVENT_TAG == data_version.INPUT_EVENT_POINTER_TAG_PREFIX
    assert naming.DEFER_EVENTS_TAG == tags.EXTERNALLY_MANAGED_ASSETS_TAG
    assert naming.MAX_RETRIES_TAG == tags.MAX_RETRIES_TAG
