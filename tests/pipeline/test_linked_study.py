"""A study with a `linked` section, from its views to its report."""

import json
import re

import polars as pl
import pytest
import yaml

from glp_pipeline import propagate_over_time
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.study_results import StudyResults
from glp_pipeline.pipeline.tasks.export_tables import Export
from glp_pipeline.workspace.recommended import with_recommended
from tests.propagation.dated import dated_edges, day, first_seeds, share_right
from tests.reporting.support import report_file, text_of
from tests.support import glp
from tests.workspaces import compute_all, make_workspace, query

MOVERS = range(60, 120, 3)
EDGES = dated_edges(days=5, movers=MOVERS, turn=2)


def linked_workspace(root, edges=EDGES, seeds=None, linked=None, **sections):
    sections = {"propagation": {"directions": ["out"]}, **sections}
    workspace = make_workspace(root, [], linked=linked or {}, **sections)
    edges.write_csv(root / "edges.csv")
    known = list((seeds or first_seeds()).items())
    pl.DataFrame(known, ["node_id", "label"], orient="row").write_csv(root / "seeds.csv")
    return workspace


def fitted(workspace):
    """The results of `glp_linked` and the graphs, without the other assets."""
    engine = Engine(workspace.study("camps"))
    engine.ensure("glp_linked")
    return engine.results()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return compute_all(linked_workspace(tmp_path_factory.mktemp("linked"))).results()


@pytest.fixture
def inside(results, monkeypatch):
    monkeypatch.chdir(results.study.workspace.root)


@pytest.mark.parametrize(
    "view", ["scores", "probabilities", "shares", "flows", "movers", "metrics", "polarization"]
)
def test_the_views_have_linked_rows_beside_the_others(inside, view):
    rows = query(f"SELECT DISTINCT direction FROM {view} ORDER BY 1")
    assert [row["direction"] for row in rows] == ["linked", "out"]


def test_the_study_gives_what_the_library_gives(inside):
    table = propagate_over_time(EDGES, first_seeds(), "day", directed=True).table
    rows = query("SELECT slice, node_id, blue_prob FROM scores WHERE direction = 'linked'")
    assert sorted(tuple(row.values()) for row in rows) == sorted(
        table["slice", "node_id", "blue_prob"].rows()
    )


def test_the_checks_pass_and_the_exports_hold_the_linked_results(results):
    assert [check.faults(results, "glp_linked") for check in checks_of("glp_linked")] == [
        {"all": None}
    ] * 3
    export = Export(StudyResults(results), [day(2)])
    assert len(dict(export.files("movers"))["movers_linked"].collect()) >= len(MOVERS) - 1
    assert dict(export.files("scores"))["scores_linked"].collect()["slice"].unique().to_list() == [
        day(2)
    ]
    assert "seed_audit_linked" not in dict(export.files("seed_audit"))
    assert export.nodes(day(2)).filter(node_id="u60")["dominant_label_linked"].item() == "blue"


def test_the_report_opens_with_the_linked_results(results):
    assert '<main data-direction="linked"' in report_file(results).read_text("utf-8")
    text = text_of(report_file(results))
    assert "Drift from amber to blue" in text
    assert "each hidden in all slices at once" in text


def test_explain_shows_the_path_and_the_edges_behind_the_change(inside):
    text = glp("explain", "u60").out
    assert f"u60 moved from amber to blue in {day(2)}" in text
    assert f"Its edges in {day(2)}, after the change" in text
    path = json.loads(glp("explain", "u60", "--format", "json").out)[-1]
    assert [step["label"] for step in path["steps"]] == ["amber"] * 2 + ["blue"] * 3
    rows = EDGES.filter(pl.any_horizontal(pl.col("source", "target") == "u60"), timestamp=day(2))
    neighbours = {row["node_id"] for row in path["steps"][2]["neighbours"]}
    assert neighbours == {*rows["source"], *rows["target"]} - {"u60"}


