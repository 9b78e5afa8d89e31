"""`glp ui` with its real daemon, and in a real browser. One server runs three studies at once."""

import re
import shutil

import pytest

from glp_pipeline.pipeline.engine import Engine
from tests.programs import wait_for
from tests.system.dagster_ui import glp_ui
from tests.workspaces import DAYS, append, compute_all, make_workspace, set_keys


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("ui")
    made = make_workspace(root)
    one_day = {"start": DAYS[0], "end": DAYS[0]}
    make_workspace(root, name="timed", slices=one_day, automation={"schedule": "* * * * *"})
    make_workspace(root, name="watched", slices={"start": DAYS[2]}, automation={"watch": True})
    shutil.copy(root / "edges.csv", root / "growing.csv")
    set_keys(root, "edges", "watched", path="growing.csv")
    compute_all(made, "watched")
    return made


@pytest.fixture(scope="module")
def ui(workspace):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        with glp_ui(workspace) as server:
            append(workspace.root / "growing.csv", "u1,u2,2024-03-04T00:00:00Z\n")
            yield server


def succeeded(ui, tag, value):
    return [run for run in ui.runs() if run.get(tag) == value and run["status"] == "SUCCESS"]


def test_a_backfill_from_the_lineage_graph(ui, page):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.set_default_timeout(60_000)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    page.add_init_script("localStorage.setItem('communityNux', '1')")
    page.goto(f"{ui.url}/locations/glp/asset-groups/camps")
    for asset in ("raw_edgelist", "seed_partitions", "glp_out", "validation_metrics"):
        expect(page.get_by_text(asset, exact=True).last).to_be_visible()
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("button", name="All", exact=True).click()
    dialog.get_by_role("button", name="Launch backfill").click()
    assert wait_for(ui.backfill_status, "the backfill", 400) == "COMPLETED_SUCCESS"

    page.goto(f"{ui.url}/assets/camps/glp_out?view=partitions")
    expect(page.get_by_text("Materialized (3)")).to_be_visible()
    page.goto(f"{ui.url}/assets/camps/glp_out?view=checks")
    expect(page.get_by_text("row_sums").first).to_be_visible()
    expect(page.get_by_text("3 of 3 slices pass.").first).to_be_visible()


def test_a_schedule_tick(ui, workspace):
    runs = wait_for(lambda: succeeded(ui, "dagster/schedule_name", "timed_schedule"), "a tick")
    assert [run["dagster/asset_partition_range_start"] for run in runs] == [DAYS[0]]
    assert Engine(workspace.study("timed")).why_stale("report") is None


def test_a_sensor_tick_grows_the_study(ui, workspace):
    def new_day_done():
        runs = succeeded(ui, "dagster/sensor_name", "watched_sensor")
        return any(run.get("dagster/asset_partition_range_end") == "2024-03-04" for run in runs)

    wait_for(new_day_done, "the sensor's run")
    results = Engine(workspace.study("watched")).results()
    assert results.at("2024-03-04").table("glp_out")["node_id"].to_list() == ["u1", "u2"]


def test_a_new_study_file_appears_without_a_restart(ui, workspace):
    (workspace.root / "assets_config" / "late.yaml").write_text(
        "edges: edges.csv\nseeds: seeds.csv"
    )

    def listed():
        return {"groupName": "late"} in ui.ask("{ assetNodes { groupName } }")

    assert wait_for(listed, "the reload")
