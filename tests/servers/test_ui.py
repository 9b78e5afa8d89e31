"""`glp ui` with its real daemon, and in a real browser. All tests share one server."""

import re
import shutil
import subprocess

import pytest

from glp_pipeline.pipeline.engine import Engine
from tests.programs import GLP, wait_for
from tests.servers.dagster_ui import glp_ui
from tests.workspaces import DAYS, append, compute_all, make_workspace, set_keys

DESCRIPTION = "![seen](http://127.0.0.1:9/pixel.png) *not* `markup`"
UNDIRECTED = {"directed": False}


def study_with_own_files(root, name, **sections):
    make_workspace(root, name=name, **sections)
    for section in ("edges", "seeds"):
        shutil.copy(root / f"{section}.csv", root / f"{name}_{section}.csv")
    file = root / "assets_config" / f"{name}.yaml"
    file.write_text(re.sub(r"(edges|seeds)\.csv", rf"{name}_\1.csv", file.read_text()))
    return file


def glp_run(workspace, *arguments):
    done = subprocess.run([GLP, "run", *arguments], cwd=workspace.root, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("ui")
    made = make_workspace(root)
    (root / "bots.txt").write_text("u58\n")
    with study_with_own_files(root, "camps", edges={"exclude": ["bots.txt"]}).open("a") as file:
        file.write(f"description: '{DESCRIPTION}'\n")
    one_day = {"start": DAYS[0], "end": DAYS[0]}
    each_minute = {"schedule": "* * * * *"}
    make_workspace(root, name="timed", edges=UNDIRECTED, slices=one_day, automation=each_minute)
    last_day, watch = {"start": DAYS[2]}, {"watch": True}
    study_with_own_files(root, "watched", edges=UNDIRECTED, slices=last_day, automation=watch)
    compute_all(made, "watched")
    return made


@pytest.fixture(scope="module")
def ui(workspace):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        glp_run(workspace, "camps")
        with glp_ui(workspace) as server:
            append(workspace.root / "watched_edges.csv", "u1,u2,2024-03-04T00:00:00Z\n")
            yield server


@pytest.fixture
def expect(page):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.set_default_timeout(60_000)
    page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    page.add_init_script("localStorage.setItem('communityNux', '1')")
    return expect


def succeeded(ui, tag, value):
    return [run for run in ui.runs() if run.get(tag) == value and run["status"] == "SUCCESS"]


def test_a_seed_edit_shows_as_unsynced_until_the_next_run(ui, workspace, page, expect):
    assert ui.stale("camps") == set()
    append(workspace.root / "camps_seeds.csv", "u21,odd\n")
    wait_for(lambda: ("report", None) in ui.stale("camps"), "the observer")
    assert f"{len(ui.stale('camps'))} stale results" in glp_run(workspace, "camps", "--dry-run")
    page.goto(f"{ui.url}/assets/camps/glp_out?view=partitions&partition={DAYS[0]}")
    expect(page.get_by_text("Unsynced").first).to_be_visible()

    append(workspace.root / "camps_edges.csv", "u1,u2,2024-03-04T00:00:00Z\n")
    glp_run(workspace, "camps")
    assert ui.stale("camps") == set()
    page.goto(f"{ui.url}/assets/camps/graph?view=partitions&partition={DAYS[0]}")
    expect(page.get_by_text("Materialized (4)")).to_be_visible()
    expect(page.get_by_text("input_hashes")).to_be_visible()
    expect(page.get_by_text("Unsynced")).to_have_count(0)


def test_a_change_to_a_file_of_exclude_shows_as_unsynced(ui, workspace, page, expect):
    append(workspace.root / "bots.txt", "u59\n")
    wait_for(lambda: ("report", None) in ui.stale("camps"), "the observer")
    assert f"{len(ui.stale('camps'))} stale results" in glp_run(workspace, "camps", "--dry-run")
    page.goto(f"{ui.url}/assets/camps/graph?view=partitions&partition={DAYS[0]}")
    expect(page.get_by_text("Unsynced").first).to_be_visible()
    page.close()
    glp_run(workspace, "camps")


def test_the_ui_opens_on_the_chain_from_the_edges_to_the_report(ui, page, expect):
    page.goto(ui.url)
    for asset in ("raw_edgelist", "graph", "glp_out", "validation_metrics", "report"):
        expect(page.get_by_text(asset, exact=True).first).to_be_in_viewport(ratio=0.99)


def test_the_lineage_names_what_is_read(ui, page, expect):
    page.goto(f"{ui.url}/assets/camps/glp_out?view=overview")
    for asset in ("graph", "seed_partitions"):
        expect(page.locator(f'a[href^="/assets/camps/{asset}"]').first).to_be_visible()


def test_a_wiped_asset_comes_back_with_its_checks(ui, workspace, page, expect):
    wipe = """mutation { wipeAssets(assetPartitionRanges:
        [{assetKey: {path: ["camps", "glp_in"]}}]) { __typename } }"""
    assert ui.ask(wipe)["__typename"] == "AssetWipeSuccess"
    assert "Nothing was computed" in glp_run(workspace, "camps")
    assert ui.stale("camps") == set()
    page.goto(f"{ui.url}/assets/camps/glp_in?view=checks")
    expect(page.get_by_text(re.compile(r"of \d slices pass")).first).to_be_visible()


def test_a_run_of_the_command_can_be_executed_again(ui, page, expect):
    first = succeeded(ui, "glp/study", "camps")[-1]["id"]
    page.goto(f"{ui.url}/runs/{first}")
    page.get_by_role("button", name="Re-execute all").click()
    page.wait_for_url(lambda url: first not in url)
    page.close()  # an open page keeps the server busy
    wait_for(lambda: succeeded(ui, "dagster/parent_run_id", first), "the new run")
    assert ui.stale("camps") == set()


def test_the_link_opens_the_report(ui, page, expect):
    page.goto(f"{ui.url}/assets/camps/report")
    with page.expect_popup() as popup:
        page.get_by_role("link", name="report.html").first.click()
    expect(popup.value.get_by_text(DESCRIPTION)).to_be_visible()
    expect(popup.value.locator(".js-plotly-plot").first).to_be_visible()


def test_a_description_stays_text(ui, page, expect):
    page.goto(f"{ui.url}/locations/glp/jobs/camps_job")
    expect(page.get_by_text(DESCRIPTION).first).to_be_visible()
    expect(page.locator('img[src*="pixel"]')).to_have_count(0)


def test_a_new_study_can_be_backfilled_after_its_slices_change(ui, workspace, page, expect):
    study_with_own_files(workspace.root, "late", edges=UNDIRECTED)
    wait_for(lambda: ui.slices("late") == DAYS, "the new study's partitions")
    append(workspace.root / "late_edges.csv", "u1,u2,2024-04-01T00:00:00Z\n")
    set_keys(workspace.root, "slices", "late", every="month")
    wait_for(lambda: ui.slices("late") == ["2024-03", "2024-04"], "the months")

    page.goto(f"{ui.url}/locations/glp/asset-groups/late")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("button", name="All", exact=True).click()
    dialog.get_by_role("button", name="Launch backfill").click()
    expect(dialog).to_be_hidden()
    page.close()
    assert wait_for(ui.backfill_status, "the backfill", 400) == "COMPLETED_SUCCESS"
    assert ui.stale("late") == set()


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
    assert results.at("2024-03-04").table("glp_undirected")["node_id"].to_list() == ["u1", "u2"]


def test_a_sensors_run_executed_again_reads_the_mended_seeds(ui, workspace, page, expect):
    first = wait_for(lambda: succeeded(ui, "dagster/sensor_name", "watched_sensor"), "a run")[0]
    ui.stop_sensor("watched_sensor")  # or it would read the seeds itself
    append(workspace.root / "watched_seeds.csv", "u21,odd\n")
    page.goto(f"{ui.url}/runs/{first['id']}")
    page.get_by_role("button", name="Re-execute all").click()
    page.wait_for_url(lambda url: first["id"] not in url)
    page.close()
    wait_for(lambda: succeeded(ui, "dagster/parent_run_id", first["id"]), "the new run")
    results = Engine(workspace.study("watched")).results()
    assert "u21" in results.table("raw_seeds")["node_id"]


def test_a_new_studys_bad_seed_file_stays_on_show(ui, workspace, page, expect):
    (workspace.root / "bad_seeds.csv").write_text("node_id,label\nu_1_,even\nu_1_,odd\n")
    study = "{edges: edges.csv, seeds: bad_seeds.csv, slices: {every: day}}"
    (workspace.root / "assets_config" / "faulty.yaml").write_text(study)
    wait_for(lambda: ui.slices("faulty") == DAYS, "the partitions")

    def said_twice():
        reasons = ui.skip_reasons("faulty_observer")
        return len(reasons) == 2 and all("bad_seeds.csv" in (text or "") for text in reasons)

    wait_for(said_twice, "two ticks")
    page.goto(f"{ui.url}/assets/faulty/raw_seeds?view=checks&checkDetail=readable")
    expect(page.get_by_text(re.compile("bad_seeds.csv.*u_1_")).first).to_be_visible()


def test_failed_checks_name_the_label_and_the_cure(ui, workspace, page, expect):
    seeds = workspace.root / "camps_seeds.csv"
    seeds.write_text(re.sub(r"u\d+,odd\n", "", seeds.read_text()) + "nobody,*absent*\n")
    glp_run(workspace, "camps", "--until", "seed_partitions")
    page.goto(f"{ui.url}/assets/camps/raw_seeds?view=checks&checkDetail=labels_kept")
    expect(page.get_by_text("no longer has a seed of 'odd'. Put").first).to_be_visible()
    page.goto(f"{ui.url}/assets/camps/seed_partitions?view=checks&checkDetail=seed_coverage")
    headline = re.compile(r"No seed of '\*absent\*' .* Add seeds .* slices fail")
    expect(page.get_by_text(headline).first).to_be_visible()
