"""Validating the linked fit. A seed that is held out is hidden in all slices at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.held_out import Predictions, count_codes
from glp_pipeline.evaluation.share_intervals import fold_shares
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.evaluation.validation import ExternalSet, Validation, summarize
from glp_pipeline.propagation.linked.tables import LinkedResult, fit_linked
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.linked import LINKED

# Each fold costs a whole fit, so a large network stops once it has tested enough seeds.
_LARGE_NETWORK_ENTRIES = 1_000_000
_ENOUGH_TESTED = 40


class LinkedValidation(NamedTuple):
    """The figures of each slice, and of all together, where a node counts once for each slice."""

    by_slice: dict[str, Validation]
    overall: Validation
    fold_shares: dict[str, pl.DataFrame]  # by slice


def validate_linked(
    result: LinkedResult,
    split: Split,
    visits: Mapping[str, np.ndarray],
    external: ExternalSet | None = None,
) -> LinkedValidation:
    """Test the seeds, and any external set, in each slice. `visits` are those that it reports."""
    seeds, node = result.seeds, result.network.timeline.node
    all_folds, split = split.fold, _affordable(result, split)
    seed_of = _positions(seeds, result.network.timeline.nodes)
    seed_visits = np.flatnonzero(seed_of[node] >= 0)
    holdout, folded, counts = _refit(result, split, seed_visits, seed_of[node[seed_visits]], visits)
    external_of = _positions(external.known, seed_of.size) if external else None

    def tested(shown: np.ndarray) -> np.ndarray:
        """Those of the visits whose node has a known label."""
        shown = shown[shown >= 0]
        is_known = seed_of[node[shown]] >= 0
        return shown[
            is_known if external_of is None else is_known | (external_of[node[shown]] >= 0)
        ]

    def figures(known: np.ndarray) -> Validation:
        is_seed = seed_of[node[known]] >= 0
        own, places = seed_of[node[known[is_seed]]], np.searchsorted(seed_visits, known[is_seed])
        others, outside = known[~is_seed], external
        if external and external_of is not None:
            outside = replace(external, known=external.known.where(external_of[node[others]]))
        predicted = Predictions(holdout[places], folded[places], result.label_codes(others))
        return summarize(seeds.where(own), split.at(own), predicted, result.fit.labels, outside)

    known = {key: tested(shown) for key, shown in visits.items()}
    everything = np.concatenate([seed_visits[:0], *known.values()])
    shares = {key: fold_shares(LINKED, counts[key], all_folds, result.fit.labels) for key in visits}
    by_slice = {key: figures(own) for key, own in known.items()}
    return LinkedValidation(by_slice, figures(everything), shares)


def _affordable(result: LinkedResult, split: Split) -> Split:
    """The split without the folds that a large network skips.

    Monitoring skips none, since its figures must not depend on how large the network grows.
    """
    entries = result.network.timeline.links.indices.size
    if entries < _LARGE_NETWORK_ENTRIES or result.linking.monitoring:
        return split
    units = result.seeds.units()[1]
    for last in np.unique(split.fold):
        kept = (split.fold != NEVER_TESTED) & (split.fold <= last)
        if np.unique(units[kept]).size >= _ENOUGH_TESTED:
            return Split(split.is_test, np.where(kept, split.fold, NEVER_TESTED))
    return split


def _positions(known: Seeds, nodes: int) -> np.ndarray:
    """Each node's position among `known`, or −1."""
    positions = np.full(nodes, -1, dtype=np.int32)
    positions[known.nodes] = np.arange(known.nodes.size)
    return positions


def _refit(
    result: LinkedResult,
    split: Split,
    tested: np.ndarray,
    seed: np.ndarray,
    visits: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, dict[str, dict[int, np.ndarray]]]:
    """The labels of the `tested` visits of seeds, in the hold-out and in the fold that hides each.

    Also the nodes per label in each slice and fold.
    """

    def fit_without(hidden: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        rest = result.seeds.where(~hidden)
        refit = fit_linked(result.network, rest, result.settings, result.linking, labels_only=True)
        labels = len(refit.fit.labels)
        sizes = {key: count_codes(refit.label_codes(own), labels) for key, own in visits.items()}
        return refit.label_codes(tested), sizes

    numbers = np.unique(split.fold[split.fold != NEVER_TESTED]).tolist()
    folds = {number: split.fold == number for number in numbers}
    # The hold-out often equals the first fold, and is then fitted once.
    distinct = {mask.tobytes(): mask for mask in (split.is_test, *folds.values()) if mask.any()}
    found = dict(zip(distinct, run_tasks(fit_without, distinct.values()), strict=True))
    holdout, folded = np.full((2, tested.size), NO_LABEL)
    if split.is_test.any():
        holdout = found[split.is_test.tobytes()][0]
    counts: dict[str, dict[int, np.ndarray]] = {key: {} for key in visits}
    for number, mask in folds.items():
        labels, sizes = found[mask.tobytes()]
        folded[mask[seed]] = labels[mask[seed]]
        for key in visits:
            counts[key][number] = sizes[key]
    return holdout, folded, counts
