"""Each format, written by the library that people write it with, reads back."""

import json
from datetime import UTC, datetime

import igraph
import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.io
import scipy.sparse as sp
import xlsxwriter

from glp_pipeline import build_graph
from glp_pipeline.errors import InputError
from tests.inputs.support import CLEAN_ROWS, labels, rows, save_workbook, table
from tests.support import glp

FRAME = pl.DataFrame(CLEAN_ROWS, ["source", "target", "weight"], orient="row")


def triangle(kind=nx.DiGraph):
    graph = kind()
    graph.add_weighted_edges_from(CLEAN_ROWS)
    graph.add_node("alone", camp="left")
    graph.nodes["anna"]["camp"] = "right"
    return graph


@pytest.mark.parametrize("kind", ["parquet", "ipc", "ndjson", "json", "excel"])
def test_tables_are_told_by_content(tmp_path, kind):
    with (tmp_path / "edges [1]").open("wb") as file:
        getattr(FRAME, f"write_{kind}")(file)
    assert rows(tmp_path / "edges [1]") == CLEAN_ROWS


def test_nested_records(write, tmp_path):
    posts = [{"user": {"id": 2**63 - 1}, "of": {"id": 7}}, {"user": {"id": 1}, "of": None}]
    pl.DataFrame(posts).write_parquet(tmp_path / "posts.parquet")
    lines = "".join(json.dumps(post) + "\n\n" for post in posts)
    dense = write(lines.replace("\n\n", "\n"), "dense.jsonl")
    for path in (write(lines, "posts.jsonl"), dense, tmp_path / "posts.parquet"):
        assert rows(path, source="user.id", target="of.id") == [(str(2**63 - 1), "7", 1)]
    with pytest.raises(InputError, match="line 5 is not valid JSON"):
        table(write(lines + '{"user": ', "posts.jsonl"), source="user.id", target="of.id")
    with pytest.raises(InputError, match=r"line 2.*spreadsheet damage"):
        table(write('{"from": 1, "to": 2}\n{"from": 1.5e+18, "to": 2}\n', "posts.jsonl"))
    assert rows(write('{"from": "a\\ud83d", "to": 2}\n', "cut.jsonl")) == [("a\\ud83d", "2", 1)]


def test_a_nodexl_workbook(tmp_path):
    edges = [["", "", "Visual Properties"], ["Vertex 1", "Vertex 2", "Color", "Date"]]
    edges += [[12, "007", "", datetime(2024, 6, 1, 12)]]
    vertices = [["", "Other"], ["Vertex", "Camp"], [12, "left"]]
    path = save_workbook(tmp_path / "n.xlsx", {"Notes": [["Hi"]], "E": edges, "V": vertices})
    assert rows(path, "Europe/Paris") == [("12", "007", 1, datetime(2024, 6, 1, 10, tzinfo=UTC))]
    assert labels(path) == {"12": "left"}


def test_workbook_faults(tmp_path):
    sheets = {"A": [["from", "to"], [1, 2]], "B": [["from", "to"], [1234567890123456789, 2]]}
    path = save_workbook(tmp_path / "two.xlsx", sheets)
    with pytest.raises(InputError, match=r"'A', 'B'.*`sheet`"):
        table(path)
    with pytest.raises(InputError, match=r"sheet 'B', row 2.*spreadsheet damage"):
        table(path, sheet="b")


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx", {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["from", "to"])
        sheet.write("XFD1048576", "x")
    with pytest.raises(InputError, match=r"XFD1048576.*GB"):
        table(tmp_path / "far.xlsx")


def write_node_link(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "save", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, write_node_link]
)
def test_graph_files(tmp_path, save, kind):
    graph = triangle(kind)
    save(graph, tmp_path / "graph")
    read = table(tmp_path / "graph")
    assert read.directed == graph.is_directed()
    assert read.ids.to_list() == sorted(graph)
    assert read.to_frame().rows() == list(graph.edges(data="weight"))
    assert table(tmp_path / "graph", directed=not read.directed).directed != read.directed
    if save is not nx.write_pajek:
        assert read.attributes["camp"].to_list() == ["left", "right", None, None]
        assert labels(tmp_path / "graph", label_column="camp") == {"alone": "left", "anna": "right"}


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_networkx_edge_lists(tmp_path, separator):
    graph = triangle()
    graph.edges["anna", "bjørn"].update(weight=np.float64(1), note="a, b")
    nx.write_edgelist(graph, tmp_path / "e", delimiter=separator)
    assert rows(tmp_path / "e") == CLEAN_ROWS


