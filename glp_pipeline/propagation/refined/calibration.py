"""What held-out seeds say about the refined method's scores.

They fit the temperature that turns log-odds into honest probabilities (Guo et al., "On calibration
of modern neural networks", 2017), and show whether the seeds are a random sample of the nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.refined.beliefs import by_rows, soften
from glp_pipeline.propagation.seeds import Seeds

_FOLDS = 3
_MOST_FITTED = 2000  # more seeds would only slow the fit of two numbers
# The share of seeds that is taken to land anywhere, so that no single one decides the test.
_STRAY_SEEDS = 0.2


class Calibration(NamedTuple):
    """p = (1 − lapse)·softmax(sharpness·log-odds) + lapse/labels."""

    sharpness: float
    lapse: float  # the share of nodes whose edges say nothing about their label


# With no held-out seed the fit gives these values, and with few it stays near them.
TYPICAL = Calibration(sharpness=0.56, lapse=0.02)
_SPREAD = Calibration(sharpness=0.6, lapse=0.6)  # of log(sharpness) and of the lapse's log-odds


def fold_masks(seeds: Seeds) -> Iterator[np.ndarray]:
    """The seeds that each fold holds out: every third of each label, but never its only one."""
    _, first, group, counts = np.unique(
        seeds.codes, return_index=True, return_inverse=True, return_counts=True
    )
    # Labels take turns by their first seed, so that their names cannot change the folds.
    fold = np.argsort(np.argsort(first[group], kind="stable")) % _FOLDS
    masks = ((fold == number) & (counts[group] > 1) for number in range(_FOLDS))
    return (mask for mask in masks if mask.any())


def sampling_evidence(beliefs: np.ndarray, held: np.ndarray, seeds: Seeds) -> float:
    """The log Bayes factor for "the seeds are a random sample" against "picked label by label".

    Picked seeds land in a label's region as often as it has seeds, and sampled ones as often as it
    has nodes. `beliefs` are all nodes' probabilities from a run without the `held` nodes.
    """
    regions = np.einsum("ij->j", beliefs, dtype=np.float64)
    counts = np.bincount(seeds.codes, minlength=regions.size)
    crowding = np.divide(counts, regions, out=np.zeros(regions.size), where=regions > 0)
    landed = beliefs[held][beliefs[held].any(axis=1)]
    ratios = (landed * crowding).sum(axis=1) * regions.sum() / counts.sum()
    return -float(np.log(_STRAY_SEEDS + (1 - _STRAY_SEEDS) * ratios).sum())


def fit(log_odds: np.ndarray, codes: np.ndarray, labels: int) -> Calibration:
    """The most probable values, given which held-out seeds came out right and how clearly.

    `log_odds` has a row per seed, all −∞ if it was not tested. `labels` counts the possible ones.
    """
    tested = np.flatnonzero(np.isfinite(log_odds).any(axis=1))
    if labels < 2 or not tested.size:
        return TYPICAL
    tested = tested[:: -(-tested.size // _MOST_FITTED)]
    behind = log_odds[tested] - log_odds[tested].max(axis=1, keepdims=True)
    codes = codes[tested]
    right = (behind[np.arange(codes.size), codes] == 0) / (behind == 0).sum(axis=1)
    # A label with many seeds fares better than the rest, and must not speak for all of them.
    weights = np.bincount(codes)[codes] ** -0.5
    weights *= weights.sum() / (weights**2).sum()

    steps = np.linspace(-12, 12, 97)  # away from the typical values, in units of their spread
    sharpnesses = TYPICAL.sharpness * np.exp(_SPREAD.sharpness * steps / 2)
    lapses = 1 / (1 + (1 / TYPICAL.lapse - 1) * np.exp(-_SPREAD.lapse * steps))
    # The lapse's prior has heavy tails (Student's t): on some networks the edges say nothing.
    posterior = -0.5 * (steps[:, None] / 2) ** 2 - 2.5 * np.log1p(steps**2 / 4)
    for row, sharpness in zip(posterior, sharpnesses, strict=True):
        top = 1 / np.exp(sharpness * behind).sum(axis=1)
        confidence = top + lapses[:, None] * (1 / labels - top)
        likelihood = right * np.log(confidence) + (1 - right) * np.log1p(-confidence)
        row += (weights * likelihood).sum(axis=1)
    best = np.unravel_index(posterior.argmax(), posterior.shape)
    return Calibration(float(sharpnesses[best[0]]), float(lapses[best[1]]))


def probabilities(log_odds: np.ndarray, fitted: Calibration, possible: np.ndarray) -> np.ndarray:
    """Calibrated rows, or zeros for a row of −∞. Overwrites `log_odds`, to save memory.

    The lapse goes to the `possible` labels.
    """
    values = np.empty(log_odds.shape, order="F")  # the table then takes the columns as they are
    lapse = fitted.lapse * possible / possible.sum()

    def fill(values: np.ndarray, rows: np.ndarray) -> None:
        rows *= fitted.sharpness
        soften(rows)
        rows *= 1 - fitted.lapse
        np.add(rows, lapse, out=values)
        values[np.einsum("ij->i", rows) == 0] = 0

    by_rows(fill, (values, log_odds))
    return values
