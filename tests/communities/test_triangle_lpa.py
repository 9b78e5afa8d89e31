"""Triangle-weighted propagation: known results, planted communities and a plain reading."""

from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import build_graph, detect_communities
from glp_pipeline.communities.triangle_lpa import count_triangles, node_weights
from tests.communities.support import graph_of, groups, lfr, random_graphs
from tests.support import tiny_graph


def plain_triangle_lpa(peer, extra, rounds):
    t = {u: {v: len(peer[u].keys() & peer[v].keys()) + extra for v in peer[u]} for u in peer}
    weight = {u: Fraction(max(t[u].values(), default=0), sum(t[u].values()) or 1) for u in peer}
    alike = nx.subgraph_view(
        peer, filter_edge=lambda u, v: t[u][v] > extra and weight[u] == weight[v]
    )
    labels = {u: min(part) for part in nx.connected_components(alike) for u in part}
    ends, history, in_place = 2 * peer.number_of_edges(), [None, labels], False
    for _ in range(rounds):
        labels = dict(labels)
        seen = labels if in_place else history[-1]
        for u in filter(peer.degree, peer):
            volume, votes, count = Counter(), Counter(), Counter(seen[v] for v in peer[u])
            for v in peer:
                volume[seen[v]] += 0 if in_place and v == u else peer.degree(v)
                votes[seen[v]] += t[u].get(v, 0)
            labels[u] = max(
                ((ends - volume[x]) * votes[x], (ends - volume[x]) * count[x], x == seen[u], -x, x)
                for x in count
            )[-1]
        if labels == history[-1]:
            break
        in_place |= labels == history[-2]
        history.append(labels)
    return sorted(map(sorted, nx.utils.groups(labels).values()))


@pytest.mark.parametrize(
    ("peer", "count"),
    [
        (nx.barbell_graph(4, 0), 2),
        (nx.ring_of_cliques(6, 5), 6),
        (nx.path_graph(2), 1),
        (nx.star_graph(6), 1),
        (nx.complete_bipartite_graph(3, 3), 1),
    ],
)
def test_small_shapes(peer, count):
    summary = detect_communities(graph_of(peer), "triangle-lpa").summary
    assert summary["communities"] == count
    assert summary["convergence"]["converged"]


def test_two_groups_and_a_tail():
    graph = tiny_graph("0-1 0-2 1-2 1-3 2-3 3-4 4-5 4-6 5-6 6-7")
    assert node_weights(graph.matrix(), count_triangles(graph.matrix())).tolist() == [0.5] * 7 + [0]
    assert groups(detect_communities(graph, "triangle-lpa")) == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_karate():
    found = detect_communities(graph_of(nx.karate_club_graph()), "triangle-lpa", weighted=False)
    named = [[0, 1, 2, 3, 4, 7, 10, 11, 12, 13, 17, 19, 21], [5, 6, 16], [24, 25, 28, 31]]
    assert groups(found) == sorted([*named, sorted(set(range(34)).difference(*named))])
    assert found.summary["modularity"] == pytest.approx(0.390450, abs=1e-6)


@pytest.mark.parametrize(
    ("mixing", "least"), [(0.1, 0.95), (0.2, 0.95), (0.3, 0.95), (0.4, 0.95), (0.5, 0.8)]
)
def test_planted_communities(mixing, least):
    graphs = (lfr(mixing, seed) for seed in range(3))
    found = (detect_communities(graph, "triangle-lpa", planted) for graph, planted in graphs)
    assert np.mean([one.summary["comparison"]["seeds"]["nmi"] for one in found]) >= least


def test_football(datasets):
    graph = build_graph(datasets / "football/edges.csv")
    found = detect_communities(graph, "triangle-lpa", datasets / "football/labels.csv")
    assert found.summary["comparison"]["seeds"]["nmi"] >= 0.88


@given(random_graphs(most=30), st.booleans())
def test_it_agrees_with_a_plain_reading(peer, smooth):
    found = detect_communities(graph_of(peer), "triangle-lpa", smooth_triangles=smooth, rounds=15)
    peer = peer.to_undirected()
    peer.remove_edges_from(nx.selfloop_edges(peer))
    assert groups(found) == plain_triangle_lpa(peer, int(smooth), 15)


def test_running_out_of_rounds_is_reported():
    found = detect_communities(tiny_graph("a-b"), "triangle-lpa", rounds=1)
    assert found.summary["convergence"] == {"converged": False, "iterations": 1, "unsettled": 2}
    assert found.warnings[0].startswith("2 nodes still changed")
