import networkx as nx
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from glp_pipeline import build_graph
from glp_pipeline.errors import InputError
from glp_pipeline.reporting.export import graph_files, table_files
from glp_pipeline.reporting.export.graph_files import write_graph
from glp_pipeline.reporting.export.table_files import write_table
from tests.reporting.support import AWKWARD_IDS, compute_report
from tests.support import edge_frame, glp
from tests.workspaces import DAYS, append, make_workspace, query, set_keys

LAST = "2024-03-04"
READERS = {"gexf": nx.read_gexf, "graphml": nx.read_graphml}


@pytest.fixture
def export(awkward, tmp_path, monkeypatch):
    monkeypatch.chdir(awkward.study.workspace.root)

    def run(*arguments):
        outcome = glp("export", "--out", tmp_path, *arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    return run


def test_tables_have_plain_names_and_the_catalogs_content(export, tmp_path):
    assert export("--format", "parquet").err == ""
    names = {file.stem for file in tmp_path.iterdir()}
    assert {"nodes", "scores_out", "scores_in", "shares_in", "metrics_out", "in_out"} <= names
    assert not {"edges", "graph_edges", "scores"} & names
    expected = query("SELECT * EXCLUDE (study, direction) FROM scores WHERE direction = 'in'")
    scores = pl.read_parquet(tmp_path / "scores_in.parquet")
    assert_frame_equal(scores, pl.DataFrame(expected, scores.schema), check_row_order=False)
    nodes = pl.read_parquet(tmp_path / "nodes.parquet")
    assert nodes["<script>_prob_in"].to_list() == scores["<script>_prob"].to_list()
    lasting = pl.DataFrame(query("SELECT slice, node_id, community FROM communities"))
    for table in (nodes, pl.read_parquet(tmp_path / "communities.parquet")):
        assert_frame_equal(table.select(lasting.columns), lasting, check_row_order=False)


def test_xlsx_keeps_text_as_text(export, tmp_path):
    export("--format", "xlsx", "--slices", LAST)
    header, *rows = openpyxl.load_workbook(tmp_path / "scores_out.xlsx").active.rows
    assert {row[0].value for row in rows} == {LAST}
    assert set(AWKWARD_IDS.values()) <= {row[1].value for row in rows}
    assert {cell.data_type for cell in (*header, *(row[1] for row in rows))} == {"s"}
    assert all(row[2].value + row[3].value == pytest.approx(1) for row in rows)


def test_csv_defuses_formulas_and_nothing_else(export, tmp_path):
    def written():
        table = pl.read_csv(tmp_path / "nodes.csv", infer_schema=False)
        return {*table["node_id"], *table.columns}

    warnings = export("--table", "nodes").err
    assert "leading apostrophe" in warnings
    assert "long numbers" in warnings
    assert set(AWKWARD_IDS.values()) - written() == {"=1+1", "@SUM(1+1)"}
    assert {"'=1+1", "'@SUM(1+1)", "'=<b>{x}%{y}_prob_out"} <= written()
    export("--table", "nodes", "--verbatim")
    assert set(AWKWARD_IDS.values()) <= written()


def test_a_long_table_runs_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "SHEET_ROWS", 2)
    write_table(pl.LazyFrame({"n": range(5)}), tmp_path / "long.xlsx", "xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "long.xlsx")
    assert [[n for (n,) in sheet.values] for sheet in sheets] == [
        ["n", 0, 1],
        ["n", 2, 3],
        ["n", 4],
    ]


def test_text_too_long_for_a_cell_is_refused_and_not_cut(tmp_path):
    with pytest.raises(InputError, match=r"wide\.xlsx does not fit"):
        write_table(pl.LazyFrame({"id": ["x" * 40_000]}), tmp_path / "wide.xlsx", "xlsx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("style", READERS)
def test_networkx_reads_the_graph_back(export, awkward, tmp_path, monkeypatch, style):
    monkeypatch.setattr(graph_files, "_BATCH", 25)
    export("--format", style)
    assert len(READERS[style](tmp_path / f"graph_2024-03-02.{style}")) == 0
    peer = READERS[style](tmp_path / f"graph_{LAST}.{style}")
    rows = pl.read_csv("edges.csv").filter(pl.col("timestamp").str.starts_with(LAST))
    assert peer.is_directed()
    assert set(peer.edges(data="weight")) == set(rows.group_by("source", "target").len().rows())
    assert dict(peer.nodes(data="pagerank")) == pytest.approx(
        nx.pagerank(peer, tol=1e-12), abs=1e-7
    )
    for direction in ("out", "in"):
        scores = awkward.at(LAST).table(f"glp_{direction}")
        for column in ("<script>_prob", "dominant_label", "reached"):
            expected = dict(scores.select("node_id", column).rows())
            assert dict(peer.nodes(data=f"{column}_{direction}")) == expected
    members = query(f"SELECT node_id, community FROM communities WHERE slice = '{LAST}'")
    assert dict(peer.nodes(data="community")) == {m["node_id"]: m["community"] for m in members}
    (figures,) = query(
        f"SELECT assortativity FROM trends WHERE slice = '{LAST}' AND direction = 'out'"
    )
    coefficient = nx.attribute_assortativity_coefficient(peer, "dominant_label_out")
    assert figures["assortativity"] == pytest.approx(coefficient)


@pytest.mark.parametrize("style", READERS)
def test_loops_nulls_and_control_characters(tmp_path, style):
    graph = build_graph(edge_frame("a-a:2.5 a-b:3"), False)
    nodes = graph.node_frame().with_columns(note=pl.Series(["one\ntwo\x01", None]))
    write_graph(graph, nodes, tmp_path / "graph", style)
    peer = READERS[style](tmp_path / "graph")
    assert not peer.is_directed()
    assert set(peer.edges(data="weight")) == {("a", "a", 2.5), ("a", "b", 3)}
    assert dict(peer.nodes(data="note")) == {"a": "one\ntwo\\u0001", "b": None}


def test_both_sides_of_an_id_stay_two_nodes(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path, DAYS[:1], slices={"every": "whole"})
    set_keys(tmp_path, "graph", project="bipartite", seed_side="source")
    set_keys(tmp_path, "edges", directed=None)
    compute_report(workspace, "structure")
    monkeypatch.chdir(tmp_path)
    assert glp("export", "--format", "graphml").code == 0
    peer = nx.read_graphml(tmp_path / "results/exports/camps/graph.graphml")
    assert [peer.nodes[f"{side}:u0"]["is_seed"] for side in ("source", "target")] == [True, False]


def test_bad_requests_name_the_fix(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path, DAYS[:1])
    monkeypatch.chdir(tmp_path)

    def refusal(*arguments):
        outcome = glp("export", *arguments)
        assert outcome.code == 2
        return outcome.err

    assert "Run `glp run` first" in refusal()
    compute_report(workspace, "structure")
    assert "Did you mean 'scores'?" in refusal("--table", "score")
    assert "There is no slice" in refusal("--slices", "2020")
    assert "--table is for csv" in refusal("--table", "nodes", "--format", "gexf")
    assert "Cannot create the folder" in refusal("--out", "edges.csv")
    append(tmp_path / "edges.csv", "x,y,2024-03-01T00:00:00Z\n")
    stale = glp("export", "--table", "edges")
    assert (stale.code, "out of date" in stale.err) == (0, True)
    assert pl.read_csv("results/exports/camps/edges.csv")["weight"].sum() == 400
