"""Top-k label propagation, against the tables of Ultipa's LPA manual and a plain reading of it."""

import json
import re
from collections import Counter

import networkx as nx
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError, detect_communities
from tests.communities.support import column, graph_of, groups, random_graphs
from tests.support import edge_frame, glp, tiny_graph

LETTERS = "ABCDEFGHIJKLMNO"
U1_EDGES = (
    "1-2 1-3 1-4 1-5 1-6 2-3 3-4 4-5 6-7 6-8 6-9 6-10 7-8 8-9 9-10 6-11 11-13 11-14 12-13 12-14 "
    "13-14 13-14"
)
U1_TWO_LABELS = (
    "C .705578 A; C .658854 A; A .508263 C; C .688864 E; A .572178 C; H .723903 A; H .797693 I; "
    "H .645654 I; H .779780 A; H .617815 I; N .611782 M; N .611782 M; N .766861 M; N .663694 M"
)
U2_EDGES = re.sub(
    r"(\w)(\w)(\d+)",
    r"\1>\2:\3",
    "AB3 AC5 AF8 AK6 BC2 CD9 DA5 DE6 EA5 FG9 FJ4 GH10 HF3 IF2 IH4 JI1 KF1 KN10 LM1 LN4 MK10 MN8 "
    "NM4 ON1",
)
U2_NODES = pl.DataFrame(
    {
        "node_id": list(LETTERS),
        "interest": re.findall(
            r"\w+",
            "flute football piano violin piano movie piano tennis violin badminton swimming cello "
            "saxophone novel swimming",
        ),
        "level": [2, 4, 4, 2, 4, 1, 4, 2, 3, 5, 4, 1, 2, 3, 3],
    }
)


def run_u1(folder, k):
    """Through the command, because nodes 15 and 16 are only in the node file."""
    edge_frame(U1_EDGES).write_csv(folder / "edges.csv")
    nodes = pl.DataFrame({"node_id": range(1, 17), "name": [*LETTERS, None]})
    nodes.write_csv(folder / "nodes.csv")
    priority = [flag for label in "CEHADBIGJKNMFLO" for flag in ("--label-priority", label)]
    outcome = glp(
        *("communities", folder / "edges.csv", "--algorithm", "lpa", "--out", folder, "--k", k),
        *("--nodes", folder / "nodes.csv", "--label-property", "name", *priority),
    )
    assert outcome.code == 0, outcome.err
    table = pl.read_parquet(folder / "communities.parquet")
    return table, json.loads((folder / "summary.json").read_text())


def test_nodes_that_keep_one_label(tmp_path):
    table, summary = run_u1(tmp_path, 1)
    assert table["label_1"].to_list() == [*"CCCCCHHHHHNNNNO", None]
    assert table["community"].to_list() == [*[0] * 5, *[1] * 5, *[2] * 4, 3, None]
    assert (summary["label_count"], summary["unassigned_nodes"]) == (4, 1)


def test_nodes_that_keep_two_labels(tmp_path):
    table, summary = run_u1(tmp_path, 2)
    wide = table.unique("node_id", maintain_order=True)
    rows = wide.select("label_1", "probability_1", "label_2", "probability_2").rows()
    for row, printed in zip(rows[:14], U1_TWO_LABELS.split("; "), strict=True):
        first, share, second = printed.split()
        assert row == pytest.approx((first, float(share), second, 1 - float(share)), abs=1e-6)
    assert rows[14:] == [("O", 1, None, None), (None, None, None, None)]
    assert table["membership"][:2].to_list() == pytest.approx([0.705578, 0.294422], abs=1e-6)
    assert summary["label_count"] == 8


def test_edge_weights_count_in_the_vote():
    found = detect_communities(
        tiny_graph(U2_EDGES), "lpa", nodes=U2_NODES, label_property="interest"
    )
    assert found.summary["label_count"] == 5


def test_node_and_edge_weights_multiply():
    options = {"label_property": "interest", "weight_property": "level", "rounds": 10}
    found = detect_communities(tiny_graph(U2_EDGES), "lpa", nodes=U2_NODES, **options)
    members = {"violin": "ABD", "piano": "CEGIJ", "tennis": "FH", "swimming": "KLO", "novel": "MN"}
    assert column(found, "label_1") == {n: name for name, ids in members.items() for n in ids}


