"""Weights reach NetworKit. Some of its ways to build a graph drop them in some releases."""

from glp_pipeline import detect_communities
from tests.support import tiny_graph


def test_a_converted_graph_keeps_its_weights():
    converted = tiny_graph("a>b:2.5 b>c:4").to_networkit()
    assert sorted(converted.iterEdgesWeights()) == [(0, 1, 2.5), (1, 2, 4.0)]


def test_leiden_follows_the_weights_of_a_ring():
    def groups(ring):
        table = detect_communities(tiny_graph(ring), algorithm="leiden").table
        return sorted(
            "".join(sorted(ids)) for ids in table.group_by("community").agg("node_id")["node_id"]
        )

    assert groups("a-b:9 b-c c-d:9 d-a") == ["ab", "cd"]
    assert groups("a-b b-c:9 c-d d-a:9") == ["ad", "bc"]
