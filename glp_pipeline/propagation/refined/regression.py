"""The second model: a logistic regression of the seeds' labels on the embedding."""

import numpy as np

from glp_pipeline.compute.half_precision import decoded
from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.refined.batch import Batch
from glp_pipeline.propagation.refined.dense import by_rows, gram, transform
from glp_pipeline.propagation.refined.embedding import embedding_of
from glp_pipeline.propagation.refined.walk import Walk
from glp_pipeline.propagation.seeds import Seeds

_PENALTY = 0.2  # on the coefficients' squares
_STEPS = 12
_BACKGROUND = 1000  # nodes that stand in for the other label's seeds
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
        rows = embedding if nodes is None else embedding[nodes]
        transform(rows, np.hstack(parts), log_odds)
    by_rows(_follow_walk, (log_odds, walk.log_odds), np.repeat(fitted, batch.labels))
    batch.standardize(log_odds)
    return log_odds


def _coefficients(
    embedding: np.ndarray, seeds: Seeds, labels: int, other: int | None
) -> np.ndarray:
    """Dimensions by labels. Each label's seeds weigh the same in all.

    The steps are Newton's with a fixed bound in place of the Hessian, which is inverted only once.
    """
    nodes, codes = seeds.nodes, seeds.codes
    if other is not None:
        sample = np.arange(0, len(embedding), -(-len(embedding) // _BACKGROUND))
        nodes, codes = np.append(nodes, sample), np.append(codes, np.full(sample.size, other))
    present, codes, counts = np.unique(codes, return_inverse=True, return_counts=True)
    coefficients = np.zeros((labels, embedding.shape[1]))
    if present.size > 1:
        rows, weights = decoded(embedding[nodes]), seeds.nodes.size / present.size / counts[codes]
        bound = gram(rows, weights) / 2 + _PENALTY * np.eye(rows.shape[1])
        coefficients[present] = _descend(rows, codes, weights, np.linalg.inv(bound), present.size)
    return coefficients.T


@kernel
def _descend(
    rows: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    inverse: np.ndarray,
    labels: int,
) -> np.ndarray:
    """Labels by dimensions."""
    width = rows.shape[1]
    coefficients, gradient = np.zeros((labels, width)), np.empty((labels, width))
    odds = np.empty(labels)
    for _ in range(_STEPS):
        for label in range(labels):
            for column in range(width):
                gradient[label, column] = _PENALTY * coefficients[label, column]
        for seed in range(len(rows)):
            total = 0.0
            for label in range(labels):
                score = 0.0
                for column in range(width):
                    score += rows[seed, column] * coefficients[label, column]
                odds[label] = np.exp(score)  # the penalty keeps it far from overflowing
                total += odds[label]
            for label in range(labels):
                residual = weights[seed] * (odds[label] / total - (label == codes[seed]))
                for column in range(width):
                    gradient[label, column] += residual * rows[seed, column]
        for label in range(labels):
            for inner in range(width):
                for column in range(width):
                    coefficients[label, column] -= gradient[label, inner] * inverse[inner, column]
    return coefficients


@kernel
def _follow_walk(log_odds: np.ndarray, walked: np.ndarray, fitted: np.ndarray) -> None:
    for row in range(len(log_odds)):
        for column in range(fitted.size):
            if walked[row, column] == -np.inf or not fitted[column]:
                log_odds[row, column] = walked[row, column]
