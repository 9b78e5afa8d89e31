import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import build_graph, propagate_directions
from glp_pipeline.analysis.centrality import centralities
from glp_pipeline.analysis.map_sample import MAP_NODES, TIES_PER_NODE, map_edges
from glp_pipeline.analysis.mixing import measure_mixing
from glp_pipeline.analysis.structure import structure_tables
from tests.support import tiny_graph


def random_rows(seed, nodes=25, rows=70, loops=True):
    rng = np.random.default_rng(seed)
    source, target = rng.integers(nodes, size=(2, rows)).astype(str)
    frame = pl.DataFrame({"source": source, "target": target, "weight": rng.integers(1, 5, rows)})
    return frame if loops else frame.filter(pl.col("source") != pl.col("target"))


def peer_of(rows, directed):
    peer = nx.DiGraph() if directed else nx.Graph()
    for source, target, weight in rows.rows():
        before = peer.get_edge_data(source, target, {"weight": 0})["weight"]
        peer.add_edge(source, target, weight=before + weight)
    return peer


def tables_of(graph, seeds):
    results = propagate_directions(graph, seeds)
    return structure_tables(graph, {way: result.table for way, result in results.items()})


@given(st.integers(0, 10_000), st.booleans())
def test_mixing_agrees_with_networkx(seed, directed):
    rows = random_rows(seed)
    graph, peer = build_graph(rows, directed), peer_of(rows, directed)
    codes = np.random.default_rng(seed).integers(-1, 3, graph.number_of_nodes())
    camp = dict(zip(graph.ids, codes.tolist(), strict=True))
    nx.set_node_attributes(peer, camp, "camp")
    peer = peer.subgraph(node for node in peer if camp[node] >= 0)
    repeated = nx.MultiDiGraph() if directed else nx.MultiGraph()
    repeated.add_nodes_from(peer.nodes(data=True))
    repeated.add_edges_from((u, v) for u, v, w in peer.edges(data="weight") for _ in range(w))

    for mixing, expected in zip(measure_mixing(graph, codes, 3), (peer, repeated), strict=True):
        coefficient = nx.attribute_assortativity_coefficient(expected, "camp")
        assert mixing.assortativity() == pytest.approx(coefficient)
        crossing = [camp[u] != camp[v] for u, v in expected.edges()]
        assert mixing.total() == len(crossing)
        assert mixing.ei_index() == pytest.approx(2 * np.mean(crossing) - 1)


@given(st.integers(0, 10_000), st.booleans())
def test_centralities_agree_with_networkx(seed, directed):
    rows = random_rows(seed, loops=directed)  # NetworkX walks an undirected loop only one way
    table, peer = centralities(build_graph(rows, directed)), peer_of(rows, directed)
    expected = {
        "degree": peer.degree(),
        "strength": peer.degree(weight="weight"),
        "pagerank": nx.pagerank(peer, tol=1e-13, max_iter=1000),
    }
    if directed:
        expected |= {
            "degree_in": peer.in_degree(),
            "strength_out": peer.out_degree(weight="weight"),
        }
    for column, values in expected.items():
        assert dict(table.select("node_id", column).rows()) == pytest.approx(dict(values), abs=1e-7)


@pytest.mark.parametrize("weighting", ["newman", "temporal"])
def test_an_unbuilt_projection_measures_like_its_edges(weighting):
    rows = random_rows(1, rows=120).with_columns(timestamp=pl.int_range(120) + 1_700_000_000)
    projected = build_graph(rows.drop("weight"), project=weighting)
    assert not projected.stores_edges
    built = build_graph(projected.get_adjacency_matrix(), projected.directed)
    codes = np.arange(projected.number_of_nodes()) % 4 - 1
    counted, weighed = measure_mixing(projected, codes, 3)
    assert counted is None
    assert weighed.ends == pytest.approx(measure_mixing(built, codes, 3)[1].ends)
    ranks = (centralities(graph)["pagerank"].to_numpy() for graph in (projected, built))
    assert next(ranks) == pytest.approx(next(ranks), abs=1e-7)


def test_the_seeds_own_mixing_stands_beside_that_of_all_nodes():
    graph = tiny_graph("a-a1:9 a-a2:9 a1-a2 b-b1:9 b-b2:9 b1-b2 a-b")
    tables = tables_of(graph, {"a": "A", "b": "B"})
    figures = tables["separation"].select("among", "edges", "assortativity", "ei_index")
    assert figures.rows() == [
        ("labelled", 7, pytest.approx(5 / 7), pytest.approx(-5 / 7)),
        ("seeds", 1, -1, 1),
    ]
    cells = tables["mixing"].filter(among="labelled").drop("direction", "among")
    assert cells.rows() == [
        ("A", "A", 3, 19),
        ("A", "B", 1, 1),
        ("B", "A", 1, 1),
        ("B", "B", 3, 19),
    ]


def test_one_label_has_no_assortativity():
    figures = tables_of(tiny_graph("a-b b-c"), {"a": "A"})["separation"]
    assert figures.select("assortativity", "ei_index").rows() == [(None, -1), (None, None)]


def test_a_node_that_listens_to_one_camp_and_is_heard_by_another():
    tables = tables_of(tiny_graph("x>a b>x y>a"), {"a": "A", "b": "B"})
    differing = tables["in_out"].select("node_id", "dominant_label_out", "dominant_label_in")
    assert differing.rows() == [("x", "A", "B")]


def test_the_map_is_bounded_and_keeps_a_small_label():
    rows = random_rows(2, nodes=3000, rows=40_000)
    graph = build_graph(rows, False)
    strength = graph.adjacency("out").strength
    weakest = np.argsort(strength)[:20]
    codes = np.isin(np.arange(strength.size), weakest).astype(int)
    ties = map_edges(graph, strength, codes)
    shown = {*ties["source"], *ties["target"]}
    assert len(shown) <= MAP_NODES
    assert len(ties) <= TIES_PER_NODE * MAP_NODES
    assert len(shown & set(weakest)) > 10
    assert graph.get_adjacency_matrix()[ties["source"].to_numpy(), ties["target"].to_numpy()].all()
