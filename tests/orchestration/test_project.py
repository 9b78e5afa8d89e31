"""A workspace inside a user's Dagster project, and two workspaces on one instance."""

import re
import shutil
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
from markdown_it import MarkdownIt

from glp_pipeline import InputError, build_definitions
from glp_pipeline.orchestration import instance as runs
from glp_pipeline.orchestration.history.metadata import as_markdown
from glp_pipeline.orchestration.naming import study_tags
from tests.orchestration.support import QUIET, key, partitions, shown_as_stale, tick
from tests.support import glp
from tests.workspaces import DAYS, append, make_workspace, scores, set_keys

MANUAL = (Path(__file__).parents[2] / "docs" / "dagster.md").read_text()


def materialize(definitions, instance, assets, **options):
    job = definitions.resolve_implicit_job_def_def_for_assets(assets)
    return job.execute_in_process(QUIET, instance, asset_selection=assets, **options)


def test_the_definitions_merge_with_an_executor_and_a_resource_named_store(workspace, tmp_path):
    @dg.asset(required_resource_keys={"store"})
    def theirs(context):
        return context.resources.store

    own = dg.Definitions(
        assets=[theirs],
        jobs=[dg.define_asset_job("their_job", [theirs])],
        resources={"store": "theirs"},
        executor=dg.multiprocess_executor,
    )
    other = make_workspace(tmp_path / "other", name="other").root
    merged = dg.Definitions.merge(own, *map(build_definitions, (workspace.root, str(other))))
    with runs.open_instance(workspace):
        dg.Definitions.validate_loadable(merged)
        executors = {job.name: job.executor_def.name for job in merged.resolve_all_job_defs()}
    assert (executors["their_job"], executors["camps_job"]) == ("multiprocess", "in_process")


def test_a_folder_that_is_no_workspace_is_refused(tmp_path):
    with pytest.raises(InputError, match="glp init"):
        build_definitions(tmp_path)


def test_their_assets_get_frames_by_slice_or_whole(workspace):
    ours, seen = build_definitions(workspace.root), {}

    @dg.asset(
        ins={"frame": dg.AssetIn(key("glp_out"))},
        partitions_def=ours.resolve_assets_def(key("glp_out")).partitions_def,
    )
    def daily(frame: pl.DataFrame) -> None:
        seen["daily"] = frame

    @dg.asset(
        ins={
            "solves": dg.AssetIn(key("glp_in"), metadata={"table": "convergence"}),
            "rows": dg.AssetIn(key("raw_edgelist")),
            "page": dg.AssetIn(key("report")),
        }
    )
    def overall(solves: pl.DataFrame, rows: pl.DataFrame, page: str) -> None:
        seen.update(solves=solves, rows=rows, page=page)

    merged = dg.Definitions.merge(ours, dg.Definitions(assets=[daily, overall]))
    append(workspace.root / "edges.csv", f"newcomer,u1,{DAYS[1]}T12:00:00Z\n")
    with runs.open_instance(workspace) as instance:
        materialize(merged, instance, [key("glp_out"), daily.key], partition_key=DAYS[1])
        materialize(merged, instance, [overall.key])
    expected = scores(workspace).filter(slice=DAYS[1])
    assert "newcomer" in expected["node_id"]
    assert seen["daily"].select(expected.columns).equals(expected)
    assert (seen["solves"]["slice"].to_list(), len(seen["rows"])) == (DAYS, 1201)
    assert "<html" in seen["page"]


def test_the_manuals_project_feeds_a_study_and_reads_it(workspace, monkeypatch, tmp_path):
    """Its `py` block, with the small study in place of the one that it names."""
    (code,) = re.findall(r"^```py\n(.*?)^```", MANUAL, re.M | re.S)
    root = shutil.copytree(workspace.root, tmp_path / "project" / "election")
    monkeypatch.chdir(root.parent)
    set_keys(root, "edges", path="retweets.parquet")
    set_keys(root, "automation", upstream={"edges": "retweets"})
    set_keys(root, "propagation", directions=["out"])
    rows = pl.read_csv(root / "edges.csv")
    monkeypatch.setattr(pl, "read_database_uri", lambda *_: rows)
    monkeypatch.setenv("WAREHOUSE_URI", "unused")
    names, workspace = {}, type(workspace)(root)
    exec(code, names)
    definitions, retweets = names["defs"], dg.AssetKey("retweets")

    with runs.open_instance(workspace) as instance:
        materialize(definitions, instance, [retweets])
        assert definitions.resolve_sensor_def("camps_sensor").default_status.value == "RUNNING"
        for request in tick(workspace, instance, "sensor").run_requests:
            materialize(definitions, instance, request.asset_selection, tags=request.tags)
        result = materialize(definitions, instance, [dg.AssetKey("sure")], partition_key=DAYS[0])
    expected = scores(workspace).filter(pl.col("confidence") > 0.9, slice=DAYS[0])
    assert result.output_for_node("sure")["node_id"].equals(expected["node_id"])
    assert shown_as_stale(workspace) == set()


def test_the_manuals_component_loads(workspace):
    from dagster.components.core.package_entry import discover_entry_point_package_objects
    from dagster.components.testing import create_defs_folder_sandbox

    found = {name.to_typename() for name in discover_entry_point_package_objects()}
    assert "glp_pipeline.components.GlpWorkspace" in found
    (text,) = re.findall(r"^```yml\n(.*?)^```", MANUAL, re.M | re.S)
    with create_defs_folder_sandbox() as project:
        shutil.copytree(
            workspace.root / "assets_config", project.project_root / "election" / "assets_config"
        )
        (folder := project.defs_folder_path / "labels").mkdir()
        (folder / "defs.yaml").write_text(text)
        with project.build_all_defs() as definitions:
            assert definitions.resolve_assets_def(key("glp_out"))


def test_two_workspaces_on_one_instance_leave_each_other_alone(workspace, tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(workspace.state_folder / "dagster"))
    monkeypatch.setattr(runs, "_SECONDS_TO_LOCK", -1)
    other, study = make_workspace(tmp_path / "other", ["2024-05-01"]), workspace.study("camps")
    with runs.open_instance(workspace) as instance:
        live = instance.add_run(dg.DagsterRun("camps_job", tags=study_tags(study)))
        instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", "camps_job"), live.run_id)
        with runs.holding_run(workspace, live.run_id):
            monkeypatch.chdir(other.root)
            assert glp("run", "--until", "graph").code == 0
        assert instance.get_run_by_id(live.run_id).status.value == "STARTED"
        assert partitions(workspace, instance) == DAYS
        assert partitions(other, instance) == ["2024-05-01"]
        runs.end_orphaned_runs(instance, study)
        assert instance.get_run_by_id(live.run_id).is_failure


@pytest.mark.parametrize(
    "text",
    [
        "![x](http://a.example/b.png)",
        "# `a` *b* <img src=x> &amp; \\[",
        "- a",
        "1. a",
        "---",
        "+ a",
    ],
)
def test_markdown_shows_text_as_it_is(text):
    opening, content, _ = MarkdownIt("gfm-like", {"linkify": False}).parse(as_markdown(text))
    assert opening.type == "paragraph_open"
    assert [(part.type, part.content) for part in content.children] == [("text", text)]
