"""The parts of the refined method: the embedding, the mix, and what the trials share."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph, explain_node, guided_label_propagation
from glp_pipeline.compute import dense
from glp_pipeline.compute.blocks import single_block
from glp_pipeline.network.matrix import embedding
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.refined import MODELS, Refined, walk
from glp_pipeline.propagation.refined.folds import HeldOut, fold_masks
from glp_pipeline.propagation.refined.mixing import model_weights
from glp_pipeline.propagation.refined.model import Runs
from glp_pipeline.propagation.refined.subgraph import subgraph_reaching
from glp_pipeline.propagation.seeds import Seeds
from tests.propagation.planted import accuracy, draw, planted


def refined(graph, seeds, **options):
    return guided_label_propagation(graph, seeds, method="refined", **options)


def sampled(chances, labels):
    """An undirected graph whose pairs are linked with these chances, and its nodes' labels."""
    linked = np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1)
    source, target = np.nonzero(linked)
    graph = build_graph(pl.DataFrame({"source": source, "target": target}), directed=False)
    return graph, {node: f"c{labels[int(node)]}" for node in graph.ids}


def same(groups):
    return groups[:, None] == groups


def test_labels_are_found_beside_a_stronger_partition():
    party, era = np.arange(900) % 2, np.arange(900) // 300
    graph, truth = sampled(np.where(same(era), 0.1, 0.004) * np.where(same(party), 1, 0.4), party)
    assert accuracy(refined(graph, draw(truth, [20, 20])), truth) > 0.9


def test_labels_that_avoid_each_other_are_found_and_explained_as_such():
    label = np.arange(600) % 2
    graph, truth = sampled(np.where(same(label), 0.005, 0.05), label)
    seeds = draw(truth, [20, 20])
    assert accuracy(refined(graph, seeds), truth) > 0.95
    node = next(node for node in truth if node not in seeds)
    why = explain_node(graph, seeds, node, method="refined")
    assert why.dominant_label == truth[node]
    assert any("Its neighbours lean to" in note for note in why.notes)


def test_seeds_on_one_side_of_a_bipartite_network_label_the_other():
    label, is_item = np.arange(600) % 2, np.arange(600) >= 300
    graph, truth = sampled(~same(is_item) * np.where(same(label), 0.1, 0.03), label)
    accounts = {node: c for node, c in truth.items() if int(node) < 300}
    items = {node: c for node, c in truth.items() if node not in accounts}
    assert accuracy(refined(graph, draw(accounts, [10, 10])), items) > 0.95


def test_unbalanced_seed_counts_act_as_a_prior():
    graph, truth = planted([300, 300], mix=0.7)
    seeds = draw(truth, [40, 5])
    balanced, unbalanced = (
        (refined(graph, seeds, balance_seeds=on)["dominant_label"] == "c0").mean()
        for on in (True, False)
    )
    assert unbalanced > balanced + 0.1


@pytest.mark.parametrize("direction", ["out", "in"])
def test_the_embedding_matches_a_direct_decomposition(direction):
    graph, _ = planted([60] * 4, degree=40, mix=0.1, directed=True)
    matrix = graph.get_adjacency_matrix().toarray()
    matrix = matrix if direction == "out" else matrix.T
    rows, columns = (matrix.sum(axis) + 0.2 * matrix.sum() / len(matrix) for axis in (1, 0))
    vectors, values, _ = np.linalg.svd(matrix / np.sqrt(np.outer(rows, columns)))
    expected = vectors[:, :32] * np.sqrt(values[:32] ** 2 - values[31] ** 2)
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    found = embedding.embedding_of(graph.adjacency(direction), labels=4)
    assert np.abs(found @ found.T - expected @ expected.T).mean() < 0.02


def test_dense_products_match_numpy():
    rng = np.random.default_rng(0)
    block, out = single_block(9000, 32), single_block(9000, 5)
    block[:], weights, matrix = rng.normal(size=block.shape), rng.random(9000), rng.random((32, 5))
    assert dense.gram(block, weights) == pytest.approx(block.T @ (weights[:, None] * block))
    dense.transform(block, matrix, out)
    assert np.allclose(out[:, :5], block @ matrix, atol=1e-5)


