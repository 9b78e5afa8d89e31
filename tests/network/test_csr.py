import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from glp_pipeline.network.csr import csr_from_entries, symmetrize, transpose
from glp_pipeline.network.sparse import SparseAdjacency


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
