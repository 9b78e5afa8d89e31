import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError, build_graph
from glp_pipeline.network.filters import thinning
from tests.network.reference import (
    FACTORED,
    backbone,
    edge_dict,
    frame_of,
    merged,
    project,
    random_rows,
    rows_strategy,
)
from tests.support import tiny_graph


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(thinning, "_BLOCK_ENTRIES", 1)


def removals(graph):
    return [(s["step"], s["nodes_removed"], s["edges_removed"]) for s in graph.summary["steps"]]


@given(rows_strategy(), st.booleans())
def test_each_simple_filter_agrees_with_networkx(rows, directed):
    edges = merged(rows, directed)
    neighbours = nx.Graph(list(edges))
    heavy = {pair: weight for pair, weight in edges.items() if weight >= 2}
    proper = {(u, v): weight for (u, v), weight in edges.items() if u != v}
    busy = {node for node in neighbours if len(set(neighbours[node]) - {node}) >= 2}
    largest = min(nx.connected_components(neighbours), key=lambda part: (-len(part), min(part)))
    cases = [
        ({"min_weight": 2}, {node for pair in heavy for node in pair}, heavy),
        ({"drop_self_loops": True}, {node for pair in proper for node in pair}, proper),
        ({"min_degree": 2}, busy, {pair: w for pair, w in edges.items() if set(pair) <= busy}),
        ({"largest_component": True}, largest, {p: w for p, w in edges.items() if p[0] in largest}),
    ]
    for options, nodes, expected in cases:
        graph = build_graph(frame_of(rows), directed, **options)
        assert set(graph.ids) == nodes
        assert edge_dict(graph) == pytest.approx(expected)
        lost = [pair for pair in edges.keys() - expected.keys() if directed or pair[0] <= pair[1]]
        assert removals(graph) == [(*options, len(neighbours) - len(nodes), len(lost))]


@given(rows_strategy(most=60), st.sampled_from([None, "count", "temporal", "bipartite"]))
def test_the_steps_account_for_every_node_and_edge(rows, weighting):
    whole = build_graph(frame_of(rows), project=weighting)
    filters = {"backbone": "disparity", "backbone_significance": 0.5, "min_weight": 1, "top_k": 2}
    graph = build_graph(
        frame_of(rows), project=weighting, min_degree=2, largest_component=True, **filters
    )
    steps, nodes, edges = zip(*removals(graph), strict=True)
    assert steps == ("min_weight", "backbone", "top_k", "min_degree", "largest_component")
    assert graph.number_of_nodes() + sum(nodes) == whole.number_of_nodes()
    assert graph.number_of_edges() + sum(edges) == whole.number_of_edges()


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({"ignore_weights": True}, lambda weight: 1),
        ({"log_weights": True}, math.log1p),
        ({"cap_weights": 3}, lambda weight: min(weight, 3)),
        ({"cap_weights": 3, "log_weights": True}, lambda weight: math.log1p(min(weight, 3))),
    ],
)
def test_weights_change_after_merging_and_filtering(options, change):
    graph = tiny_graph("a-b:2 b-a:3 a-a:2 b-c:1", min_weight=2, **options)
    expected = [[2 * change(2), change(5)], [change(5), 0]]
    np.testing.assert_allclose(graph.get_adjacency_matrix().toarray(), expected)


def test_a_weighted_projection_changes_the_weights_of_the_pairs():
    graph = tiny_graph("a-x:9 a-x:9 b-x:2", project="weighted", cap_weights=5)
    assert edge_dict(graph)["a", "b"] == 10


def test_a_sum_reaches_min_weight_despite_rounding():
    assert tiny_graph("a-b:0.1 a-b:0.7", min_weight=0.8).number_of_edges() == 1


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("method", ["disparity", "noise_corrected"])
@pytest.mark.parametrize("kind", ["directed", "undirected", "weighted", "temporal", "bipartite"])
def test_backbones_follow_the_papers(method, kind):
    rows = random_rows(25, 25 if kind != "temporal" else 150, 400)
    options = {"directed": kind == "directed"} if "directed" in kind else {"project": kind}
    if kind == "bipartite":
        rows = [(account, f"item{item}", *rest) for account, item, *rest in rows]
    plain = kind in ("directed", "undirected", "bipartite")
    edges = merged(rows, kind != "undirected") if plain else project(rows, kind)
    expected = backbone({pair: w for pair, w in edges.items() if w >= 2}, method, 0.3)
    assert 0 < len(expected) < len(edges)
    if kind == "bipartite":
        expected |= {(v, u): weight for (u, v), weight in expected.items()}
    graph = build_graph(
        frame_of(rows), min_weight=2, backbone=method, backbone_significance=0.3, **options
    )
    assert edge_dict(graph) == pytest.approx(expected)


