"""What large networks send along their edges in half precision, tried on small ones."""

import numpy as np
import pytest
import scipy.sparse

from glp_pipeline import build_graph, guided_label_propagation
from glp_pipeline.compute import dense
from glp_pipeline.compute.blocks import half_block, single_block
from glp_pipeline.compute.half_precision import decoded, encoded, scale_rows
from glp_pipeline.compute.shortcuts import THRESHOLDS, Shortcut
from glp_pipeline.network.matrix import sparse
from glp_pipeline.network.matrix.csr import Csr
from tests.propagation.planted import draw, planted

HALF_AN_ULP = 2.0**-8


@pytest.fixture
def halved(monkeypatch):
    return lambda: monkeypatch.setitem(THRESHOLDS, Shortcut.HALF_PRECISION, (0, 0))


def filled(block, rng):
    block[:] = encoded(rng.normal(size=block.shape), block)
    return block


def test_numpy_and_the_kernels_round_to_the_nearest_and_ties_to_even():
    given = [0, 1, 1 + 2**-8, 1 + 3 * 2**-8, 1 + 2**-8 + 2**-20, -3, 2.0**100, 2.0**-120]
    nearest = [0, 1, 1, 1 + 2**-6, 1 + 2**-7, -3, 2.0**100, 2.0**-120]
    single, half = single_block(1, 8), half_block(1, 8)
    single[:] = given
    scale_rows(single, np.ones(1), half)
    assert decoded(half)[0].tolist() == decoded(encoded(single, half))[0].tolist() == nearest


@pytest.mark.parametrize("new_block", [single_block, half_block])
@pytest.mark.parametrize("columns", [3, 16, 20, 32, 56, 70])
def test_a_product_matches_scipy(new_block, columns):
    rng = np.random.default_rng(columns)
    matrix = scipy.sparse.random_array((300, 300), density=0.03, format="csr", rng=rng)
    stored = Csr(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)
    block, added = (filled(new_block(300, columns), rng) for _ in range(2))
    gain, out = rng.random(300), single_block(300, columns)
    sparse.SparseAdjacency(stored).multiply_into(block, gain, out, plus=(-0.5, added))
    expected = gain[:, None] * (matrix @ decoded(block)) - 0.5 * decoded(added)
    assert np.allclose(out[:, :columns], expected[:, :columns], atol=1e-5)


@pytest.mark.parametrize("columns", [32, 64])
def test_dense_products_match_numpy(columns):
    rng = np.random.default_rng(0)
    block, weights = filled(half_block(5000, columns), rng), rng.random(5000)
    values, matrix = decoded(block).astype(float), rng.random((columns, columns))
    assert np.allclose(
        dense.gram(block, weights), values.T @ (weights[:, None] * values), atol=1e-3
    )
    dense.transform(block, matrix, block)
    assert np.allclose(decoded(block), values @ matrix, rtol=HALF_AN_ULP, atol=1e-5)


@pytest.mark.parametrize("direction", ["out", "undirected"])
def test_scores_stay_close_to_those_in_single_precision(halved, direction):
    def scores():
        graph, truth = planted([700] * 3, mix=0.3, directed=True)
        seeds = draw(truth, [10] * 3)
        table = guided_label_propagation(graph, seeds, method="refined", direction=direction)
        return table.select("c0_prob", "c1_prob", "c2_prob").to_numpy()

    single = scores()
    halved()
    differences = np.abs(scores() - single)
    assert 0 < differences.mean() < 0.002
    assert differences.max() < 0.05


@pytest.mark.parametrize("weight", [1e-30, 1, 1e30])
def test_a_node_midway_ties_whatever_the_unit_of_weight(halved, weight):
    halved()
    graph = build_graph([(f"n{i}", f"n{i + 1}", weight) for i in range(6)], directed=False)
    table = guided_label_propagation(graph, {"n0": "a", "n6": "b"}, method="refined")
    assert table["dominant_label"].to_list() == ["a", "a", "a", None, "b", "b", "b"]
