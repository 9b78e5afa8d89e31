"""How far to trust each model, from the held-out seeds that each mix of them labels rightly.

The candidate mixes are averaged with exponential weights. The best one alone would follow the luck
of a few seeds, while the average stays near the prior's until the seeds clearly favour a model.
"""

from itertools import product

import numpy as np

from glp_pipeline.propagation.refined.dense import by_rows
from glp_pipeline.propagation.refined.held_out import HeldOut

# These bring the walk, the regression and the rounds to a like scale.
_SCALES = np.array([2.0, 4.0, 0.5])
# The candidates: all shares in fifths that sum to 1, moved a little off zero because a model may
# have no view on some nodes.
_SHARES = (np.array([s for s in product(range(6), repeat=3) if sum(s) == 5]) + 0.05) / 5.15
_LOG_PRIOR = -4 * _SHARES[:, 0]  # the walk is seldom best, as the rounds start from it
_LOG_WEIGHT_PER_HIT = 2.0
_HIT_INVERSE_TEMPERATURE = 4.0  # a narrow lead counts as part of a hit


def model_weights(held_out: HeldOut | None) -> np.ndarray:
    """The factors of the three models' log-odds. Without held-out seeds, the prior's."""
    candidates, log_weights = _SHARES * _SCALES, _LOG_PRIOR
    if held_out is not None:
        log_weights = log_weights + _LOG_WEIGHT_PER_HIT * _hits(held_out, candidates)
    return np.average(candidates, axis=0, weights=np.exp(log_weights - log_weights.max()))


def _hits(held_out: HeldOut, candidates: np.ndarray) -> np.ndarray:
    """How many held-out seeds each candidate labels rightly."""
    # Labels come first, because NumPy is slow to reduce a short last axis.
    log_odds = np.ascontiguousarray(held_out.log_odds.transpose(0, 2, 1))
    mixed = np.einsum("cm,mls->lcs", _HIT_INVERSE_TEMPERATURE * candidates, log_odds)
    odds = np.exp(mixed - mixed.max(axis=0))
    given = odds[held_out.codes, :, np.arange(held_out.codes.size)].T
    return (given / odds.sum(axis=0) * held_out.weights).sum(axis=1)


def mix(log_odds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the models' log-odds, nodes by labels."""

    def mix_rows(out: np.ndarray, *models: np.ndarray) -> None:
        out[:] = sum(weight * model for weight, model in zip(weights, models, strict=True))
        # Labels that tie in the walk are placed alike around the node. The embedding is only
        # approximate, and its error must not choose between them.
        leading = (models[0] == models[0].max(axis=1, keepdims=True)) & np.isfinite(out)
        for row in np.flatnonzero(leading.sum(axis=1) > 1):
            out[row, leading[row]] = out[row, leading[row]].mean()

    mixed = np.empty(log_odds.shape[1:], order="F")  # a table then takes the columns as they are
    by_rows(mix_rows, (mixed, *log_odds))
    return mixed
