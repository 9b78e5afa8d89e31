"""Formulas over blocks give what NumPy and SciPy give on the whole array."""

import numpy as np
import pytest
import scipy.special

from glp_pipeline.compute.blocks import half_block, single_block
from glp_pipeline.compute.run_blocks import (
    Expression,
    RunBlock,
    leaders,
    node_sums,
    softmax,
    summed,
)

SHAPES = pytest.mark.parametrize(
    ("nodes", "runs", "labels"), [(1, 1, 1), (7, 3, 2), (64, 2, 4), (20_001, 5, 3)]
)


def filled(nodes, runs, labels, new_rows=single_block):
    """A block of small whole numbers, which half precision holds exactly."""
    values = np.random.default_rng(nodes).integers(-9, 9, (nodes, runs, labels)).astype(float)
    block = RunBlock(new_rows(nodes, runs * labels), runs, labels)
    block[:, :, :] = values
    return block, values


@SHAPES
@pytest.mark.parametrize("source", [single_block, half_block])
@pytest.mark.parametrize("target", [single_block, half_block])
def test_a_formula_sees_runs_by_labels_by_nodes(nodes, runs, labels, source, target):
    (block, values), (out, _) = (filled(nodes, runs, labels, kind) for kind in (source, target))
    by_node, by_run = np.arange(nodes) % 5.0, np.arange(runs).reshape(-1, 1, 1)
    out.set(lambda x, y: x + y * by_run, block, by_node, times=np.full(nodes, 2.0))
    assert np.array_equal(out[:, :, :], 2 * (values + by_node[:, None, None] * by_run[:, 0]))
    assert np.array_equal(summed(node_sums, block)[:, :, 0], values.sum(axis=0))


@SHAPES
def test_softmax_matches_scipy_and_leaves_unreached_nodes_empty(nodes, runs, labels):
    block, values = filled(nodes, runs, labels)
    block[0, 0, :] = -np.inf
    expected = scipy.special.softmax(values, axis=2)
    expected[0, 0] = 0
    assert np.allclose(block.set(softmax, block)[:, :, :], expected, atol=1e-6)


def test_the_first_of_the_largest_labels_leads():
    log_odds = np.array([[[1, 3, -np.inf], [2, 3, -np.inf]]], dtype=np.float32)
    assert leaders(log_odds).tolist() == [[1, 0, -1]]


@SHAPES
def test_an_expression_is_an_argument_and_follows_its_own(nodes, runs, labels):
    (block, values), (out, _) = (filled(nodes, runs, labels) for _ in range(2))
    doubled = Expression(lambda x: 2 * x, block)
    block.set(lambda x: x + 1, block)
    sums = out.set_and_sum(Expression(lambda x, y: x - y, doubled, np.ones(nodes)), node_sums)
    assert np.array_equal(out[:, :, :], 2 * values + 1)
    assert np.array_equal(sums[:, :, 0], (2 * values + 1).sum(axis=0))


@SHAPES
def test_runs_are_scaled_and_replaced_one_by_one(nodes, runs, labels):
    (block, values), (other, _) = (filled(nodes, runs, labels) for _ in range(2))
    factors, is_odd = np.arange(runs) + 2.0, np.arange(runs) % 2 == 1
    other.set_multiple(-1.0, block)
    block.scale(factors).set_runs(is_odd, other)
    assert np.array_equal(block[:, :, :], values * np.where(is_odd, -1, factors)[:, None])
