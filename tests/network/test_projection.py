import numpy as np
import polars as pl
import pytest
from hypothesis import example, given
from scipy.sparse.csgraph import connected_components, shortest_path

from glp_pipeline import InputError, build_graph, guided_label_propagation
from glp_pipeline.network.bipartite import factored, projection
from glp_pipeline.network.filters import thinning
from tests.network.reference import (
    FACTORED,
    WEIGHTINGS,
    dense,
    edge_dict,
    frame_of,
    project,
    random_rows,
    rows_strategy,
)
from tests.support import direct_solve

# A repeated row whose later copy comes first, equal times, a lone item and a lone account.
AWKWARD = [
    ("0", "0", 1.0, 3),
    ("1", "0", 2.0, 1),
    ("0", "0", 7.0, 0),
    ("2", "0", 1.0, 1),
    ("2", "1", 1.0, 2),
    ("3", "1", 0.5, 2),
    ("3", "2", 1.0, 0),
    ("4", "3", 1.0, 0),
]


def matrices(rows, graph, weighting):
    matrix = dense(project(rows, weighting), graph.ids.to_list())
    if weighting != "temporal":
        return {"undirected": matrix}
    return {"out": matrix, "in": matrix.T, "undirected": matrix + matrix.T}


def one_item(accounts):
    return pl.DataFrame({"source": np.arange(accounts), "target": "viral"})


@pytest.mark.parametrize("weighting", FACTORED)
@given(rows=rows_strategy())
@example(rows=AWKWARD)
def test_propagation_equals_a_direct_solve_on_the_brute_force_projection(weighting, rows):
    graph = build_graph(frame_of(rows), project=weighting)
    assert not graph.stores_edges
    ids = graph.ids.to_list()
    assert set(ids) == {row[0] for row in rows}
    seeds = dict(zip(ids, "LR", strict=False))
    for direction, matrix in matrices(rows, graph, weighting).items():
        table = guided_label_propagation(
            graph, seeds, ["L", "R"], direction, convergence_threshold=1e-12, max_iterations=1000
        )
        exact = direct_solve(matrix, np.eye(len(ids), 2))
        reached = np.isfinite(shortest_path(matrix.copy())[:, :2]).any(axis=1)
        assert table["reached"].to_list() == reached.tolist()
        expected = exact[reached, 0] / exact[reached].sum(axis=1)
        np.testing.assert_allclose(table["L_prob"].to_numpy()[reached], expected, 0, 1e-8)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@given(rows=rows_strategy())
@example(rows=AWKWARD)
def test_every_view_agrees_with_the_brute_force_projection(weighting, rows):
    graph = build_graph(frame_of(rows), project=weighting)
    expected = project(rows, weighting)
    assert graph.number_of_edges() == len(expected) // (1 if graph.directed else 2)
    block = np.random.default_rng(0).normal(size=(graph.number_of_nodes(), 5))
    for direction, matrix in matrices(rows, graph, weighting).items():
        adjacency = graph.adjacency(direction)
        np.testing.assert_allclose(adjacency.strength, matrix.sum(axis=1))
        np.testing.assert_allclose(adjacency.multiply(block), matrix @ block, atol=1e-9)
        np.testing.assert_allclose(adjacency.transposed().strength, matrix.sum(axis=0))
        assert graph.degree(direction).tolist() == np.count_nonzero(matrix, axis=1).tolist()
        neighbours, weights = adjacency.row(0)
        assert neighbours.tolist() == np.flatnonzero(matrix[0]).tolist()
        np.testing.assert_allclose(weights, matrix[0, neighbours])
        found, true = adjacency.components(), connected_components(matrix, directed=False)[1]
        assert np.array_equal(found[:, None] == found, true[:, None] == true)
    source, target, weight = graph.subgraph_edges(np.arange(0, graph.number_of_nodes(), 2))
    assert edge_dict(graph) == pytest.approx(expected)
    whole = list(zip(*graph.edge_arrays(), strict=True))
    assert list(zip(source, target, weight, strict=True)) == [
        edge for edge in whole if edge[0] % 2 == edge[1] % 2 == 0
    ]


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_projecting_onto_the_targets_swaps_the_roles(weighting):
    rows = random_rows(12, 20, 90)
    graph = build_graph(frame_of(rows), project=weighting, project_onto="target")
    swapped = [(item, account, weight, time) for account, item, weight, time in rows]
    assert edge_dict(graph) == pytest.approx(project(swapped, weighting))