def test_a_held_out_seed_is_hidden_in_every_slice(tmp_path):
    """Three seeds have a wrong label, which only a leak from another slice could bring back."""
    seeds = first_seeds() | {"u0": "blue", "u1": "coral", "u2": "amber"}
    results = fitted(linked_workspace(tmp_path, seeds=seeds))
    cells = results.table("glp_linked", "confusion").filter(scheme="cross_validation")
    wrong = cells.filter(pl.col("label") != pl.col("predicted"))
    assert wrong.group_by("slice").agg(pl.col("nodes").sum())["nodes"].to_list() == [3] * 5


def test_an_appended_day_recomputes_no_other_slice_and_monitoring_revises_nothing(
    tmp_path, computed
):
    early = EDGES.filter(pl.col("timestamp") < day(3))
    workspace = linked_workspace(
        tmp_path, early, linked={"monitoring": True}, validation={"folds": 2}
    )
    before = compute_all(workspace).results()
    files = before.manifest("glp_linked").files
    names = [("glp_linked", name) for name, file in files.items() if "slice" in file.columns]
    published = {name: before.table(*name) for name in [*names, ("trends", "shares")]}
    computed.clear()
    EDGES.filter(pl.col("timestamp") < day(4)).write_csv(tmp_path / "edges.csv")
    after = compute_all(workspace).results()
    assert {key for _, key in computed} == {None, day(3)}
    for name, table in published.items():
        now = after.table(*name).filter(pl.col("slice") < day(3), direction="linked")
        assert now.equals(table.filter(direction="linked")), name


def test_a_window_counts_each_row_once_and_scores_all_its_nodes(tmp_path):
    edges = dated_edges(days=5, rows=300).filter(pl.col("timestamp") != day(3))
    rolling = fitted(linked_workspace(tmp_path, edges, slices={"window": "rolling", "length": 2}))
    separate = propagate_over_time(edges, first_seeds(), "day", directed=True).table
    scores = rolling.at(day(2)).scores("linked")
    assert scores["node_id"].equals(rolling.at(day(2)).graph().ids)
    latest = separate.filter(pl.col("slice").is_in([day(1), day(2)])).unique("node_id", keep="last")
    assert sorted(scores["node_id", "blue_prob"].rows()) == sorted(
        latest["node_id", "blue_prob"].rows()
    )
    assert share_right(rolling.table("glp_linked", f"scores@{day(3)}")) > 0.95


def test_a_projection_with_an_empty_day_is_reported(tmp_path):
    edges = dated_edges(days=3, items=90).filter(pl.col("timestamp") != day(1))
    results = compute_all(linked_workspace(tmp_path, edges, graph={"project": "count"})).results()
    trends = results.table("trends").filter(direction="linked")
    assert trends["reason"].to_list() == [None, "no edges", None]
    assert re.search("Who moved. No (clear )?drift", text_of(report_file(results)))


def test_labels_that_fail_validation_yield_no_finding_on_movement(tmp_path):
    seeds = {f"u{account}": "xyz"[account // 3 % 3] for account in range(36)}
    edges = EDGES.filter(pl.col("timestamp") < day(3))
    results = compute_all(linked_workspace(tmp_path, edges, seeds)).results()
    codes = {warning.code for warning in results.manifest("glp_linked").warnings}
    assert codes & {"below_baseline", "near_baseline"}
    assert "Who moved? Cannot tell" in text_of(report_file(results))


@pytest.mark.parametrize(
    ("study", "linked", "directions"),
    [
        ("{edges: {directed: true}, slices: {every: week}}", True, None),
        ("{edges: {directed: true}, slices: {every: whole}}", False, ["out", "in", "undirected"]),
        ("{edges: {directed: false}}", False, None),
    ],
)
def test_a_new_study_links_its_slices_or_adds_undirected(study, linked, directions):
    sections = with_recommended(yaml.safe_load(study))
    assert ("linked" in sections, sections["propagation"].get("directions")) == (linked, directions)