def test_old_dialects(write):
    gexf = """<?xml version="1.0" encoding="ISO-8859-2"?><gexf xmlns="http://www.gephi.org/gexf">
    <graph><attributes class="node"><attribute id="0" title="camp"/></attributes><nodes>
    <node id="0" label="Łódź"><attvalues><attvalue id="0" value="x"/></attvalues></node>
    <node id="1" label="b"/></nodes><edges><edge source="0" target="1" cardinal="3"/></edges>
    </graph></gexf>""".encode("iso-8859-2")
    assert rows(write(gexf), id_attribute="label") == [("Łódź", "b", 3)]
    assert labels(write(gexf), label_column="camp") == {"0": "x"}
    gml = """Creator "me" graph [ node [ id 1 label "ø &amp; å" ] node [ id 2 label "b" ]
    edge [ source 1 target 2 value 2 ] edge [ source 1 target 2 ] ]"""
    assert rows(write(gml)) == [("ø & å", "b", 2), ("ø & å", "b", 1)]
    assert rows(write(gml), id_attribute="id")[0] == ("1", "2", 2)
    pajek = "*Vertices 3\n*Arcslist\n1 2 3\n*Edges\n2 3 5 c Blue\n"
    assert rows(write(pajek)) == [("1", "2", 1), ("1", "3", 1), ("2", "3", 5), ("3", "2", 5)]


def test_graph_objects():
    import networkit

    by_names = igraph.Graph.TupleList(CLEAN_ROWS, directed=True, weights=True)
    for origin in (triangle(), by_names, CLEAN_ROWS, FRAME.to_dict(as_series=False)):
        assert rows(origin) == CLEAN_ROWS
    assert len(rows(triangle(nx.Graph), directed=True)) == 6
    graph = networkit.Graph(4, weighted=True, directed=True)
    graph.addEdge(3, 0, 2.5)
    graph.removeNode(1)
    read = table(graph)
    assert (read.ids.to_list(), read.directed) == (["0", "2", "3"], True)
    assert read.to_frame().rows() == [("3", "0", 2.5)]


@pytest.mark.parametrize("directed", [False, True])
def test_a_symmetric_matrix_is_the_adjacency_matrix(directed):
    dense = np.zeros((12, 12))
    dense[0, 0], dense[2, 10], dense[10, 2] = 3, 2, 2
    graph = build_graph(sp.coo_matrix(dense), directed=directed)
    assert np.array_equal(graph.get_adjacency_matrix().toarray(), dense)


def test_matrix_market_counts_from_one(tmp_path):
    scipy.io.mmwrite(tmp_path / "m.mtx", sp.coo_array([[0, 2, 0], [0, 0, 0], [0, 0, 0]]))
    read = table(tmp_path / "m.mtx")
    assert (read.to_frame().rows(), len(read.ids), read.directed) == ([("1", "2", 2)], 3, True)


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        (sp.csr_array([[0, -1], [0, 0]]), "row 0, column 1"),
        (sp.csr_array([[0, 1]]), "square"),
        (FRAME.clear(), "no rows"),
        (FRAME.rename({"source": "x"}), "'x', 'target'"),
        (FRAME.with_columns(weight=-pl.col("weight")), "row 1"),
        (42, "Give a path"),
    ],
)
def test_bad_objects(origin, message):
    with pytest.raises(InputError, match=message):
        table(origin)


@pytest.mark.parametrize(
    ("name", "flags", "directed", "nodes", "edges"),
    [
        ("CA-GrQc.txt", [], False, 5242, 14496),
        ("out.sociopatterns-infectious", [], False, 410, 2765),
        ("dining [Edges].csv", [], True, 26, 52),
        ("dolphins.net", [], False, 62, 159),
        ("polbooks.gml", [], False, 105, 441),
        ("quakers-network.graphml", [], False, 96, 162),
        ("chesapeake.mtx", [], False, 39, 170),
        ("congress.edgelist", ["--directed"], True, 475, 13289),
    ],
)
def test_real_files(datasets, write, tmp_path, name, flags, directed, nodes, edges):
    path = datasets / "files" / name
    read = table(path)
    seeds = write(json.dumps({read.ids[0]: "a", read.ids[-1]: "b"}), "seeds.json")
    assert glp("propagate", path, "--seeds", seeds, "--out", tmp_path, *flags).code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["nodes"], summary["edges"], summary["directed"]) == (nodes, edges, directed)
    assert read.summary["rows_skipped"] == 0
