"""LPANNI, against the paper's sample graph and a plain reading with NetworkX's paths."""

import warnings
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError, build_graph, detect_communities
from glp_pipeline.communities.lpanni.algorithm import influence
from glp_pipeline.communities.lpanni.similarity import path_scores
from glp_pipeline.network.matrix.edge_arrays import without_loops
from tests.communities.support import graph_of, groups, random_graphs
from tests.support import tiny_graph

TWO_WHEELS = "1-2 1-4 1-5 1-6 1-8 1-9 2-3 2-5 3-4 3-5 4-5 6-7 6-9 7-8 7-9 8-9"


def dense_scores(graph, longest):
    links = without_loops(graph.matrix())
    return links._replace(weights=path_scores(links, longest)[0]).to_scipy().toarray()


def dense_influence(graph, longest):
    ids, importance, matrix = influence(graph.matrix(), True, longest)
    back = ids.argsort()
    return importance[back], matrix.to_scipy().toarray()[back][:, back]


def plain_score(peer, u, v, longest):
    paths = nx.all_simple_paths(peer, u, v, cutoff=longest)
    return sum(nx.path_weight(peer, path, "weight") / (len(path) - 1) ** 2 for path in paths)


def plain_lpanni(peer, sweeps):
    """Each node's coefficients, largest first."""
    c = dict(peer.degree(weight="weight"))
    for u in peer:
        for v, x in combinations(peer[u], 2):
            if peer.has_edge(v, x):
                c[u] += nx.path_weight(peer, [u, v, x, u], "weight") / 3
    low, spread = min(c.values()), round(max(c.values()) - min(c.values()), 10)
    ni = {u: 0.5 + 0.5 * (c[u] - low) / spread if spread else 1 for u in peer}
    s = {u: {v: plain_score(peer, u, v, 3) for v in peer[u]} for u in peer}
    total = {u: sum(s[u].values()) for u in peer}
    sim = {u: {v: s[u][v] / (total[u] * total[v]) ** 0.5 for v in s[u]} for u in peer}
    held, dominant = {u: {u: 1} for u in peer}, {u: u for u in peer}
    for _ in range(sweeps):
        before = dict(dominant), [len(held[u]) for u in peer]
        for u in sorted((u for u in peer if peer[u]), key=lambda u: (round(ni[u], 9), u)):
            offers = Counter()
            for v in peer[u]:
                nni = (ni[v] * sim[u][v] / max(sim[u].values())) ** 0.5
                offers[dominant[v]] += held[v][dominant[v]] * nni
            kept = {x: w for x, w in offers.items() if w * len(offers) > offers.total() - 1e-10}
            held[u] = {x: w / sum(kept.values()) for x, w in kept.items()}
            dominant[u] = min(kept, key=lambda x: (-round(held[u][x], 9), x != dominant[u], x))
        if before == (dominant, [len(held[u]) for u in peer]):
            break
    return held


@pytest.mark.parametrize(
    ("longest", "similarities", "influences"),
    [
        (3, [0.230578, 0.208514, 0.326087, 0.294884], [0.840896, 0.707107, 0.850558]),
        (2, [0.212132, 0.223607, 0.300000, 0.316228], [0.819036, 0.688725, 0.894427]),
    ],
)
def test_similarities_and_influences_for_each_path_length(longest, similarities, influences):
    graph = tiny_graph(TWO_WHEELS)
    s = dense_scores(graph, longest)
    total = s.sum(axis=1)
    pairs = [(0, 1), (0, 4), (1, 2), (1, 4)]
    actual = [s[u, v] / (total[u] * total[v]) ** 0.5 for u, v in pairs]
    assert actual == pytest.approx(similarities, abs=1e-6)
    importance, nni = dense_influence(graph, longest)
    assert importance == pytest.approx([1, 0.5, 0.5, 0.5, 0.8, 0.5, 0.5, 0.5, 0.8])
    assert nni[1, [0, 2, 4]] == pytest.approx(influences, abs=1e-6)

    found = detect_communities(graph, "lpanni", path_length=longest)
    assert groups(found) == [[1, 2, 3, 4, 5], [1, 6, 7, 8, 9]]
    assert found.table.filter(node_id="1")["membership"].to_list() == pytest.approx([0.5, 0.5])
    assert found.summary["convergence"]["iterations"] == 3
    assert found.summary["overlapping_nodes"] == 1


