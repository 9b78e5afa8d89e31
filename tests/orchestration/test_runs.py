import re

import dagster as dg
import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.orchestration.instance import open_instance, sync_partitions
from glp_pipeline.orchestration.lineage import parents
from glp_pipeline.orchestration.naming import range_tags, study_tags
from glp_pipeline.orchestration.repository import build_definitions
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import SLICES_PER_RUN, Plan
from tests.orchestration.support import execute, key, partitions, shown_as_stale, stale_in_dry_run
from tests.support import glp
from tests.workspaces import DAYS, append, compute_all, make_workspace, query, set_keys


@pytest.fixture
def _any_instance():
    """Dagster loads definitions through the instance that was opened last, which must be alive."""
    with dg.DagsterInstance.ephemeral():
        yield


@pytest.mark.usefixtures("_any_instance")
def test_the_definitions_load_and_a_broken_study_hides_no_other(tmp_path, monkeypatch):
    make_workspace(tmp_path)
    make_workspace(tmp_path, name="both-ways", edges={"directed": False})
    make_workspace(tmp_path, name="broken", propagation={"alpah": 1})
    monkeypatch.chdir(tmp_path)
    from glp_pipeline.definitions import defs

    definitions = defs()
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    assert "alpah" in specs.pop("broken/study_file_error").description
    assert [name for name in sorted(specs) if "/glp_" in name] == [
        *("both_ways/glp_undirected", "camps/glp_in", "camps/glp_out")
    ]
    assert {dep.asset_key for dep in specs["camps/glp_out"].deps} >= {
        key("graph"),
        key("seed_partitions"),
    }
    assert all(spec.description for spec in specs.values())
    tables = [spec for name, spec in specs.items() if not re.search("/report|/inputs_of", name)]
    assert all(spec.metadata["dagster/column_schema"].columns for spec in tables)


def test_the_lineage_has_a_path_for_all_that_is_read_and_few_links(tmp_path):
    stages = Engine(make_workspace(tmp_path, linked={}, communities={}).study("camps")).stages
    shown = parents(stages)
    graph = nx.DiGraph((up, name) for name in stages for up in shown[name])
    read = nx.DiGraph((up, name) for name, stage in stages.items() for up in stage.upstream)
    beyond_the_fewest = set(graph.edges) ^ set(nx.transitive_reduction(read).edges)
    assert beyond_the_fewest == {("graph", "glp_out"), ("graph", "glp_in")}


def test_a_run_is_recorded_with_metadata_per_slice_and_checks(workspace):
    with open_instance(workspace) as instance:
        assert instance.get_materialized_partitions(key("validation_metrics")) == set(DAYS)
        records = instance.fetch_materializations(key("graph"), limit=10).records
        edges = {r.partition_key: r.asset_materialization.metadata["edges"].value for r in records}
        assert edges == {
            row["slice"]: row["n"]
            for row in query("SELECT slice, count(*) n FROM edges GROUP BY 1")
        }
        assert "edges.csv" in records[0].asset_materialization.metadata["input_hashes"].value
        for asset, name in [
            *(("seed_partitions", "seed_coverage"), ("seed_partitions", "seed_balance")),
            *(("glp_out", "convergence"), ("glp_in", "row_sums")),
            ("validation_metrics", "beats_baseline"),
        ]:
            record = instance.get_latest_asset_check_evaluation_record(
                dg.AssetCheckKey(key(asset), name)
            )
            assert (record.status.value, record.evaluation.description) == (
                "SUCCEEDED",
                "3 of 3 slices pass.",
            )


def fail_in(day, patch):
    compute = Engine._compute

    def fail(engine, stage, recipe, results):
        if (stage.name, results.slice) == ("glp_out", day):
            raise MemoryError("out of memory")
        return compute(engine, stage, recipe, results)

    patch.setattr(Engine, "_compute", fail)


def test_a_failing_slice_is_named_and_a_retry_does_only_the_rest(workspace, computed, monkeypatch):
    set_keys(workspace.root, "propagation", alpha=0.6)
    with monkeypatch.context() as patch:
        fail_in(DAYS[1], patch)
        outcome = glp("run")
    assert outcome.code == 1
    assert f"glp_out, slice {DAYS[1]}: MemoryError: out of memory" in outcome.err
    assert "Traceback" not in outcome.err
    assert ("validation_metrics", DAYS[2]) in computed
    assert {row["slice"] for row in query("FROM trends WHERE reason = 'no result'")} == {DAYS[1]}
    assert shown_as_stale(workspace) == stale_in_dry_run(workspace)
    with open_instance(workspace) as instance:
        assert instance.get_runs(limit=1)[0].is_failure
    computed.clear()
    assert glp("run").code == 0
    assert {day for _, day in computed} - {None} == {DAYS[1]}
    assert ("glp_in", DAYS[1]) not in computed


