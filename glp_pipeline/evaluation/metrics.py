"""Figures that compare predicted labels with known ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from glp_pipeline.compute.libraries import import_library, sklearn_module
from glp_pipeline.errors import Notice
from glp_pipeline.propagation.scores import NO_LABEL


@dataclass(frozen=True)
class Metrics:
    """One test's figures. A tested node that got no label counts as wrong."""

    tested: int = 0
    accuracy: float | None = None
    macro_f1: float | None = None
    coverage: float | None = None  # the share of tested nodes that got a label
    baseline: float | None = None  # the accuracy of always guessing the commonest label
    folds: int | None = None
    accuracy_sd: float | None = None  # standard deviations over folds
    macro_f1_sd: float | None = None
    coverage_sd: float | None = None
    per_label: dict[str, dict[str, float]] = field(default_factory=dict)
    confusion: dict[str, dict[str, int]] = field(default_factory=dict)  # [known][predicted]
    unlabelled: dict[str, int] = field(default_factory=dict)  # by known label
    note: str = ""  # a caveat, or why there is no figure
    labelled_accuracy: float | None = None  # the share right among the nodes that got a label
    independent: int | None = None  # the tests, where an outlet or a recurring node counts once


def score(known: np.ndarray, predicted: np.ndarray, labels: Sequence[str]) -> Metrics:
    """Compare two non-empty arrays of positions in `labels`."""
    return _score_tests([_confusion(known, predicted, len(labels))], labels)[0]


def score_folds(
    known: np.ndarray, predicted: np.ndarray, fold: np.ndarray, labels: Sequence[str]
) -> Metrics:
    """The mean and spread over folds. Counts and per-label figures pool all folds."""
    counts = [
        _confusion(known[fold == k], predicted[fold == k], len(labels)) for k in np.unique(fold)
    ]
    *parts, pooled = _score_tests([*counts, np.sum(counts, axis=0)], labels)
    figures: dict[str, Any] = {"folds": len(parts)}
    for name in ("accuracy", "macro_f1", "coverage"):
        values = [getattr(part, name) for part in parts]
        figures[name] = float(np.mean(values))
        figures[f"{name}_sd"] = float(np.std(values, ddof=1)) if len(parts) > 1 else None
    if figures["coverage"]:  # from the same means, or it could lie below the accuracy
        figures["labelled_accuracy"] = figures["accuracy"] / figures["coverage"]
    return replace(pooled, **figures)


def _confusion(known: np.ndarray, predicted: np.ndarray, labels: int) -> np.ndarray:
    """Counts by known and by predicted label, with a last column for no label."""
    column = np.where(predicted == NO_LABEL, labels, predicted)
    cells = np.bincount(known * (labels + 1) + column, minlength=labels * (labels + 1))
    return cells.reshape(labels, labels + 1)


def _score_tests(confusions: Sequence[np.ndarray], labels: Sequence[str]) -> list[Metrics]:
    """The figures of each confusion matrix.

    A call of scikit-learn costs a millisecond and a sliced study has thousands of tests, so they
    share one call: each test has classes of its own, and each cell is one weighted sample.
    """
    counts = np.array(confusions)
    test, known, predicted = cells = np.nonzero(counts)
    classes = np.arange(counts[:, 0].size).reshape(len(counts), -1)
    with sklearn_module("metrics") as metrics:
        figures = metrics.precision_recall_fscore_support(
            classes[test, known],
            classes[test, predicted],
            labels=classes[:, :-1].ravel(),
            sample_weight=counts[cells],
            zero_division=0,
        )
    by_test = np.transpose(figures).reshape(len(counts), len(labels), -1)
    return [_metrics(*pair, labels) for pair in zip(counts, by_test, strict=True)]


def _metrics(counts: np.ndarray, by_label: np.ndarray, labels: Sequence[str]) -> Metrics:
    """`by_label` has a row of precision, recall, F1 and support for each label."""
    f1, support = by_label[:, 2:].T
    tested, right, given = int(counts.sum()), counts.trace(), counts[:, :-1].sum(axis=0)
    rows = dict(zip(labels, counts.tolist(), strict=True))
    return Metrics(
        tested=tested,
        accuracy=float(right / tested),
        macro_f1=float(f1[support + given > 0].mean()),
        coverage=float(given.sum() / tested),
        baseline=float(support.max() / tested),
        labelled_accuracy=float(right / given.sum()) if given.any() else None,
        per_label={
            label: {"precision": row[0], "recall": row[1], "f1": row[2], "support": int(row[3])}
            for label, row in zip(labels, by_label.tolist(), strict=True)
        },
        confusion={label: dict(zip(labels, row[:-1], strict=True)) for label, row in rows.items()},
        unlabelled={label: row[-1] for label, row in rows.items()},
    )


def baseline_warning(
    accuracy: float, baseline: float, tested: int, tries: int = 1
) -> Notice | None:
    """A warning unless the accuracy beats guessing by more than luck would (binomial, 5%).

    The best of several `tries` has had as many chances to be lucky (Bonferroni).
    """
    figures = f"{accuracy:.0%} right against {baseline:.0%}, on {tested:,} tested"
    fields = {"accuracy": accuracy, "baseline": baseline, "tested": tested}
    if baseline == 1:
        return Notice(
            "one_label_tested",
            f"All {tested:,} tested nodes have one label, so validation cannot show whether labels "
            "are told apart. Add known accounts of another label to the external set.",
            tested=tested,
        )
    if accuracy <= baseline + 1e-12:
        return Notice(
            "below_baseline",
            f"Validation does not beat the baseline of always guessing the commonest label "
            f"({figures}). Do not trust these labels: the edges may not follow them.",
            **fields,
        )
    if chance_of_at_least(round(accuracy * tested), tested, baseline) > 0.05 / tries:
        return Notice(
            "near_baseline",
            f"Validation does not beat the baseline of always guessing the commonest label by "
            f"more than luck could ({figures}). Add seeds before you trust these labels.",
            **fields,
        )
    return None


def chance_of_at_least(hits: int, draws: int, chance: float) -> float:
    """The upper tail of the binomial distribution, for 0 < `chance` < 1."""
    return float(import_library("scipy.special").bdtrc(hits - 1, draws, chance))