def test_a_weighted_graph():
    graph = tiny_graph("1-2:1 1-3:2 2-3:3 3-4:4")
    assert dense_influence(graph, 3)[0] == pytest.approx([4 / 7, 9 / 14, 1, 0.5])
    assert dense_scores(graph, 3)[[0, 0, 1, 2], [1, 2, 2, 3]] == pytest.approx([2.25, 3, 3.75, 4])


@pytest.mark.parametrize(
    ("name", "extended", "count"),
    [("karate", 0.4020, 3), ("dolphins", 0.5192, 6), ("football", 0.5956, 11)],
)
def test_extended_modularity_on_real_networks(datasets, name, extended, count):
    # Ties go by id, and these figures are for ids in text order: 1, 10, 11, ...
    edges = pl.read_csv(datasets / name / "edges.csv", infer_schema=False)
    graph = build_graph(edges.select(source="n" + pl.col("source"), target="n" + pl.col("target")))
    summary = detect_communities(graph, "lpanni", weighted=False).summary
    assert summary["modularity"] == pytest.approx(extended, abs=5e-5)
    assert summary["communities"] == count


@given(random_graphs(directed=False, most=9), st.integers(1, 5))
def test_scores_sum_over_simple_paths(peer, longest):
    scores = dense_scores(graph_of(peer), longest)
    peer.remove_edges_from(nx.selfloop_edges(peer))
    for u, v in peer.edges:
        assert [scores[u, v], scores[v, u]] == pytest.approx([plain_score(peer, u, v, longest)] * 2)


@given(random_graphs(directed=False, most=25), st.booleans())
def test_it_agrees_with_a_plain_reading(peer, weighted):
    found = detect_communities(graph_of(peer), "lpanni", weighted=weighted, rounds=20)
    peer.remove_edges_from(nx.selfloop_edges(peer))
    if not weighted:
        nx.set_edge_attributes(peer, 1, "weight")
    held = plain_lpanni(peer, 20)
    labels = set().union(*held.values())
    assert groups(found) == sorted([u for u in peer if label in held[u]] for label in labels)
    expected = [share for u in peer for share in sorted(held[u].values(), reverse=True)]
    assert found.table["membership"].to_list() == pytest.approx(expected)


def test_long_paths_through_hubs_are_refused_but_the_default_is_not():
    hubs = graph_of(nx.complete_bipartite_graph(3, 30_000))
    assert detect_communities(hubs, "lpanni").summary["convergence"]["converged"]
    with pytest.raises(InputError, match="Lower it"):
        detect_communities(hubs, "lpanni", path_length=5)


@pytest.mark.parametrize(("stray", "warned"), [(0.3, True), (1, False)])
def test_a_warning_says_so_if_the_labels_get_stuck_in_pieces_of_clear_groups(stray, warned):
    rng, size = np.random.default_rng(0), 10_000
    source = rng.integers(size, size=9 * size)
    camp = np.where(rng.random(source.size) < stray, rng.integers(4, size=source.size), source % 4)
    target = 4 * rng.integers(size // 4, size=source.size) + camp
    rows = {"source": source, "target": target, "weight": rng.geometric(0.6, source.size)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = detect_communities(build_graph(pl.DataFrame(rows)), algorithm="lpanni", rounds=5)
    assert found.summary["modularity"] < 0.3
    assert ("communities_missed" in [warning.code for warning in found.warnings]) == warned
