"""Louvain, and merging its communities down."""

from itertools import combinations

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given

from glp_pipeline import build_graph, detect_communities
from glp_pipeline.compute.shortcuts import THRESHOLDS, Shortcut
from tests.communities.support import column, graph_of, groups, lfr, random_graphs
from tests.support import tiny_graph


@given(random_graphs(most=40))
def test_communities_are_connected_and_gain_nothing_by_joining(peer):
    found = detect_communities(graph_of(peer))
    parts = groups(found)
    assert found.summary["modularity"] == pytest.approx(nx.community.modularity(peer, parts))
    assert found.summary["modularity"] >= nx.community.modularity(peer, [{u} for u in peer]) - 1e-12
    assert all(nx.is_connected(peer.subgraph(part).to_undirected()) for part in parts)
    for one, other in combinations(parts, 2):
        joined = [*(part for part in parts if part not in (one, other)), one + other]
        assert nx.community.modularity(peer, joined) <= found.summary["modularity"] + 1e-9


@pytest.mark.parametrize("directed", [False, True])
def test_modularity_is_as_high_as_that_of_networkx(directed):
    peer = nx.planted_partition_graph(10, 30, 0.2, 0.02, seed=1, directed=directed)
    theirs = nx.community.modularity(peer, nx.community.louvain_communities(peer, seed=1))
    assert detect_communities(graph_of(peer)).summary["modularity"] >= theirs - 0.002


def test_direction_changes_the_answer():
    peer = nx.DiGraph([(0, 1), (0, 2), (1, 2), (3, 0), (4, 2), (4, 5), (5, 1), (5, 0), (6, 0)])
    blind = groups(detect_communities(graph_of(peer.to_undirected())))
    aware = groups(detect_communities(graph_of(peer)))
    assert nx.community.modularity(peer, aware) > nx.community.modularity(peer, blind)


@pytest.mark.parametrize("algorithm", ["louvain", "leiden"])
def test_resolution_sets_the_scale(algorithm):
    ring = graph_of(nx.ring_of_cliques(8, 4))
    counts = [
        detect_communities(ring, algorithm, resolution=value).summary["communities"]
        for value in (0.01, 1, 50)
    ]
    assert counts == [1, 8, 32]


@pytest.mark.parametrize("algorithm", ["louvain", "leiden"])
def test_planted_communities_are_found(algorithm):
    graph, planted = lfr(0.3, 1)
    found = detect_communities(graph, algorithm, planted, merge_by_seeds=False)
    assert found.summary["comparison"]["seeds"]["nmi"] > 0.97


def test_weights_count_unless_switched_off():
    graph = tiny_graph("1-2 2-3 1-3 4-5 5-6 4-6 3-4:50")
    assert [3, 4] in groups(detect_communities(graph))
    assert groups(detect_communities(graph, weighted=False)) == [[1, 2, 3], [4, 5, 6]]


def test_seeds_merge_communities_into_their_labels():
    peer = nx.disjoint_union_all([nx.complete_graph(5)] * 5)
    peer.add_edges_from([(0, 5), (1, 6), (7, 10), (11, 15), (12, 16)])
    found = detect_communities(graph_of(peer), seeds={2: "left", 17: "right"})
    assert found.table["label"].to_list() == ["left"] * 10 + ["right"] * 10 + [None] * 5
    assert found.summary["sizes"] == [10, 10, 5]
    assert found.summary["before_merging"]["communities"] == 5

    apart = detect_communities(graph_of(peer), seeds={2: "left", 17: "right"}, merge_by_seeds=False)
    assert apart.table["label"].equals(found.table["label"])
    assert apart.summary["sizes"] == [5] * 5


def test_a_community_that_spans_two_labels_comes_apart():
    # In a long ring, modularity joins neighbouring cliques, which here differ in label.
    ring = graph_of(nx.ring_of_cliques(40, 4))
    seeds = {4 * clique + 2: "ab"[clique % 2] for clique in range(40)}
    found = detect_communities(ring, seeds=seeds)
    assert found.summary["before_merging"]["communities"] < 25
    assert found.table["label"].to_list() == list("aaaabbbb" * 20)


@pytest.mark.parametrize(
    ("seeds", "label"), [({0: "b", 1: "b", 2: "a"}, "b"), ({0: "b", 1: "a"}, "a")]
)
def test_the_majority_wins_and_a_tie_goes_to_the_first_label(seeds, label):
    found = detect_communities(graph_of(nx.complete_graph(6)), seeds=seeds)
    assert set(column(found, "label").values()) == {label}
    assert "outvoted" in found.warnings[-1]


@pytest.mark.parametrize("seed", range(3))
def test_merging_to_a_number_takes_the_best_pair_each_time(seed):
    random = np.random.default_rng(seed)
    peer = nx.random_partition_graph(random.integers(5, 14, 7).tolist(), 0.9, 0.02, seed=seed)
    peer.add_edges_from([(100, 101), (102, 103), (103, 104)])
    nx.set_edge_attributes(peer, {edge: 1 + random.random() for edge in peer.edges}, "weight")
    graph = graph_of(peer)
    parts = groups(detect_communities(graph))
    while len(parts) > 1:
        unions = (
            [*(part for part in parts if part not in (one, other)), sorted(one + other)]
            for one, other in combinations(parts, 2)
        )
        parts = sorted(max(unions, key=lambda parts: nx.community.modularity(peer, parts)))
        assert groups(detect_communities(graph, merge_to=len(parts))) == parts


def test_too_few_communities_to_merge_give_a_warning():
    found = detect_communities(tiny_graph("a-b c-d"), merge_to=3)
    assert found.summary["communities"] == 2
    assert "Raise `resolution`" in found.warnings[0]


def test_modularity_and_accuracy_on_conference_citations(datasets):
    folder = datasets / "conference_citations"
    graph = build_graph(folder / "edges.csv", directed=True)
    assert detect_communities(graph).summary["modularity"] >= 0.51
    known = pl.read_csv(folder / "labels.csv", infer_schema=False).sample(
        fraction=1, shuffle=True, seed=0
    )
    fold, right = pl.int_range(pl.len()) % 5, 0
    for held in range(5):
        found = detect_communities(graph, seeds=known.filter(fold != held))
        right += len(known.filter(fold == held).join(found.table, ["node_id", "label"]))
    assert right / len(known) >= 0.85


def test_single_precision_levels_find_the_same_communities(monkeypatch):
    graph = build_graph(nx.planted_partition_graph(8, 40, 0.4, 0.02, seed=1))
    monkeypatch.setitem(THRESHOLDS, Shortcut.SINGLE_PRECISION_COMMUNITIES, (0, 0))
    found = detect_communities(graph).table
    assert found["community"].n_unique() == 8
    assert found.select(pl.col("node_id").cast(int) // 40, "community").n_unique() == 8