def test_disparity_by_hand():
    # At the hub, (1 − 20/23)³ = 0.0022; a leaf cannot vouch for its only edge.
    star = "h-a:20 h-b h-c h-d"
    assert set(tiny_graph(star, backbone="disparity", backbone_significance=0.0023).ids) == set(
        "ah"
    )
    assert not len(tiny_graph(star, backbone="disparity", backbone_significance=0.0022).ids)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("k", [1, 3, 6, 10**12])
def test_top_k_keeps_what_either_end_ranks_highest(directed, k):
    noise = iter(np.random.default_rng(2).random(300))
    rows = [(u, v, weight + next(noise), 0) for u, v, weight, _ in random_rows(20, 20, 300)]
    edges = {(u, v): weight for (u, v), weight in merged(rows, directed).items() if u != v}

    def rank(pair, end):
        return sum(other[end] == pair[end] and edges[other] > edges[pair] for other in edges)

    expected = {pair: w for pair, w in edges.items() if min(rank(pair, 0), rank(pair, 1)) < k}
    assert edge_dict(build_graph(frame_of(rows), directed, top_k=k)) == pytest.approx(expected)


def test_top_k_among_equal_weights_makes_no_hubs():
    rows = [(str(account), "item", 1.0, 0) for account in range(300)]
    degrees = build_graph(frame_of(rows), project="jaccard", top_k=3).degree()
    assert 3 <= degrees.min() <= degrees.max() < 15


@pytest.mark.parametrize("onto", ["source", "target"])
@given(rows=rows_strategy(most=50))
def test_degree_bounds_filter_the_pairs_before_projecting(onto, rows):
    bounds = [("max", 0, 5), ("max", 1, 4), ("min", 1, 2), ("min", 0, 2)]
    left, options, expected = rows, {}, []
    for bound, end, limit in bounds:
        pairs = {row[:2] for row in left}
        degrees = Counter(pair[end] for pair in pairs)
        sign = 1 if bound == "min" else -1
        left = [row for row in left if sign * degrees[row[end]] >= sign * limit]
        after = {row[:2] for row in left}
        nodes = sum(len({p[e] for p in pairs} - {p[e] for p in after}) for e in (0, 1))
        name = f"{bound}_{('source', 'target')[end]}_degree"
        options[name] = limit
        expected.append((name, nodes, len(pairs - after)))
    left = left if onto == "source" else [(item, account, *rest) for account, item, *rest in left]
    for weighting in ("cosine", "temporal"):
        graph = build_graph(frame_of(rows), project=weighting, project_onto=onto, **options)
        assert removals(graph) == expected
        assert edge_dict(graph) == pytest.approx(project(left, weighting))


@pytest.mark.parametrize("weighting", FACTORED)
def test_the_largest_component_of_a_projection_stays_factored(weighting):
    rows = random_rows(60, 90, 70)
    edges = project(rows, weighting)
    largest = max(nx.connected_components(nx.Graph(list(edges))), key=len)
    expected = {pair: weight for pair, weight in edges.items() if pair[0] in largest}
    graph = build_graph(frame_of(rows), project=weighting, largest_component=True)
    assert not graph.stores_edges
    assert edge_dict(graph) == pytest.approx(expected)
    lost = (len(edges) - len(expected)) // (1 if graph.directed else 2)
    assert removals(graph)[0][2] == lost > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_target_degree": 3}, "Set `project` too"),
        ({"project_onto": "target"}, "Set `project` too"),
        ({"project": "bipartite", "project_onto": "target"}, "Leave out `project_onto`"),
        ({"project": "count", "seed_side": "target"}, "needs `project` 'bipartite'"),
        ({"project": "count", "drop_self_loops": True}, "no self-loops"),
        ({"project": "count", "min_source_degree": 3, "max_source_degree": 2}, "nothing would"),
        ({"ignore_weights": True, "log_weights": True}, "Choose one"),
        ({"project": "count", "log_weights": True}, "choose 'weighted'"),
        ({"backbone_significance": 0.1}, "needs a `backbone`"),
        ({"project": "jaccard", "backbone": "noise_corrected"}, "needs counts"),
        ({"project": "jaccard", "min_weight": 2}, "No jaccard weight is above 1"),
        ({"project": "temporal"}, "timestamp"),
    ],
)
def test_meaningless_combinations_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tiny_graph("a-x b-x", **options)