def test_a_loop_counts_twice():
    found = detect_communities(tiny_graph("x-x x-y y-z:3"), "lpa", k=2, rounds=1)
    assert column(found, "label_1") == {"x": "x", "y": "z", "z": "y"}
    assert column(found, "label_2") == {"x": "y", "y": "x", "z": None}
    assert column(found, "probability_1") == pytest.approx({"x": 2 / 3, "y": 0.75, "z": 1})


@pytest.mark.parametrize(("rounds", "label"), [(1000, "a"), (1001, "b")])
def test_a_cycle_is_reported_and_ends_on_the_round_asked_for(rounds, label):
    found = detect_communities(tiny_graph("a-b"), "lpa", rounds=rounds)
    assert column(found, "label_1")["a"] == label
    assert found.summary["convergence"]["oscillating"]
    assert "alternate" in found.warnings[0]


def test_it_stops_when_nothing_changes():
    found = detect_communities(graph_of(nx.complete_graph(5)), "lpa", rounds=50)
    assert groups(found) == [[0, 1, 2, 3, 4]]
    assert found.summary["convergence"] == {
        "converged": True,
        "iterations": 3,
        "oscillating": False,
    }


@given(random_graphs(), st.integers(1, 3), st.integers(1, 6), st.randoms(use_true_random=False))
def test_it_agrees_with_a_plain_reading(peer, k, rounds, random):
    given = {node: random.choice([*"abcde", None]) for node in peer}
    weight = {node: random.choice([0, 1, 1, 2.5, 3, None]) for node in peer}
    state = {u: {given[u]: 1} for u in peer if given[u] and weight[u] is not None}
    for _ in range(rounds):
        votes = {node: Counter() for node in state}
        for u, v, w in peer.edges(data="weight"):
            for receiver, sender in ((u, v), (v, u)):
                if receiver in state and sender in state and weight[sender]:
                    for label, share in state[sender].items():
                        votes[receiver][label] += w * weight[sender] * share
        for node, tally in votes.items():
            top = sorted(tally, key=lambda x: (-round(tally[x] / tally.total(), 11), x))[:k]
            state[node] = {x: tally[x] / sum(map(tally.get, top)) for x in top} or state[node]

    nodes = pl.DataFrame(
        [(str(node), given[node], weight[node]) for node in peer],
        {"node_id": pl.String, "given": pl.String, "mass": pl.Float64},
        orient="row",
    )
    options = {"label_property": "given", "weight_property": "mass", "label_priority": [*"abcde"]}
    found = detect_communities(graph_of(peer), "lpa", nodes=nodes, k=k, rounds=rounds, **options)
    for row in found.table.iter_rows(named=True):
        held = {row[f"label_{i}"]: row[f"probability_{i}"] for i in range(1, k + 1)}
        held.pop(None, None)
        assert held == pytest.approx(state.get(int(row["node_id"]), {}))


def test_properties_may_come_from_the_graph_itself():
    graph = tiny_graph("a-b b-c a-c c-d")
    graph.attributes = pl.DataFrame({"node_id": ["a", "b", "c"], "team": ["x", "x", "y"]})
    found = detect_communities(graph, "lpa", label_property="team", label_priority=["x"])
    assert column(found, "label_1") == {"a": "x", "b": "x", "c": "x", "d": None}
    assert "1 node with no 'team': 'd'" in found.warnings[0]


def test_edges_without_the_named_weight_take_no_part(tmp_path):
    (tmp_path / "e.csv").write_text("source,target,calls\na,b,0.5\na,c,\nc,d,1\n")
    flags = ("--algorithm", "lpa", "--weight", "calls", "--rounds", 1, "--out", tmp_path)
    assert glp("communities", tmp_path / "e.csv", *flags).code == 0
    assert pl.read_parquet(tmp_path / "communities.parquet")["label_1"].to_list() == [*"badc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label_property": "intrest"}, "Did you mean 'interest'"),
        ({"weight_property": "interest"}, "node 'A' has 'flute'"),
        ({"label_property": "interest", "label_priority": ["x", "x"]}, "repeats a label"),
        ({}, "Nothing would be read"),
    ],
)
def test_bad_properties_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        detect_communities(tiny_graph(U2_EDGES), "lpa", nodes=U2_NODES, **options)


def test_node_ids_are_folded_like_those_of_the_graph():
    nodes = pl.DataFrame({"node_id": ["@A", "B"], "team": ["x", "x"]})
    graph = tiny_graph("a-B", fold_ids=True)
    found = detect_communities(graph, "lpa", nodes=nodes, label_property="team")
    assert column(found, "label_1") == {"a": "x", "b": "x"}
