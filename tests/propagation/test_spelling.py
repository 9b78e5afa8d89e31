"""The refined method goes by the network's structure, and not by how its ids are spelt."""

import networkx as nx
import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph, guided_label_propagation, propagate_directions
from glp_pipeline.compute.shortcuts import THRESHOLDS, Shortcut
from glp_pipeline.network.matrix.main_part import main_part
from glp_pipeline.network.matrix.signatures import local_signatures, signatures_of
from tests.propagation.planted import accuracy, draw, planted


@pytest.fixture
def large(monkeypatch):
    """Every network takes the shortcuts of a large one."""
    for shortcut in Shortcut:
        monkeypatch.setitem(THRESHOLDS, shortcut, (0, 0))


def network(seed, tail=None):
    """A sparse network's edges and seeds. `tail` is the index of Pareto weights."""
    graph, truth = planted([900, 500, 200], degree=5, mix=0.25, directed=True, seed=seed)
    source, target, weight = graph.edge_arrays()
    if tail:
        weight = 1 + np.random.default_rng(seed).pareto(tail, weight.size)
    edges = pl.DataFrame({"source": graph.ids[source], "target": graph.ids[target]})
    return edges.with_columns(weight=weight), draw(truth, [12, 8, 5], seed)


def probabilities(edges, seeds, spell=lambda ids: ids, directed=False, project=None, **options):
    """By original id. `spell` must undo itself."""
    spelt = edges.with_columns(spell(pl.col("source", "target")))
    given = pl.DataFrame({"node_id": list(seeds), "label": list(seeds.values())})
    table = guided_label_propagation(
        build_graph(spelt, directed=directed, project=project),
        given.with_columns(spell(pl.col("node_id"))),
        method="refined",
        **options,
    )
    table = table.with_columns(spell(pl.col("node_id")))
    return table.sort("node_id").select(pl.selectors.ends_with("_prob")).to_numpy()


def reverse(ids):
    return ids.str.reverse()


@pytest.mark.parametrize("tail", [None, 0.7, 1.5])
@pytest.mark.parametrize(
    "options",
    [{}, {"directed": True, "direction": "in"}, {"project": "count"}, {"other_label": "other"}],
)
def test_renaming_the_nodes_changes_nothing(tail, options):
    edges, seeds = network(len(options), tail)
    renamed = probabilities(edges, seeds, reverse, **options)
    assert np.allclose(renamed, probabilities(edges, seeds, **options), atol=1e-3)


@pytest.mark.parametrize("tail", [None, 0.7, 1.5])
def test_renaming_a_large_network_changes_only_the_rounding(large, tail):
    edges, seeds = network(2, tail)
    moved = np.abs(probabilities(edges, seeds, reverse) - probabilities(edges, seeds))
    assert moved.max() < (1e-3 if tail else 0.1)


@pytest.mark.parametrize("tail", [None, 1.0])
@pytest.mark.parametrize("options", [{}, {"directed": True}])
@pytest.mark.parametrize("is_large", [False, True])
def test_a_stray_pair_changes_nothing_for_the_others(request, tail, options, is_large):
    if is_large:
        request.getfixturevalue("large")
    edges, seeds = network(3, tail)
    edges = edges.with_columns(source="n" + edges["source"], target="n" + edges["target"])
    seeds = {f"n{node}": label for node, label in seeds.items()}
    pair = pl.DataFrame({"source": ["a"], "target": ["b"], "weight": [1e6]})
    with_pair = probabilities(pl.concat([edges, pair]), seeds, **options)[2:]
    assert np.allclose(with_pair, probabilities(edges, seeds, **options), atol=1e-6)


@pytest.mark.parametrize(("tail", "is_halved"), [(None, True), (1.0, False)])
def test_heavy_tailed_weights_keep_all_their_digits(large, tail, is_halved):
    edges, seeds = network(4, tail)
    for result in propagate_directions(build_graph(edges), seeds, method="refined").values():
        assert ("half_precision" in result.shortcuts) == is_halved


def test_one_node_more_or_less_takes_no_jump_in_the_embedding_cycles(monkeypatch):
    edges, seeds = network(5)
    full = probabilities(edges, seeds)
    size = int(main_part(build_graph(edges, directed=False).adjacency("undirected")).sum())
    monkeypatch.setitem(THRESHOLDS, Shortcut.FEWER_EMBEDDING_CYCLES, (size - 1, 0))
    assert 0 < np.abs(probabilities(edges, seeds) - full).max() < 0.02


@pytest.mark.filterwarnings("ignore:The hashes produced")
def test_signatures_part_the_nodes_as_networkx_does():
    tree = nx.barabasi_albert_graph(60, 1, seed=0)
    graph = build_graph(list(tree.edges), directed=False)
    hashes = nx.weisfeiler_lehman_subgraph_hashes(tree, iterations=8)
    theirs = np.array([hashes[int(node)][-1] for node in graph.ids])
    ours = signatures_of(graph.adjacency("undirected")).values
    assert len(set(theirs)) < len(tree)
    assert np.array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


def test_a_stray_pair_shares_no_signature_with_a_heavy_edge():
    edges = [("a", "b", 2**15), ("a", "c", 1), ("x", "y", 1)]
    adjacency = build_graph(edges, directed=False).adjacency("undirected")
    assert local_signatures(adjacency).counts.tolist() == [1, 1, 1, 2, 2]


def test_camps_that_look_alike_are_still_told_apart():
    ring = nx.ring_of_cliques(6, 20)
    graph = build_graph(list(ring.edges), directed=False)
    assert len(set(signatures_of(graph.adjacency("undirected")).values)) == len(ring)
    truth = {str(node): f"c{node // 20}" for node in ring}
    table = guided_label_propagation(graph, draw(truth, [2] * 6), method="refined")
    assert accuracy(table, truth) == 1
