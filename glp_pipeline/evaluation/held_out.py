"""Trials with some seeds hidden. One set serves validation, the audit and the shares' spread."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, Trial, TrialResult
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.scores import NO_LABEL, Convergence
from glp_pipeline.propagation.seeds import Seeds

# Shares differ between folds by far more than a sample of this many nodes blurs them.
COUNTED_NODES = 20_000


class Predictions(NamedTuple):
    """Labels given to rows whose node was hidden. A seed's entry counts only where it was."""

    holdout: np.ndarray  # by row of a seed
    folded: np.ndarray  # by row of a seed
    external: np.ndarray  # by row of the external set


class HeldOutRuns(NamedTuple):
    """What the trials of one method gave."""

    predictions: Predictions
    fold_scores: np.ndarray  # seeds' rows by labels, from the fold that hid each; else zeros
    counted: dict[int, np.ndarray]  # by fold: the labels of the counted rows
    convergence: Convergence


class HeldOutPlan:
    """The `trials` for the hold-out and each fold, and one of all seeds for the `external` rows.

    Give them to a method, alone or with a fit, and `collect` what it returns.
    """

    def __init__(
        self,
        evidence: Evidence,
        seeds: Seeds,
        split: Split,
        external: np.ndarray = NO_ROWS,
        counted: np.ndarray = NO_ROWS,
    ) -> None:
        self.evidence, self.seeds, self.split, self._external = evidence, seeds, split, external
        self.rows, self.seed_of_row = evidence.rows_of(seeds)
        numbers = np.unique(split.fold[split.fold != NEVER_TESTED]).tolist()
        self._folds = {number: split.fold == number for number in numbers}
        # By the seeds that they hide: the hold-out often equals the first fold, and then runs once.
        self._hiding = {
            hidden.tobytes(): Trial(
                seeds.where(~hidden), self.rows[hidden[self.seed_of_row]], counted, approximate=True
            )
            for hidden in (*self._folds.values(), split.is_test)
            if hidden.any() and not hidden.all()
        }
        self.trials = list(self._hiding.values())
        if external.size and seeds.nodes.size:
            self.trials.append(Trial(seeds, external, approximate=True))

    def run(self, method: Method) -> HeldOutRuns:
        """Run the trials by themselves."""
        progress.report(f"Validating {method.settings.method}")
        return self.collect(method, method.run_trials(self.evidence, self.trials))

    def collect(self, method: Method, results: Sequence[TrialResult]) -> HeldOutRuns:
        """Sort the results of `trials` by seed."""
        by_hidden = dict(zip(self._hiding, results, strict=False))
        holdout, folded = np.full((2, self.rows.size), NO_LABEL)
        scores, counted = np.zeros((self.rows.size, len(method.labels(self.seeds)))), {}
        for number, hidden in self._folds.items():
            if found := by_hidden.get(hidden.tobytes()):
                own = hidden[self.seed_of_row]
                folded[own], scores[own], counted[number] = (
                    found.tested,
                    found.scores,
                    found.counted,
                )
        if found := by_hidden.get(self.split.is_test.tobytes()):
            holdout[self.split.is_test[self.seed_of_row]] = found.tested
        has_external = len(results) > len(by_hidden)
        external = results[-1].tested if has_external else np.full(self._external.size, NO_LABEL)
        slowest = reduce(Convergence.beside, (one.convergence for one in results), Convergence())
        return HeldOutRuns(Predictions(holdout, folded, external), scores, counted, slowest)


def run_folds(method: Method, evidence: Evidence, seeds: Seeds, fold: np.ndarray) -> HeldOutRuns:
    """The cross-validation alone."""
    return HeldOutPlan(evidence, seeds, Split(np.zeros(fold.size, dtype=bool), fold)).run(method)


def nodes_to_count(population: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The nodes of a mask that are not seeds, or a sample of them."""
    is_other = population.copy()
    is_other[seeds] = False
    others = np.flatnonzero(is_other)
    if others.size <= COUNTED_NODES:
        return others
    return np.sort(np.random.default_rng(0).choice(others, COUNTED_NODES, replace=False))


def label_sizes(runs: HeldOutRuns, population: np.ndarray, seeds: Seeds) -> dict[int, np.ndarray]:
    """By fold, the nodes per label that the labels of `nodes_to_count` suggest, with the seeds."""
    given = seeds.codes[population[seeds.nodes]]
    labels, others = runs.fold_scores.shape[1], population.sum() - given.size
    return {
        fold: count_codes(codes, labels) / codes.size * others + count_codes(given, labels)
        for fold, codes in runs.counted.items()
        if codes.size
    }


def sampling_offsets(codes: np.ndarray, seeds: np.ndarray, labels: int) -> np.ndarray:
    """How far each label's share of these codes lies above what `nodes_to_count` suggest."""
    sample, sizes = nodes_to_count(np.ones(codes.size, bool), seeds), count_codes(codes, labels)
    scale = (codes.size - seeds.size) / max(sample.size, 1)
    suggested = count_codes(codes[sample], labels) * scale + count_codes(codes[seeds], labels)
    return np.asarray(sizes / max(sizes.sum(), 1) - suggested / max(suggested.sum(), 1))


def count_codes(codes: np.ndarray, labels: int) -> np.ndarray:
    """How many of these label codes each label has."""
    return np.bincount(codes[codes != NO_LABEL], minlength=labels)
