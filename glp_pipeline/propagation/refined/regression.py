"""The second model: a ridge regression of the seeds' labels on the embedding."""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.refined.batch import Batch
from glp_pipeline.propagation.refined.dense import by_rows, gram, transform
from glp_pipeline.propagation.refined.embedding import Embedding, embedding_of
from glp_pipeline.propagation.refined.walk import Walk
from glp_pipeline.propagation.seeds import Seeds

_PENALTY = 1.0
# The embedding describes the whole network, and says little about a smaller part than this.
_LEAST_REACH = 0.1


def regress(adjacency: Adjacency, batch: Batch, walk: Walk, other: int | None) -> np.ndarray:
    """Standardized log-odds, with −∞ where the walk has it.

    A run that reaches little of the network gets the walk's log-odds instead.
    """
    log_odds, nodes = batch.new_block(), batch.subgraph.nodes
    fitted = walk.scored >= _LEAST_REACH * adjacency.size
    if fitted.any():
        # By the labels that are given and not those with seeds, so that all runs share it.
        embedding = embedding_of(adjacency, batch.labels)
        parts = [_coefficients(embedding, seeds, batch.labels, other) for seeds in batch.runs]
        rows = embedding.rows if nodes is None else embedding.rows[nodes]
        transform(rows, np.hstack(parts), log_odds)
    by_rows(_follow_walk, (log_odds, walk.log_odds), np.repeat(fitted, batch.labels))
    batch.standardize(log_odds)
    return log_odds


def _coefficients(embedding: Embedding, seeds: Seeds, labels: int, other: int | None) -> np.ndarray:
    """Dimensions by labels. Each label's seeds weigh the same in all."""
    counts = np.bincount(seeds.codes, minlength=labels)
    possible = counts > 0
    per_label = seeds.nodes.size / max(possible.sum(), 1)
    rows, weights = embedding.rows[seeds.nodes], per_label / counts[seeds.codes]
    products = gram(rows, weights)
    sums = np.zeros((labels, rows.shape[1]))
    np.add.at(sums, seeds.codes, rows * weights[:, None])
    if other is not None:  # the network at large stands in for its seeds
        mean, mean_products = embedding.moments
        sums[other] += per_label * mean
        products += per_label * mean_products
        possible[other] = True
    sums -= sums.sum(axis=0) / max(possible.sum(), 1)
    return np.linalg.solve(products + _PENALTY * np.eye(len(products)), sums.T)


@kernel
def _follow_walk(log_odds: np.ndarray, walked: np.ndarray, fitted: np.ndarray) -> None:
    for row in range(len(log_odds)):
        for column in range(fitted.size):
            if walked[row, column] == -np.inf or not fitted[column]:
                log_odds[row, column] = walked[row, column]
