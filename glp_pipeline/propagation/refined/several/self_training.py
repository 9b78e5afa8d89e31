"""Self-training: a linear discriminant on the views, fitted to the labels of the regression.

    log-odds = (z − μ)ᵀ·W − ½·(μₗ − μ)ᵀ·W,    W = (C + λ·I)⁻¹·(μₗ − μ)

A node has the views z. μ and C are their mean and covariance, and μₗ is their mean in the label l.
Thousands of mostly right labels show which signals follow the camps far better than a few seeds do.
"""

import numpy as np

from glp_pipeline.compute.run_blocks import RunBlock, node_sums
from glp_pipeline.propagation.refined.model import Model, Runs
from glp_pipeline.propagation.refined.several.beliefs import (
    SCALE,
    Given,
    like_regression,
    values_of,
)

_SHARPNESS = 5.0
_SHRINKAGE = 0.1  # λ
_WALK_SHARE = 0.15


def _self_training(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    given = Given.in_runs(runs)
    views = given.signals.views(runs.labels)
    start = values_of(earlier["regression"]) + _WALK_SHARE * values_of(earlier["walk"])
    members = given.beliefs(start, _SHARPNESS) * views.node_weights.astype(np.float32)
    means = views.sums(members) / node_sums(members).clip(1e-30)
    apart = (means - views.mean) * given.possible
    inverse = np.linalg.inv(views.covariance + _SHRINKAGE * np.eye(views.mean.size))
    slopes = np.einsum("rld,de->rle", apart, inverse)
    offsets = np.einsum("rld,rld->rl", slopes, views.mean + apart / 2).astype(np.float32)
    scores = runs.zeros().set_product(views.rows, [own.T for own in slopes]).values()
    return like_regression(runs, (scores - offsets[:, :, None]) * (views.node_weights > 0), earlier)


MODEL = Model(
    "self_training",
    _self_training,
    "a linear discriminant on the same embeddings, self-trained on the labels of those two",
    SCALE,
)