def test_threads_and_directions_share_one_embedding_which_dies_with_the_graph(monkeypatch):
    made, embed = [], embedding._embed

    def recording(*arguments):
        sides = embed(*arguments)
        made.append(weakref.ref(sides[0]))
        return sides

    monkeypatch.setattr(embedding, "_embed", recording)
    graph, _ = planted([200, 200], directed=True)
    adjacencies = [graph.adjacency(direction) for direction in ("in", "out", "in", "out")]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(embedding.embedding_of, adjacencies, [2] * 4))
    assert len(made) == 1
    del graph, adjacencies
    gc.collect()
    assert made[0]() is None


def test_earlier_runs_on_a_graph_change_nothing_and_it_still_pickles():
    (fresh, truth), (used, _) = (planted([200, 200], directed=True) for _ in range(2))
    seeds = draw(truth, [5, 5])
    refined(used, draw(truth, [9, 2], seed=1), direction="in")
    expected = refined(fresh, seeds)
    assert refined(used, seeds).equals(expected)
    assert refined(pickle.loads(pickle.dumps(used)), seeds).equals(expected)


def test_solving_only_the_reached_nodes_changes_nothing(monkeypatch):
    graph, truth = planted([1000, 1000], degree=2, directed=True)
    seeds = draw(truth, [10, 10])
    cut = refined(graph, seeds)
    assert 0.05 < cut["reached"].mean() < 0.5
    monkeypatch.setattr(SparseAdjacency, "among", lambda *_: None)
    whole = refined(graph, seeds)
    assert np.allclose(cut["c0_prob"], whole["c0_prob"], atol=1e-6)


def test_a_trial_does_not_depend_on_those_beside_it():
    graph, truth = planted([200, 200], degree=4, mix=0.5)
    seeds, settings, _ = prepare(graph, draw(truth, [12, 12]), {"method": "refined"})
    trials = [Trial(seeds.where(~mask), seeds.nodes[mask]) for mask in fold_masks(seeds)]
    together = Refined(settings).run_trials(Evidence.of(graph, "out"), trials)
    for trial, found in zip(trials, together, strict=True):
        (alone,) = Refined(settings).run_trials(Evidence.of(graph, "out"), [trial])
        assert np.array_equal(found.scores, alone.scores)


def test_seeds_of_one_group_are_held_out_together():
    groups = np.arange(24) // 4
    seeds = replace(Seeds(np.arange(24), groups % 2, ("a", "b")), groups=groups)
    masks = fold_masks(seeds)
    assert np.array_equal(sum(masks), np.ones(24))
    assert all(set(groups[mask]).isdisjoint(groups[~mask]) for mask in masks)


@pytest.mark.parametrize("best", range(3))
def test_the_model_that_labels_held_out_seeds_rightly_gains_weight(best):
    rng = np.random.default_rng(0)
    codes, log_odds = rng.integers(3, size=90), rng.normal(0, 3, (3, 90, 3))
    log_odds[best] = 3 * np.eye(3)[codes]
    gains = model_weights(MODELS, HeldOut(log_odds, codes, np.ones(90))) / model_weights(
        MODELS, None
    )
    assert (gains > 1).tolist() == [model == best for model in range(3)]


def test_the_walk_at_some_nodes_is_its_formula():
    graph, truth = planted([40, 40], mix=0.3)
    seeds, settings, _ = prepare(graph, draw(truth, [4, 4]), {})
    evidence, wanted = Evidence.of(graph, "undirected"), np.arange(5, 80, 7)
    runs = Runs(
        evidence, subgraph_reaching(evidence.adjacency, seeds.nodes), [seeds], settings, False
    )
    (found,) = walk.log_odds_at(runs, [wanted])

    matrix, damping = graph.matrix("undirected").to_scipy().toarray(), settings.alpha ** (1 / 3)
    degree = matrix.sum(axis=1)
    start = np.zeros((80, 2))
    start[seeds.nodes, seeds.codes] = degree[seeds.nodes] ** -0.75
    scores = start = start / start.sum(axis=0)
    for _ in range(12):
        visits = matrix @ scores / degree[:, None]
        scores = damping * visits + (1 - damping) * start
    density = visits / np.average(visits, axis=0, weights=degree)
    logs = np.log(density + 0.1 * density.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(found, (logs - logs.mean(axis=1, keepdims=True))[wanted], atol=1e-4)
