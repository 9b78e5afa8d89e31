import gc
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from glp_pipeline.network.matrix.csr import csr_from_entries, symmetrize, transpose
from glp_pipeline.network.matrix.sorting import stable_order
from glp_pipeline.network.matrix.sparse import SparseAdjacency


def random_matrices(seed, nodes=None, size=None):
    rng = np.random.default_rng(seed)
    nodes = nodes or int(rng.integers(1, 40))
    rows, columns = rng.integers(nodes, size=(2, size or rng.integers(0, 3 * nodes)))
    weights = rng.random(rows.size) + 0.1
    shape = (nodes, nodes)
    return csr_from_entries(rows, columns, weights, shape), sp.csr_array(
        (weights, (rows, columns)), shape
    )


def assert_same(ours, theirs):
    theirs = sp.csr_array(theirs)
    theirs.sort_indices()
    assert np.array_equal(ours.indptr, theirs.indptr)
    assert np.array_equal(ours.indices, theirs.indices)
    assert np.allclose(ours.weights, theirs.data, rtol=1e-12)


def check_building(ours, theirs):
    assert_same(ours, theirs)
    assert_same(transpose(ours, ours.size), theirs.T)
    assert_same(symmetrize(ours, transpose(ours, ours.size)), theirs + theirs.T)


@given(st.integers(0, 10**6))
def test_building_agrees_with_scipy(seed):
    check_building(*random_matrices(seed))


@pytest.mark.parametrize("nodes", [7, 300_000])
def test_building_on_several_threads_agrees_with_scipy(nodes, monkeypatch):
    monkeypatch.setenv("GLP_THREADS", "3")
    check_building(*random_matrices(0, nodes, 400_000))


@given(st.integers(0, 10**6), st.integers(1, 9))
def test_products_and_searches_agree_with_scipy(seed, columns):
    ours, theirs = random_matrices(seed)
    adjacency = SparseAdjacency(ours)
    block = np.random.default_rng(seed).normal(size=(ours.size, columns))
    assert np.allclose(adjacency.multiply(block), theirs @ block)
    assert np.allclose(adjacency.strength, theirs.sum(axis=1))
    expected = csgraph.breadth_first_order(theirs.T, 0, return_predecessors=False)
    assert set(np.flatnonzero(adjacency.reaching(np.array([0])))) == set(expected)
    found, parts = adjacency.components(), csgraph.connected_components(theirs, directed=False)[1]
    assert np.array_equal(found[:, None] == found, parts[:, None] == parts)
    marked = np.random.default_rng(seed).random(ours.size) < seed % 4 / 8
    assert adjacency.components_outside(marked) == len(set(parts) - set(parts[marked]))


@pytest.mark.parametrize("edges_per_node", [1, 1.5, 5])
def test_a_search_whose_front_widens_and_narrows_agrees_with_scipy(edges_per_node):
    ours, theirs = random_matrices(3, 5000, int(5000 * edges_per_node))
    sources = np.arange(0, 5000, 250)
    expected = np.isfinite(csgraph.dijkstra(theirs.T, indices=sources, min_only=True))
    assert np.array_equal(SparseAdjacency(ours).reaching(sources), expected)


@pytest.mark.parametrize("shape", [(0, 0), (3, 2**31 - 1), (2**16, 5), (200_001, 70_000)])
def test_building_any_shape_with_one_crowded_row_agrees_with_scipy(shape, monkeypatch):
    monkeypatch.setenv("GLP_THREADS", "3")
    rng = np.random.default_rng(0)
    rows, columns = (rng.integers(size or 1, size=150_000 if size else 0) for size in shape)
    rows[::2] = shape[0] - 1
    weights = rng.random(rows.size)
    theirs = sp.csr_array((weights, (rows, columns)), shape)
    assert_same(csr_from_entries(rows, columns, weights, shape), theirs)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_matrix_is_freed_without_waiting_for_the_collector(symmetric):
    adjacency = SparseAdjacency(random_matrices(0)[0], symmetric)
    alive = weakref.ref(adjacency.transposed().transposed().matrix.indptr)
    gc.disable()
    try:
        del adjacency
        assert alive() is None
    finally:
        gc.enable()


@given(st.lists(st.integers(0, 5) | st.integers(0, 2**63 - 1), max_size=40))
def test_the_stable_order_is_pythons(numbers):
    expected = sorted(range(len(numbers)), key=numbers.__getitem__)
    assert stable_order(np.array(numbers, np.int64)).tolist() == expected