@pytest.mark.parametrize("weighting", FACTORED)
def test_many_parts_and_blocks_give_one_result_on_any_number_of_threads(weighting, monkeypatch):
    monkeypatch.setattr(factored, "_PAIRS_PER_PART", 1)
    monkeypatch.setattr(factored, "_PAIRS_PER_PART_AND_ACCOUNT", 1)
    monkeypatch.setattr(thinning, "_BLOCK_ENTRIES", 1)
    rows = random_rows(90, 25, 900)  # items long enough for several rounds of merging by time
    block, products = np.random.default_rng(1).random((90, 9)), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GLP_THREADS", threads)
        graph = build_graph(frame_of(rows), project=weighting)
        products.append(graph.adjacency("out").multiply(block))
    assert np.array_equal(*products)
    expected = project(rows, weighting)
    np.testing.assert_allclose(products[0], dense(expected, graph.ids.to_list()) @ block)
    assert edge_dict(graph) == pytest.approx(expected)


@pytest.mark.parametrize("weighting", ["count", "weighted", "newman", "cosine"])
def test_a_large_own_score_does_not_cancel_its_neighbours_small_ones(weighting):
    rows = [(account, "item", 3.0, 0) for account in "abc"]
    graph = build_graph(frame_of(rows), project=weighting)
    scores = np.array([[1e-40], [1.0], [3e-40]])
    expected = dense(project(rows, weighting), list("abc")) @ scores
    np.testing.assert_allclose(graph.adjacency("out").multiply(scores), expected, rtol=1e-14)


def test_one_item_of_100000_accounts_is_propagated_but_not_built(monkeypatch):
    monkeypatch.setenv("GLP_MEMORY_GB", "1")
    graph = build_graph(one_item(100_000), project="count")
    assert repr(graph) == "<undirected Graph: 100,000 nodes, about 4,999,950,000 edges>"
    assert graph.degree() is None
    table = guided_label_propagation(graph, {"0": "L", "1": "L", "2": "R"}, balance_seeds=False)
    np.testing.assert_allclose(table["L_prob"][3:], 2 / 3, atol=1e-5)
    assert graph.subgraph_edges(np.arange(100))[0].size == 100 * 99 // 2
    for build in (graph.edge_arrays, graph.get_adjacency_matrix, graph.to_networkit):
        with pytest.raises(InputError, match=r"max_target_degree.*top_k.*min_weight"):
            build()


@pytest.mark.parametrize("options", [{}, {"min_weight": 0.5}])
def test_jaccard_that_cannot_fit_is_refused_with_the_options_that_work(options, monkeypatch):
    monkeypatch.setenv("GLP_MEMORY_GB", "1")
    with pytest.raises(InputError, match=r"4,999,950,000 edges.*max_target_degree.*top_k.*count"):
        build_graph(one_item(100_000), project="jaccard", **options)


def test_a_filter_makes_room_for_a_projection(monkeypatch):
    monkeypatch.setenv("GLP_MEMORY_GB", "0.001")
    frame = frame_of(random_rows(400, 60, 3000))
    with pytest.raises(InputError, match="needs about"):
        build_graph(frame, project="jaccard")
    for options in ({"top_k": 3}, {"min_weight": 0.4}, {"max_target_degree": 30}):
        assert 0 < build_graph(frame, project="jaccard", **options).number_of_edges() < 12_500


def test_hours_of_building_are_refused_whatever_the_filter():
    with pytest.raises(InputError, match=r"would take hours.*max_target_degree"):
        build_graph(one_item(500_000), project="jaccard", top_k=5)


@pytest.mark.parametrize("weighting", ["count", "temporal"])
def test_the_sampled_number_of_edges_is_close(weighting, monkeypatch):
    frame = frame_of(random_rows(2000, 3000, 20_000))
    exact = build_graph(frame, project=weighting).edge_arrays()[0].size
    monkeypatch.setattr(projection, "_CHEAP_VISITS", 100_000)
    graph = build_graph(frame, project=weighting)
    assert graph.summary["edges_estimated"]
    assert graph.number_of_edges() == pytest.approx(exact, rel=0.1)
