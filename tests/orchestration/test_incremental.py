"""Only what changed is computed, whoever starts the run."""

import pytest

from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.orchestration.naming import range_tags
from glp_pipeline.workspace.folder import Workspace
from tests.orchestration.support import execute, tick
from tests.support import glp
from tests.workspaces import DAYS, all_tables, append, compute_all, day_rows, query, set_keys

NEW_DAY = "2024-03-04"
SPINE = ("graph", "seed_partitions", "glp_out", "glp_in", "validation_metrics")


def spine(computed):
    return sorted(call for call in computed if call[0] in SPINE)


def each(assets, days):
    return sorted((asset, day) for asset in assets for day in days)


def add_late_row(root):
    append(root / "edges.csv", f"newcomer,u1,{DAYS[1]}T12:00:00Z\n")


def reverse_rows(file):
    header, *rows = file.read_text().splitlines(keepends=True)
    file.write_text("".join([header, *reversed(rows)]))


def by_command(workspace):
    outcome = glp("run")
    assert outcome.code == 0, outcome.err


def by_tick(workspace, kind):
    """Evaluate a tick and execute the runs that it requests. Returns their slice ranges."""
    with open_instance(workspace) as instance:
        requests = tick(workspace, instance, kind).run_requests
        for request in requests:
            assert execute(workspace, instance, request.asset_selection, request.tags).success
    ends = list(range_tags(DAYS))
    return [tuple(request.tags.get(end) for end in ends) for request in requests]


def test_a_second_run_computes_nothing_and_starts_no_run(workspace, computed):
    with open_instance(workspace) as instance:
        runs = instance.get_runs_count()
        (workspace.root / "edges.csv").touch()
        assert "Nothing was computed" in glp("run").out
        assert (computed, instance.get_runs_count()) == ([], runs)


def test_a_reordered_file_recomputes_nothing_downstream(workspace, computed):
    reverse_rows(workspace.root / "edges.csv")
    reverse_rows(workspace.root / "seeds.csv")
    by_command(workspace)
    assert computed == [("raw_edgelist", None), ("raw_seeds", None)]


def test_an_appended_day_computes_that_day(workspace, computed):
    append(workspace.root / "edges.csv", *day_rows(NEW_DAY), f"a_first_id,u1,{NEW_DAY}T00:00:00Z\n")
    by_command(workspace)
    assert spine(computed) == each(SPINE, [NEW_DAY])
    assert {key for _, key in computed} == {None, NEW_DAY}
    assert computed.count(("raw_edgelist", None)) == 1


@pytest.mark.parametrize(
    ("window", "days"),
    [
        ({}, DAYS[:1]),
        ({"window": "rolling", "length": 2}, DAYS[:2]),
        ({"window": "cumulative"}, DAYS),
    ],
)
def test_a_late_row_recomputes_the_windows_that_hold_it(workspace, computed, window, days):
    set_keys(workspace.root, "slices", **window)
    compute_all(workspace)
    computed.clear()
    append(workspace.root / "edges.csv", f"newcomer,u1,{DAYS[0]}T12:00:00Z\n")
    compute_all(workspace)
    assert spine(computed) == each(SPINE, days)


def test_changed_seeds_rebuild_no_graph(workspace, computed):
    append(workspace.root / "seeds.csv", "u21,odd\n")
    compute_all(workspace)
    assert spine(computed) == each(SPINE[1:], DAYS)
    assert ("raw_edgelist", None) not in computed


def test_a_changed_alpha_keeps_graphs_and_seed_partitions(workspace, computed):
    set_keys(workspace.root, "propagation", alpha=0.6)
    compute_all(workspace)
    assert spine(computed) == each(SPINE[2:], DAYS)


def test_other_folds_keep_the_scores(workspace, computed):
    set_keys(workspace.root, "validation", folds=3)
    compute_all(workspace)
    assert spine(computed) == each(["seed_partitions", "validation_metrics"], DAYS)


def test_the_sensor_requests_only_stale_ranges_and_grows_the_study(workspace, computed, tmp_path):
    assert by_tick(workspace, "sensor") == []
    add_late_row(workspace.root)
    append(workspace.root / "edges.csv", *day_rows(NEW_DAY))
    assert by_tick(workspace, "sensor") == [(DAYS[1], DAYS[1]), (NEW_DAY, NEW_DAY)]
    assert spine(computed) == each(SPINE, [DAYS[1], NEW_DAY])
    assert by_tick(workspace, "sensor") == []

    grown = all_tables(workspace)
    workspace.store_folder.rename(tmp_path / "old store")
    compute_all(Workspace(workspace.root))
    assert all_tables(workspace) == grown


def test_the_schedule_requests_only_stale_ranges(workspace, computed):
    set_keys(workspace.root, "automation", schedule="0 6 * * *")
    add_late_row(workspace.root)
    assert by_tick(workspace, "schedule") == [(DAYS[1], DAYS[1])]
    assert spine(computed) == each(SPINE, [DAYS[1]])


def test_the_sensor_waits_for_a_file_that_is_being_written(workspace, computed):
    with (workspace.root / "edges.csv").open("a") as writer:
        writer.write("u1,u2,2024-03-0")
        writer.flush()
        assert by_tick(workspace, "sensor") == []
        writer.write("2T00:00:00Z\n")
    set_keys(workspace.root, "automation", settle_seconds=3600)
    assert by_tick(workspace, "sensor") == []
    assert computed == []


def test_a_backfill_of_everything_computes_only_what_is_stale(workspace, computed):
    add_late_row(workspace.root)
    with open_instance(workspace) as instance:
        assert execute(workspace, instance, tags=range_tags(DAYS)).success
    assert spine(computed) == each(SPINE, [DAYS[1]])
    assert len(query("FROM scores WHERE node_id = 'newcomer'")) == 2


def test_a_dry_run_says_what_is_stale_and_changes_nothing(workspace):
    add_late_row(workspace.root)
    set_keys(workspace.root, "propagation", alpha=0.6)
    files = {file: file.stat().st_mtime_ns for file in (workspace.root / "results").rglob("*")}
    lines = [" ".join(line.split()) for line in glp("run", "--dry-run").out.splitlines()]
    assert f"graph {DAYS[1]} its edge rows changed" in lines
    assert f"glp_out {DAYS[0]}, {DAYS[2]} setting changed: propagation.alpha" in lines
    assert {f: f.stat().st_mtime_ns for f in (workspace.root / "results").rglob("*")} == files


def test_until_stops_at_an_asset_and_the_next_run_does_the_rest(workspace, computed):
    add_late_row(workspace.root)
    assert glp("run", "--until", "scores").code == 0
    assert set(computed) == {("raw_edgelist", None), *each(SPINE[:-1], [DAYS[1]])}
    computed.clear()
    assert glp("run").code == 0
    assert spine(computed) == each(["validation_metrics"], [DAYS[1]])
    outcome = glp("run", "--until", "validation")
    assert outcome.code == 2
    assert "validation_metrics" in outcome.err


def test_slices_select_and_force_overrides(workspace, computed):
    assert glp("run", "--force", "--slices", f"{DAYS[1]}..").code == 0
    assert spine(computed) == each(SPINE, DAYS[1:])
    outcome = glp("run", "--slices", "2020-01-01")
    assert outcome.code == 2
    assert DAYS[0] in outcome.err
