"""Validation's figures for a fit that spans slices. A held-out seed is hidden in all of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.evaluation.held_out import HeldOutPlan, Predictions, count_codes
from glp_pipeline.evaluation.share_intervals import fold_shares
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.evaluation.validation import ExternalSet, Validation, summarize
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, Fit
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.linked import LINKED

_ENOUGH_TESTED = 40  # each fold costs a whole fit, so a large network stops at this many seeds


class LinkedValidation(NamedTuple):
    """The figures of each slice, and of all together, where a node counts once for each slice."""

    by_slice: dict[str, Validation]
    overall: Validation
    fold_shares: dict[str, pl.DataFrame]  # by slice


def fit_and_validate(
    method: Method,
    evidence: Evidence,
    seeds: Seeds,
    split: Split,
    rows: Mapping[str, np.ndarray],
    population: Mapping[str, np.ndarray],
    external: ExternalSet | None = None,
) -> tuple[Fit, LinkedValidation]:
    """Test the seeds, and any external set, in each slice. `rows` are those that it reports.

    The shares and the external set speak of the rows of its `population` alone.
    """
    rows, population = ({k: v[v >= 0] for k, v in part.items()} for part in (rows, population))
    may_skip = Shortcut.FEWER_VALIDATION_FOLDS in method.shortcuts(evidence)
    tested = _first_folds(seeds, split) if may_skip else split
    plan = HeldOutPlan(evidence, seeds, tested, counted=np.arange(evidence.rows, dtype=np.int32))
    fit = method.fit(evidence, seeds, plan.trials)
    runs, fit = plan.collect(method, fit.trials), replace(fit, trials=())
    known_rows, known = evidence.rows_of(external.known) if external else (NO_ROWS, NO_ROWS)
    predicted = method.decide(fit.scores[known_rows], fit.convergence)

    def figures(own: np.ndarray, others: np.ndarray) -> Validation:
        """`own` are positions among the seeds' rows, and `others` among the external set's."""
        places, (holdout, folded, _) = plan.seed_of_row[own], runs.predictions
        shown = external and replace(external, known=external.known.where(known[others]))
        found = Predictions(holdout[own], folded[own], predicted[others])
        return summarize(seeds.where(places), tested.at(places), found, method, shown)

    def shares(shown: np.ndarray) -> pl.DataFrame:
        labels = len(fit.labels)
        sizes = {fold: count_codes(codes[shown], labels) for fold, codes in runs.counted.items()}
        return fold_shares(LINKED, sizes, split.fold, fit.labels)

    own = [_positions(plan.rows, shown) for shown in rows.values()]
    others = [_positions(known_rows, shown) for shown in population.values()]
    return fit, LinkedValidation(
        dict(zip(rows, map(figures, own, others), strict=True)),
        figures(np.concatenate([NO_ROWS, *own]), np.concatenate([NO_ROWS, *others])),
        {key: shares(shown) for key, shown in population.items()},
    )


def _positions(ascending: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where those of `rows` that `ascending` holds are in it."""
    return np.searchsorted(ascending, rows[np.isin(rows, ascending)])


def _first_folds(seeds: Seeds, split: Split) -> Split:
    """The split with no more folds than it takes to test enough seeds."""
    units = seeds.units()[1]
    for last in np.unique(split.fold):
        kept = (split.fold != NEVER_TESTED) & (split.fold <= last)
        if np.unique(units[kept]).size >= _ENOUGH_TESTED:
            return Split(split.is_test, np.where(kept, split.fold, NEVER_TESTED))
    return split
