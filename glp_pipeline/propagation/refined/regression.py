"""The regression: a logistic regression of the seeds' labels on a spectral embedding X.

    W minimizes  Σₛ wₛ·cross-entropy(softmax(Xₛ·W), the label of seed s) + λ/2·‖W‖²

The weights w give each label's seeds the same total. A node's log-odds are its row of X·W.
"""

import numpy as np

from glp_pipeline.compute.dense import gram
from glp_pipeline.compute.half_precision import decoded
from glp_pipeline.compute.run_blocks import RunBlock
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.embedding import embedding_of
from glp_pipeline.network.matrix.main_part import main_part
from glp_pipeline.network.matrix.signatures import signatures_of
from glp_pipeline.propagation.refined.folds import thinned
from glp_pipeline.propagation.refined.model import Model, Runs, by_run, standardize
from glp_pipeline.propagation.seeds import Seeds

_PENALTY = 0.2  # λ
_STEPS = 12
_BACKGROUND = 1000  # nodes that stand in for the other label's seeds
# The embedding describes the whole network, and says little about a smaller part than this.
_LEAST_REACH = 0.1


def _regression(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    """A run that reaches little of the network gets the walk's log-odds instead."""
    least = _LEAST_REACH * np.count_nonzero(main_part(runs.evidence.adjacency))
    log_odds, fitted = runs.zeros(), by_run(runs.reached >= least)
    if fitted.any():
        # By the labels that are given and not those with seeds, so that all runs share it.
        embedding = embedding_of(runs.evidence.adjacency, runs.labels)
        coefficients = [_coefficients(embedding, seeds, runs) for seeds in runs.seed_sets]
        log_odds.set_product(runs.subgraph.from_whole(embedding), coefficients)

    def where_walked(own: np.ndarray, walk: np.ndarray) -> np.ndarray:
        return np.where(fitted & (walk > -np.inf), own, walk)

    return standardize(log_odds.set(where_walked, log_odds, earlier["walk"]))


def _coefficients(embedding: np.ndarray, seeds: Seeds, runs: Runs) -> np.ndarray:
    """W: dimensions by labels. A label without seeds gets zeros."""
    nodes, codes = seeds.nodes, seeds.codes
    if runs.other_label is not None:
        sample = _background(runs.evidence.adjacency)
        nodes = np.append(nodes, sample)
        codes = np.append(codes, np.full(sample.size, runs.other_label))
    present, codes, counts = np.unique(codes, return_inverse=True, return_counts=True)
    coefficients = np.zeros((runs.labels, embedding.shape[1]))
    if present.size > 1:
        weights = seeds.nodes.size / present.size / counts[codes]
        is_given = codes == np.arange(present.size)[:, None]
        coefficients[present] = _minimize(decoded(embedding[nodes]), is_given, weights)
    return coefficients.T


def _background(adjacency: Adjacency) -> np.ndarray:
    def sample() -> np.ndarray:
        return thinned(signatures_of(adjacency).sorted(main_part(adjacency)), _BACKGROUND)

    return adjacency.cache.get("background", sample)


def _minimize(rows: np.ndarray, is_given: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Newton's steps, with a fixed bound in place of the Hessian, which is inverted only once.

    The axes are l for labels, s for seeds, and d and e for dimensions. The products are not left
    to BLAS, whose rounding can depend on its number of threads.
    """
    inverse = np.linalg.inv(gram(rows, weights) / 2 + _PENALTY * np.eye(rows.shape[1]))
    rows, coefficients = rows.astype(float), np.zeros((len(is_given), rows.shape[1]))
    for _ in range(_STEPS):
        odds = np.exp(np.einsum("ld,sd->ls", coefficients, rows))  # the penalty keeps it finite
        residuals = weights * (odds / odds.sum(axis=0) - is_given)
        gradient = np.einsum("ls,sd->ld", residuals, rows) + _PENALTY * coefficients
        coefficients -= np.einsum("ld,de->le", gradient, inverse)
    return coefficients


MODEL = Model(
    "regression",
    _regression,
    "a logistic regression on a regularized spectral embedding (Qin and Rohe, 2013)",
    scale=4.0,
)
