"""How far to trust each model, from the held-out seeds that each mix of them labels rightly.

The candidate mixes are averaged with exponential weights. The best one alone would follow the luck
of a few seeds, while the average stays near the prior's until the seeds clearly favour a model.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from glp_pipeline.compute.dense import by_rows
from glp_pipeline.propagation.refined.folds import HeldOut
from glp_pipeline.propagation.refined.model import Model

_PARTS = 5  # a candidate mix deals this many equal parts among the models
_LEAST_PART = 0.05  # added for each model, because another may have no view on some nodes
_LOG_WEIGHT_PER_HIT = 2.0
_HIT_INVERSE_TEMPERATURE = 4.0  # a narrow lead counts as part of a hit


def model_weights(models: Sequence[Model], held_out: HeldOut | None) -> np.ndarray:
    """The factors of the models' log-odds. Without held-out seeds, the prior's."""
    shares = _candidate_shares(len(models))
    candidates = shares * [model.scale for model in models]
    log_weights = -(shares * [model.prior_penalty for model in models]).sum(axis=1)
    if held_out is not None:
        log_weights = log_weights + _LOG_WEIGHT_PER_HIT * _hits(held_out, candidates)
    return np.average(candidates, axis=0, weights=np.exp(log_weights - log_weights.max()))


@cache
def _candidate_shares(models: int) -> np.ndarray:
    """Candidates by models."""
    parts = [dealt for dealt in product(range(_PARTS + 1), repeat=models) if sum(dealt) == _PARTS]
    return (np.array(parts) + _LEAST_PART) / (_PARTS + _LEAST_PART * models)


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
        # Labels that tie in the first model are placed alike around the node. The others are
        # only approximate, and their error must not choose between such labels.
        first = np.asfortranarray(models[0])  # NumPy is slow to reduce a short last axis
        leading = (first == first.max(axis=1, keepdims=True)) & np.isfinite(out)
        tied = np.flatnonzero(leading.sum(axis=1) > 1)
        values, is_tied = out[tied], leading[tied]
        means = values.mean(axis=1, keepdims=True, where=is_tied)
        out[tied] = np.where(is_tied, means, values)

    mixed = np.empty(log_odds.shape[1:], order="F")  # a table then takes the columns as they are
    by_rows(mix_rows, (mixed, *log_odds))
    return mixed