def test_a_failing_slice_of_a_backfill_spares_the_others(workspace, computed, monkeypatch):
    fail_in(DAYS[1], monkeypatch)
    set_keys(workspace.root, "propagation", alpha=0.6)
    with open_instance(workspace) as instance:
        result = execute(workspace, instance, tags=range_tags(DAYS))
    (failure,) = result.get_step_failure_events()
    assert f"glp_out, slice {DAYS[1]}" in failure.step_failure_data.user_failure_data.description
    assert ("structure", DAYS[2]) in computed
    stale = stale_in_dry_run(workspace)
    assert {day for _, day in stale} == {None, DAYS[1]}
    assert shown_as_stale(workspace) == stale


def test_summaries_are_left_to_the_run_that_finishes_the_slices(workspace, computed):
    set_keys(workspace.root, "linked")
    append(workspace.root / "edges.csv", f"newcomer,u1,{DAYS[0]}T12:00:00Z\n")
    tags = study_tags(workspace.study("camps"))
    with open_instance(workspace) as instance:
        instance.add_run(dg.DagsterRun("camps_job", tags=tags, status=dg.DagsterRunStatus.STARTED))
        summaries = [key("glp_linked"), key("trends"), key("report")]
        assert execute(
            workspace, instance, [key("graph"), *summaries], range_tags(DAYS[1:])
        ).success
    assert computed == [("raw_edgelist", None)]


def test_a_backfill_outlives_the_oldest_day(workspace):
    edges = workspace.root / "edges.csv"
    lines = edges.read_text().splitlines(keepends=True)
    edges.write_text("".join(line for line in lines if DAYS[0] not in line))
    with open_instance(workspace) as instance:
        result = execute(workspace, instance, [key("raw_edgelist"), key("graph")], range_tags(DAYS))
        reported = result.asset_materializations_for_node("camps__graph")
        assert (result.success, [event.partition for event in reported]) == (True, DAYS)
        assert partitions(workspace, instance) == DAYS[1:]


def test_bad_input_exits_2_and_keeps_earlier_results(workspace):
    before = query("SELECT count(*) FROM scores")
    append(workspace.root / "edges.csv", "u1,u2,not a date\n")
    (workspace.root / "assets_config" / "other.yaml").write_text(
        "edges: gone.csv\nseeds: seeds.csv"
    )
    outcome = glp("run")
    assert outcome.code == 2
    assert "line 1202" in outcome.err.replace(",", "")
    assert "gone.csv" in outcome.err
    assert query("SELECT count(*) FROM scores") == before


def test_results_that_dagster_missed_are_recorded_by_the_next_run(workspace, computed):
    append(workspace.root / "edges.csv", "u1,u2,2024-03-04T00:00:00Z\n")
    compute_all(workspace)
    computed.clear()
    assert glp("run").code == 0
    with open_instance(workspace) as instance:
        assert "2024-03-04" in instance.get_materialized_partitions(key("glp_in"))
    assert computed == []


@pytest.mark.parametrize(
    "slices", [["2024-02-29", *DAYS], DAYS[1:], [*DAYS, "2024-03-04"], ["2024-03"]]
)
def test_partitions_follow_the_slices_in_order(workspace, slices):
    with open_instance(workspace) as instance:
        sync_partitions(instance, workspace.study("camps"), slices)
        assert partitions(workspace, instance) == slices


@given(st.lists(st.booleans(), max_size=100))
def test_ranges_hold_exactly_the_stale_slices(stale):
    slices = [f"{i:03}" for i in range(len(stale))]
    wanted = [key for key, is_stale in zip(slices, stale, strict=True) if is_stale]
    ranges = Plan(slices, {("graph", key): "why" for key in wanted}).ranges()
    assert [key for keys in ranges for key in keys] == wanted
    assert all(int(keys[-1]) - int(keys[0]) + 1 == len(keys) <= SLICES_PER_RUN for keys in ranges)


@pytest.mark.usefixtures("_any_instance")
def test_build_definitions_needs_no_data(tmp_path):
    workspace = make_workspace(
        tmp_path,
        automation={"schedule": "0 6 * * 1", "watch": True},
        slices={"timezone": "Asia/Tokyo"},
    )
    (tmp_path / "edges.csv").unlink()
    definitions = build_definitions(workspace)
    schedule = definitions.resolve_schedule_def("camps_schedule")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * 1", "Asia/Tokyo")
    assert definitions.resolve_sensor_def("camps_sensor").default_status.value == "RUNNING"
