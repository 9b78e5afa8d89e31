"""Adjacency lists and matrices are told from edge lists, and read."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from glp_pipeline import build_graph
from glp_pipeline.errors import InputError
from tests.inputs.support import codes, pairs, rows, table

KARATE = nx.relabel_nodes(nx.karate_club_graph(), "m{}".format)


def edge_set(origin):
    return {(frozenset(row[:2]), row[2]) for row in rows(origin)}


@pytest.mark.parametrize(
    "text",
    [
        "cy;ana;bo\ndi;ana\ned;bo;cy\n",
        "cy,ana,bo\ndi,ana,\ned,bo,cy\n",
        "cy: ana, bo\ndi: ana\ned: bo, cy\n",
        "node,neighbours\ncy,ana,bo\ndi,ana\ned,bo,cy\n",
        "cy: ana bo\ndi: ana\ned: bo cy\n",
    ],
)
def test_an_adjacency_list_of_names(write, text):
    assert pairs(write(text)) == [
        ("cy", "ana"),
        ("cy", "bo"),
        ("di", "ana"),
        ("ed", "bo"),
        ("ed", "cy"),
    ]


@pytest.mark.parametrize(
    "graph", [KARATE, nx.karate_club_graph(), nx.gnm_random_graph(400, 900, 1)]
)
def test_networkx_adjacency_lists_under_any_name(tmp_path, graph):
    nx.write_adjlist(graph, tmp_path / "g.txt")
    assert edge_set(tmp_path / "g.txt") == {(frozenset(map(str, e)), 1) for e in graph.edges}
    assert len(table(tmp_path / "g.txt").ids) == len(graph)
    (tmp_path / "bare.txt").write_text("\n".join(nx.generate_adjlist(graph)))
    assert edge_set(tmp_path / "bare.txt") == edge_set(tmp_path / "g.txt")


def test_a_file_ending_settles_an_even_list(write):
    assert pairs(write("1 2 3\n2 3 1\n", "g.adjlist")) == [
        ("1", "2"),
        ("1", "3"),
        ("2", "3"),
        ("2", "1"),
    ]
    assert pairs(write("a pp b c\nd\n", "g.sif")) == [("a", "b"), ("a", "c")]


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3\n3 1 2\n",
        "1,2,3\n2,3,1\n3,1,2\n",
        "a,b,2\nb,c\nc,a,1\n",
        "a,b,friend\nb,c\nc,a,kin\n",
        "1 2\n2 3 1\n3 1 2 1082040961\n",
    ],
)
def test_edge_lists_with_gaps_stay_edge_lists(write, text):
    read = table(write(text))
    assert (read.source.size, read.summary["format"]) == (3, "delimited text")


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index_label="name"),
        lambda frame, path: frame.to_csv(path, sep=" ", index_label=False, quoting=2),
        lambda frame, path: frame.replace(0, np.nan).iloc[::-1].to_csv(path, sep="\t"),
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_excel(path, engine="xlsxwriter"),
    ],
)
def test_a_matrix_with_names(tmp_path, save):
    frame = nx.to_pandas_adjacency(KARATE)
    path = tmp_path / "m.xlsx"
    save(frame, path)
    expected = {(frozenset((a, b)), weight) for a, b, weight in KARATE.edges(data="weight")}
    assert edge_set(path) == edge_set(frame) == expected
    assert (len(rows(path)), table(path).directed) == (78, False)


def test_a_matrix_wider_than_the_sample(tmp_path):
    graph = nx.gnm_random_graph(210, 300, seed=1, directed=True)
    nx.to_pandas_adjacency(graph, dtype=int).to_csv(tmp_path / "m.csv")
    assert set(pairs(tmp_path / "m.csv")) == {(str(a), str(b)) for a, b in graph.edges}
    assert table(tmp_path / "m.csv").directed


def test_a_matrix_without_names_counts_from_zero(tmp_path):
    dense = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    np.savetxt(tmp_path / "m.txt", dense)
    assert codes(table(tmp_path / "m.txt")) == ["unnamed_matrix"]
    assert rows(tmp_path / "m.txt") == [("0", "1", 2), ("1", "2", 1)]


def test_an_incidence_matrix_links_rows_to_columns(write):
    frame = pd.DataFrame([[1, 1, 0], [0, 1, 2]], ["u1", "u2"], ["x", "y", "z"])
    path = write(frame.to_csv())
    assert rows(path) == [("u1", "x", 1), ("u1", "y", 1), ("u2", "y", 1), ("u2", "z", 2)]
    assert build_graph(path, project="count").number_of_edges() == 1


def test_a_bad_entry_is_placed(write):
    with pytest.raises(InputError, match="line 3: the matrix holds '-1'"):
        table(write(",a,b\na,0,1\nb,-1,0\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Who names whom\nMarch,2024\n,a,b,c\na,0,2,0\nb,2,0,0\nc,0,0,0\n",
        ",a,b,c,Total\na,0,2,0,2\nb,2,0,0,2\nc,0,0,0,0\nTotal,2,2,0,4\n",
    ],
)
def test_titles_and_totals_are_no_part_of_a_matrix(write, text):
    assert rows(write(text)) == [("a", "b", 2)]
    assert table(write(text)).ids.to_list() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,2,0\nb,2,0,n/a\nc,0,0,0\n", "line 3: the matrix holds 'n/a'"),
        (",a,b,c\na,0,2,0\nb,2,0,1\n", "'c' name only a row or only a column"),
    ],
)
def test_a_faulty_matrix_is_not_taken_for_edges(write, text, message):
    with pytest.raises(InputError, match=message):
        table(write(text))


@pytest.mark.parametrize("text", ["1 2 3\n2 3\n3 1 4\n4 1\n", "a;b\nb;c;d\na;c;d;e\n"])
def test_a_list_that_may_be_an_edge_list_names_the_way_out(write, text):
    assert any("the ending .adjlist" in warning for warning in table(write(text)).warnings)


def test_a_matrix_with_rs_default_names(write):
    assert pairs(write('"","V1","V2"\n"1",0,1\n"2",1,0\n')) == [("1", "2")]


def test_a_row_of_units_does_not_turn_a_matrix_into_edges(write):
    with pytest.raises(InputError, match="looks like an adjacency matrix"):
        table(write(",a,b,c\n,(n),(n),(n)\na,0,2,0\nb,2,0,1\nc,0,1,0\n"))
