"""The folds in which the method tests itself, and the seeds that they tested."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.seeds import Seeds

FOLDS = 3
_MOST_TESTED = 1000  # more seeds would only slow the fit of a few numbers


class HeldOut(NamedTuple):
    """Seeds as the runs without them saw them."""

    log_odds: np.ndarray  # models by seeds by labels
    codes: np.ndarray
    weights: np.ndarray


def fold_masks(seeds: Seeds) -> list[np.ndarray]:
    """The seeds that each fold holds out: every third of each label, but never its only one.

    Seeds of one group, such as the links to one outlet, are held out together.
    """
    units, positions = seeds.units()
    _, first, group, counts = np.unique(
        units.codes, return_index=True, return_inverse=True, return_counts=True
    )
    # Labels take turns by their first seed, so that their names cannot change the folds.
    fold = np.argsort(np.argsort(first[group], kind="stable")) % FOLDS
    masks = ((fold == number) & (counts[group] > 1) for number in range(FOLDS))
    return [mask[positions] for mask in masks if mask.any()]


def tested_seeds(log_odds: np.ndarray, codes: np.ndarray) -> HeldOut:
    """Keep the seeds that got a score, and weigh them."""
    tested = np.flatnonzero(np.isfinite(log_odds[0]).any(axis=1))
    if tested.size > _MOST_TESTED:
        tested = tested[np.linspace(0, tested.size - 1, _MOST_TESTED).astype(int)]
    codes = codes[tested]
    # A label with many seeds fares better than the rest, and must not stand for all of them.
    weights = np.bincount(codes)[codes] ** -0.5
    if tested.size:
        weights *= weights.sum() / (weights**2).sum()  # they sum to the effective sample size
    return HeldOut(log_odds[:, tested], codes, weights)
