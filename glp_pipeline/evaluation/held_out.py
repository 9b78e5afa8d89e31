"""Runs with some seeds hidden. One set serves validation, the audit and the shares' intervals."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Trial, method_for, output_labels
from glp_pipeline.propagation.scores import NO_LABEL, Convergence, NodeScores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

_LABELS_ONLY_THRESHOLD = 1e-3
# Shares differ between folds by far more than a sample of this many nodes blurs them.
_COUNTED_NODES = 20_000
_NO_NODES = np.empty(0, dtype=np.int64)


class Predictions(NamedTuple):
    """Labels given to nodes that were hidden. A seed's entry counts only where it was."""

    holdout: np.ndarray  # by seed
    folded: np.ndarray  # by seed
    external: np.ndarray  # by node of the external set


class HeldOutRuns(NamedTuple):
    """What the runs of one method in one direction gave."""

    predictions: Predictions
    fold_scores: np.ndarray  # seeds by labels, from the fold that hid each; as `held_out_scores`
    label_counts: dict[int, np.ndarray]  # by fold, if asked for: the nodes that got each label
    convergence: Convergence


def run_held_out(
    adjacency: Adjacency,
    seeds: Seeds,
    split: Split,
    settings: PropagationSettings,
    external: np.ndarray | None = None,
    count_labels: bool = False,
) -> HeldOutRuns:
    """Run the hold-out and each fold, and all seeds together for the `external` nodes."""
    progress.report(f"Validating {settings.method}")
    # Only labels are needed, and the solver goes on by itself while any of them is in doubt.
    # That does not cover a confidence close to `min_confidence`.
    if not settings.min_confidence and settings.convergence_threshold < _LABELS_ONLY_THRESHOLD:
        settings = settings.changed(convergence_threshold=_LABELS_ONLY_THRESHOLD)
    folds = _fold_masks(split.fold)
    counted = _nodes_to_count(adjacency.size, seeds) if count_labels else _NO_NODES
    masks = _trials_by_mask(seeds, split, counted)
    trials = list(masks.values())
    if external is not None and external.size and seeds.nodes.size:
        trials.append((seeds, external))
    rough = counted if external is None else np.setdiff1d(counted, external)
    found = method_for(settings).score_nodes(adjacency, trials, settings, rough) if trials else []
    labels = [part.labels(settings) for part in found]
    trial_of = {key: number for number, key in enumerate(masks)}

    columns = len(output_labels(seeds.labels, settings))
    holdout, folded = np.full((2, seeds.nodes.size), NO_LABEL)
    fold_scores, label_counts = np.zeros((seeds.nodes.size, columns)), {}
    for fold, mask in folds.items():
        trial, hidden = trial_of[mask.tobytes()], int(mask.sum())
        folded[mask], fold_scores[mask] = labels[trial][:hidden], found[trial].values[:hidden]
        if counted.size:
            others = count_codes(labels[trial][hidden:], columns) / counted.size
            label_counts[fold] = others * (adjacency.size - seeds.nodes.size)
            label_counts[fold] += count_codes(seeds.codes, columns)
    if (key := split.is_test.tobytes()) in trial_of:
        holdout[split.is_test] = labels[trial_of[key]][: split.is_test.sum()]
    outside = np.full(0 if external is None else external.size, NO_LABEL)
    if len(trials) > len(masks):
        outside = labels[-1]
    predictions = Predictions(holdout, folded, outside)
    return HeldOutRuns(predictions, fold_scores, label_counts, _slowest(found))


def counting_trials(nodes: int, seeds: Seeds, split: Split) -> list[Trial]:
    """What `run_held_out` asks of the method with `count_labels`, and without external nodes."""
    return list(_trials_by_mask(seeds, split, _nodes_to_count(nodes, seeds)).values())


def held_out_scores(
    adjacency: Adjacency, seeds: Seeds, fold: np.ndarray, settings: PropagationSettings
) -> NodeScores:
    """Seeds by output labels, not normalized. A seed that is untested or unreached gets zeros."""
    runs = run_held_out(adjacency, seeds, Split(np.zeros(fold.size, dtype=bool), fold), settings)
    return NodeScores(runs.fold_scores, runs.convergence)


def count_codes(codes: np.ndarray, labels: int) -> np.ndarray:
    """How many of these label codes each label has."""
    return np.bincount(codes[codes != NO_LABEL], minlength=labels)


def _trials_by_mask(seeds: Seeds, split: Split, counted: np.ndarray) -> dict[bytes, Trial]:
    """The hold-out often equals the first fold, and is then run once."""
    return {
        mask.tobytes(): (seeds.where(~mask), np.append(seeds.nodes[mask], counted))
        for mask in (*_fold_masks(split.fold).values(), split.is_test)
        if mask.any() and not mask.all()
    }


def _fold_masks(fold: np.ndarray) -> dict[int, np.ndarray]:
    """The seeds that each fold hides, unless that would be all."""
    masks = {int(number): fold == number for number in np.unique(fold[fold != NEVER_TESTED])}
    return {number: mask for number, mask in masks.items() if not mask.all()}


def _nodes_to_count(nodes: int, seeds: Seeds) -> np.ndarray:
    others = np.delete(np.arange(nodes), seeds.nodes)
    if others.size <= _COUNTED_NODES:
        return others
    return np.sort(np.random.default_rng(0).choice(others, _COUNTED_NODES, replace=False))


def _slowest(found: list[NodeScores]) -> Convergence:
    return reduce(Convergence.beside, (part.convergence for part in found), Convergence())
