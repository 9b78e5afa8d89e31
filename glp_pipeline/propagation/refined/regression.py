"""The regression: a logistic regression of the seeds' labels on a spectral embedding X.

    W minimizes  Σₛ wₛ·cross-entropy(softmax(Xₛ·W), the label of seed s) + λ/2·‖W‖²

The weights w give each label's seeds the same total, and more of it to seeds with more edges, whose
places in X are surer. A node's log-odds are its row of X·W.
"""

import numpy as np

from glp_pipeline.compute.half_precision import decoded
from glp_pipeline.compute.logistic import logistic_regression
from glp_pipeline.compute.run_blocks import Expression, RunBlock, fill_unless
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.embedding import embedding_of
from glp_pipeline.network.matrix.main_part import main_part
from glp_pipeline.network.matrix.signatures import signatures_of
from glp_pipeline.propagation.refined.folds import thinned
from glp_pipeline.propagation.refined.model import Model, Runs, standardize
from glp_pipeline.propagation.seeds import Seeds

_PENALTY = 0.2  # λ
_STEPS = 12
_BACKGROUND = 1000  # nodes that stand in for the other label's seeds
# The embedding describes the whole network, and says little about a smaller part than this.
_LEAST_REACH = 0.1


def _regression(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    """A run that reaches little of the network gets the walk's log-odds instead."""
    least = _LEAST_REACH * np.count_nonzero(main_part(runs.evidence.adjacency))
    log_odds, fitted = runs.zeros(), runs.reached >= least
    if fitted.any():
        # By the labels that are given and not those with seeds, so that all runs share it.
        embedding = embedding_of(runs.evidence.adjacency, runs.labels)
        coefficients = [_coefficients(embedding, seeds, runs) for seeds in runs.seed_sets]
        log_odds.set_product(runs.subgraph.from_whole(embedding), coefficients)

    def where_walked(own: np.ndarray, walk: np.ndarray) -> np.ndarray:
        own[~fitted] = walk[~fitted]
        return fill_unless(own, walk > -np.inf, -np.inf)

    return standardize(log_odds, Expression(where_walked, log_odds, earlier["walk"]))


def _coefficients(embedding: np.ndarray, seeds: Seeds, runs: Runs) -> np.ndarray:
    """W: dimensions by labels. A label without seeds gets zeros."""
    nodes, codes = seeds.nodes, seeds.codes
    weights = runs.subgraph.weights.reliability[runs.subgraph.rows_of(nodes)]
    if runs.other_label is not None:
        sample = _background(runs.evidence.adjacency)
        nodes, weights = np.append(nodes, sample), np.append(weights, np.ones(sample.size))
        codes = np.append(codes, np.full(sample.size, runs.other_label))
    present, codes = np.unique(codes, return_inverse=True)
    coefficients = np.zeros((runs.labels, embedding.shape[1]))
    if present.size > 1:
        weights *= seeds.nodes.size / present.size / np.bincount(codes, weights)[codes]
        rows = decoded(embedding[nodes])
        coefficients[present] = logistic_regression(rows, codes, weights, _PENALTY, _STEPS)
    return coefficients.T


def _background(adjacency: Adjacency) -> np.ndarray:
    def sample() -> np.ndarray:
        return thinned(signatures_of(adjacency).sorted(main_part(adjacency)), _BACKGROUND)

    return adjacency.cache.get("background", sample)


MODEL = Model(
    "regression",
    _regression,
    "a logistic regression on a regularized spectral embedding (Qin and Rohe, 2013)",
    scale=4.0,
)
