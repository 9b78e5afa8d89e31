"""What held-out seeds say about the refined method's scores.

They fit the temperature that turns log-odds into honest probabilities (Guo et al., "On calibration
of modern neural networks", 2017), and show whether the seeds are a random sample of the nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.beliefs import by_rows, soften
from glp_pipeline.propagation.seeds import Seeds

FOLDS = 3
_LAPSE = 0.02
_PRIOR_SHARPNESS, _PRIOR_SPREAD = 0.7, 0.5
_STRENGTH_POWER = 0.25


class HeldOut(NamedTuple):
    """Seeds as scored by runs that did not see them."""

    log_odds: np.ndarray  # seeds by labels
    codes: np.ndarray
    evidence: np.ndarray  # see `evidence_weights`


def fold_masks(seeds: Seeds) -> Iterator[np.ndarray]:
    """The seeds that each fold holds out: every third of each label, but never its only one."""
    _, first, group, counts = np.unique(
        seeds.codes, return_index=True, return_inverse=True, return_counts=True
    )
    # Labels take turns by their first seed, so that their names cannot change the folds.
    fold = np.argsort(np.argsort(first[group], kind="stable")) % FOLDS
    masks = ((fold == number) & (counts[group] > 1) for number in range(FOLDS))
    return (mask for mask in masks if mask.any())


def evidence_weights(strength: np.ndarray) -> np.ndarray:
    """A factor on each node's log-odds: one with more edges than usual has more to go by."""
    linked = strength[strength > 0]
    typical = np.exp(np.log(linked).mean()) if linked.size else 1.0
    return np.clip((strength / typical) ** _STRENGTH_POWER, 0.5, 2)


def sampling_evidence(log_odds: np.ndarray, held: np.ndarray, seeds: Seeds) -> float:
    """The log Bayes factor for "the seeds are a random sample" against "picked label by label".

    Picked seeds land in label c's region as often as c has seeds, and sampled ones as often as it
    has nodes. `log_odds` covers all nodes and is overwritten; `held` are the held-out nodes.
    """
    soften(log_odds)
    regions = np.einsum("ij->j", log_odds, dtype=np.float64)
    counts = np.bincount(seeds.codes, minlength=regions.size)
    crowding = np.divide(counts, regions, out=np.zeros(regions.size), where=regions > 0)
    ratios = (log_odds[held] * crowding).sum(axis=1) * regions.sum() / counts.sum()
    ratios = ratios[log_odds[held].any(axis=1)]
    # One seed in five is taken to land anywhere, so that no single one decides.
    return -float(np.log(0.2 + 0.8 * ratios).sum())


def fit_sharpness(held: HeldOut) -> float:
    """The factor on the log-odds that best predicts which held-out seeds come out right."""
    grid = np.linspace(-4, 3, 71)
    top = held.log_odds.max(axis=1, keepdims=True)
    useful = np.isfinite(held.log_odds).sum(axis=1) > 1
    behind = (held.log_odds[useful] - top[useful]) * held.evidence[useful, None]
    right = behind[np.arange(len(behind)), held.codes[useful]] == 0
    posterior = -0.5 * ((grid - np.log(_PRIOR_SHARPNESS)) / _PRIOR_SPREAD) ** 2
    for index, sharpness in enumerate(np.exp(grid)):
        confidence = (1 - _LAPSE) / np.exp(sharpness * behind).sum(axis=1)
        posterior[index] += np.log(np.where(right, confidence, 1 - confidence)).sum()
    weights = np.exp(posterior - posterior.max())
    return float(np.exp((weights * grid).sum() / weights.sum()))


def probabilities(log_odds: np.ndarray, factors: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """Softmax of each row times its factor, with a small share spread over `possible` labels."""
    values = np.empty(log_odds.shape, order="F")

    def fill(values: np.ndarray, log_odds: np.ndarray, factors: np.ndarray) -> None:
        rows = log_odds * factors[:, None]
        soften(rows)
        lapse = np.einsum("ij->i", rows)[:, None] * (_LAPSE * possible / possible.sum())
        values[:] = (1 - _LAPSE) * rows + lapse

    by_rows(fill, (values, log_odds, factors))
    return values
