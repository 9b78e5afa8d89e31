"""Figures that compare predicted labels with known ones.

scikit-learn and SciPy are imported where they are used, since that takes seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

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


def score(known: np.ndarray, predicted: np.ndarray, labels: Sequence[str]) -> Metrics:
    """Compare two non-empty arrays of positions in `labels`."""
    from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

    codes = np.arange(len(labels))
    precision, recall, f1, support = precision_recall_fscore_support(
        known, predicted, labels=codes, zero_division=0
    )
    counts = confusion_matrix(known, predicted, labels=[*codes, NO_LABEL])[:-1]
    per_label = {
        label: {
            "precision": float(precision[code]),
            "recall": float(recall[code]),
            "f1": float(f1[code]),
            "support": int(support[code]),
        }
        for code, label in enumerate(labels)
    }
    rows = dict(zip(labels, counts.tolist(), strict=True))
    return Metrics(
        tested=known.size,
        accuracy=float(np.mean(known == predicted)),
        macro_f1=float(f1[_occurring(known, predicted)].mean()),
        coverage=float(np.mean(predicted != NO_LABEL)),
        baseline=float(support.max() / known.size),
        per_label=per_label,
        confusion={label: dict(zip(labels, row[:-1], strict=True)) for label, row in rows.items()},
        unlabelled={label: row[-1] for label, row in rows.items()},
    )


def score_folds(
    known: np.ndarray, predicted: np.ndarray, fold: np.ndarray, labels: Sequence[str]
) -> Metrics:
    """The mean and spread over folds. Counts and per-label figures pool all folds."""
    from sklearn.metrics import f1_score

    parts = [(known[fold == number], predicted[fold == number]) for number in np.unique(fold)]
    by_fold = {
        "accuracy": [np.mean(truth == found) for truth, found in parts],
        "macro_f1": [f1_score(*part, labels=_occurring(*part), average="macro") for part in parts],
        "coverage": [np.mean(found != NO_LABEL) for _, found in parts],
    }
    figures: dict[str, Any] = {"folds": len(parts)}
    for name, values in by_fold.items():
        figures[name] = float(np.mean(values))
        figures[f"{name}_sd"] = float(np.std(values, ddof=1)) if len(parts) > 1 else None
    return replace(score(known, predicted, labels), **figures)


def _occurring(known: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The codes of the labels that are known or predicted at least once."""
    return np.union1d(known, predicted[predicted != NO_LABEL])


def baseline_warning(accuracy: float, baseline: float, tested: int) -> Notice | None:
    """A warning unless the accuracy beats guessing by more than luck would (binomial, 5%)."""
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
    if chance_of_at_least(round(accuracy * tested), tested, baseline) > 0.05:
        return Notice(
            "near_baseline",
            f"Validation does not beat the baseline of always guessing the commonest label by "
            f"more than luck could ({figures}). Add seeds before you trust these labels.",
            **fields,
        )
    return None


def chance_of_at_least(hits: int, draws: int, chance: float) -> float:
    """The upper tail of the binomial distribution, for 0 < `chance` < 1."""
    from scipy.special import bdtrc

    return float(bdtrc(hits - 1, draws, chance))
