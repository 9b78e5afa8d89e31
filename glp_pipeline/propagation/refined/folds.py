"""The folds in which the method tests itself, and the seeds that they tested."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.degrees import degree_ranks
from glp_pipeline.network.matrix.signatures import local_signatures, signatures_of
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.seeds import Seeds

FOLDS = 3
_ENOUGH_TESTED = 100
_SAMPLE = 1000  # more nodes would only slow the fit of a few numbers


class HeldOut(NamedTuple):
    """Seeds as the runs without them saw them."""

    log_odds: np.ndarray  # models by seeds by labels
    codes: np.ndarray
    weights: np.ndarray


def by_signature(seeds: Seeds, adjacency: Adjacency) -> Seeds:
    """The seeds in an order, and so in folds, that the spelling of their ids cannot change.

    It goes by degree first, so that the folds are alike and a distant edge leaves them as they are.
    """
    keys = [found(adjacency).values[seeds.nodes] for found in (signatures_of, local_signatures)]
    return seeds.where(np.lexsort([*keys, degree_ranks(adjacency, seeds.nodes)]))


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


def probe_nodes(
    reached: np.ndarray, seeds: Seeds, adjacency: Adjacency | None = None
) -> np.ndarray:
    """A sample of the reached non-seeds, on which the folds are compared.

    Given the matrix, it goes by the nodes' signatures and not by their numbers.
    """
    candidates = reached.copy()
    candidates[seeds.nodes] = False
    if adjacency is None:
        return thinned(np.flatnonzero(candidates))
    return thinned(signatures_of(adjacency).sorted(candidates))


def fold_trials(seeds: Seeds, probes: np.ndarray) -> list[Trial]:
    """A trial for each fold, which asks for its held-out seeds and then for the probes."""
    return [
        Trial(seeds.where(~mask), np.concatenate([seeds.nodes[mask], probes]))
        for mask in fold_masks(seeds)
    ]


def folds_to_calibrate(seeds: Seeds, adjacency: Adjacency) -> int:
    """How many folds the calibration alone needs. The models' weights gain from all of them."""
    may_skip = Shortcut.FEWER_CALIBRATION_FOLDS in adjacency.shortcuts
    if not may_skip or len(masks := fold_masks(seeds)) < FOLDS:
        return FOLDS
    tested = np.unique(seeds.units()[1][np.any(masks[:-1], axis=0)])
    return FOLDS - 1 if tested.size >= _ENOUGH_TESTED else FOLDS


def gather(seeds: Seeds, by_fold: Sequence[np.ndarray]) -> HeldOut:
    """The held-out seeds that got a score, from the log-odds of `fold_trials`."""
    masks = fold_masks(seeds)[: len(by_fold)]
    parts = [rows[:, : mask.sum()] for rows, mask in zip(by_fold, masks, strict=True)]
    log_odds = np.concatenate(parts, axis=1)
    tested = thinned(np.flatnonzero(np.isfinite(log_odds[0]).any(axis=1)))
    codes = np.concatenate([seeds.codes[mask] for mask in masks])[tested]
    # A label with many seeds fares better than the rest, and must not stand for all of them.
    return HeldOut(log_odds[:, tested], codes, effective(np.bincount(codes)[codes] ** -0.5))


def effective(weights: np.ndarray) -> np.ndarray:
    """The weights, scaled to sum to their effective sample size."""
    return weights * (weights.sum() / (weights**2).sum()) if weights.size else weights


def thinned(items: np.ndarray, most: int = _SAMPLE) -> np.ndarray:
    """At most so many, evenly spaced."""
    return items if items.size <= most else items[np.linspace(0, items.size - 1, most).astype(int)]
