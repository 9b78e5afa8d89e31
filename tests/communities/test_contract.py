"""What every algorithm promises."""

import json

import networkx as nx
import numpy as np
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph, detect_communities, modularity
from glp_pipeline.communities.detection import find_communities
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.communities import CommunitySettings
from tests.communities.support import ALGORITHMS, graph_of, groups
from tests.support import tiny_graph

SHAPES = {
    "empty": nx.empty_graph(0),
    "single edge": nx.path_graph(2),
    "only a loop": nx.Graph([(0, 0)]),
    "isolated nodes": nx.empty_graph(3),
    "a triangle and isolated nodes": nx.compose(nx.empty_graph(6), nx.cycle_graph([1, 2, 4])),
    "star": nx.star_graph(7),
    "cycle": nx.cycle_graph(12),
    "bipartite": nx.complete_bipartite_graph(3, 4),
}
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


@every_algorithm
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_one_shape_of_result(algorithm, shape, directed):
    peer = SHAPES[shape]
    if directed:
        peer = nx.compose(nx.empty_graph(peer, nx.DiGraph), nx.DiGraph(list(peer.edges)))
    graph = graph_of(peer)
    found = detect_communities(graph, algorithm)
    table, summary = found.table, json.loads(json.dumps(found.summary, allow_nan=False))
    schema = [("node_id", pl.String), ("community", pl.Int64), ("membership", pl.Float64)]
    assert list(table.schema.items())[:3] == schema
    totals = table.group_by("node_id", maintain_order=True).agg(pl.col("membership").sum())
    assert totals["node_id"].to_list() == [str(node) for node in peer]
    assert totals["membership"].to_list() == pytest.approx([1] * len(peer))
    assert summary["sizes"] == np.bincount(table["community"]).tolist()
    assert summary["sizes"] == sorted(map(len, groups(found)), reverse=True)
    assert summary["communities"] == len(summary["sizes"])
    assert summary["convergence"].keys() >= {"converged", "iterations"}
    assert summary["modularity"] == pytest.approx(modularity(graph, found))
    assert all([node] in groups(found) for node in nx.isolates(peer))
    if peer.edges and not summary["overlapping_nodes"]:
        assert summary["modularity"] == pytest.approx(nx.community.modularity(peer, groups(found)))


@every_algorithm
def test_seeds_label_what_they_can_reach(algorithm):
    peer = nx.disjoint_union(nx.barbell_graph(6, 0), nx.complete_graph(4))
    found = detect_communities(graph_of(peer), algorithm, {0: "left", 11: "right"})
    assert found.table["label"].to_list() == ["left"] * 6 + ["right"] * 6 + [None] * 4
    assert found.summary["comparison"]["seeds"]["nmi"] == pytest.approx(1)


@every_algorithm
@pytest.mark.parametrize("size", [0, 4])
@pytest.mark.filterwarnings("error::glp_pipeline.errors.GlpWarning")
def test_a_slice_may_hold_no_seed(algorithm, size):
    none = Seeds(np.empty(0, dtype=int), np.empty(0, dtype=int), ("left", "right"))
    graph = graph_of(nx.complete_graph(size))
    found = find_communities(graph, CommunitySettings(algorithm=algorithm), none)
    assert found.table["label"].to_list() == [None] * size
    assert found.table["label"].dtype == pl.String
    assert found.summary["comparison"]["seeds"]["nmi"] is None


@every_algorithm
def test_row_order_and_threads_change_nothing(algorithm, monkeypatch):
    random = np.random.default_rng(0)
    source = random.integers(6000, size=70_000)  # enough entries to be split among threads
    target = (source + random.zipf(1.3, source.size)) % 6000
    edges = pl.DataFrame({"source": source, "target": target, "weight": random.random(source.size)})
    results = []
    for threads in (1, 3):
        monkeypatch.setenv("GLP_THREADS", str(threads))
        graph = build_graph(edges.sample(fraction=1, shuffle=True, seed=threads), directed=True)
        results.append(detect_communities(graph, algorithm, {1: "a", 3000: "b"}, random_seed=5))
    assert results[0].table.equals(results[1].table)
    assert results[0].summary == results[1].summary


@every_algorithm
@pytest.mark.parametrize("unit", [2.0**-300, 2.0**300])
def test_the_unit_of_weight_changes_nothing(algorithm, unit):
    peer = nx.karate_club_graph()
    expected = groups(detect_communities(graph_of(peer), algorithm))
    for _, _, data in peer.edges(data=True):
        data["weight"] *= unit
    assert groups(detect_communities(graph_of(peer), algorithm)) == expected


@pytest.mark.parametrize("algorithm", ["louvain", "leiden", "lpa"])
def test_the_random_seed_decides_between_equals(algorithm):
    ring = graph_of(nx.cycle_graph(60))
    one, other = (groups(detect_communities(ring, algorithm, random_seed=seed)) for seed in (1, 2))
    assert one != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "luvain"}, "'louvain'"),
        ({"resolutoin": 2}, "Did you mean 'resolution'"),
        ({"resolution": 0}, "greater than 0"),
        ({"k": 2}, "`k` has no effect on louvain"),
        ({"seeds": {"z": "left"}}, "No seed is in the graph"),
        ({"scores": pl.DataFrame({"node_id": ["a"]})}, "not a GLP result"),
        ({"algorithm": "lpa", "label_property": "team"}, "no property 'team'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        detect_communities(tiny_graph("a-b"), **options)
