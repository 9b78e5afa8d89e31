"""Figures that compare predicted labels with known ones.

They equal scikit-learn's, whose import alone takes longer than validating a typical slice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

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
    size = len(labels)
    column = np.where(predicted == NO_LABEL, size, predicted)
    counts = np.bincount(known * (size + 1) + column, minlength=size * (size + 1))
    counts = counts.reshape(size, size + 1)
    right, support, claimed = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)[:size]
    f1 = 2 * right / np.maximum(support + claimed, 1)
    per_label = {
        label: {
            "precision": float(right[i] / max(claimed[i], 1)),
            "recall": float(right[i] / max(support[i], 1)),
            "f1": float(f1[i]),
            "support": int(support[i]),
        }
        for i, label in enumerate(labels)
    }
    rows = dict(zip(labels, counts.tolist(), strict=True))
    return Metrics(
        tested=known.size,
        accuracy=float(right.sum() / known.size),
        macro_f1=float(f1[support + claimed > 0].mean()),
        coverage=float(claimed.sum() / known.size),
        baseline=float(support.max() / known.size),
        per_label=per_label,
        confusion={label: dict(zip(labels, row[:-1], strict=True)) for label, row in rows.items()},
        unlabelled={label: row[-1] for label, row in rows.items()},
    )


def score_folds(
    known: np.ndarray, predicted: np.ndarray, fold: np.ndarray, labels: Sequence[str]
) -> Metrics:
    """The mean and spread over folds. Counts and per-label figures pool all folds."""
    each = [score(known[fold == k], predicted[fold == k], labels) for k in np.unique(fold)]
    metrics = replace(score(known, predicted, labels), folds=len(each))
    for name in ("accuracy", "macro_f1", "coverage"):
        values = np.array([getattr(one, name) for one in each])
        spread = values.std(ddof=1).item() if values.size > 1 else None
        metrics = replace(metrics, **{name: values.mean().item(), f"{name}_sd": spread})
    return metrics


def baseline_warning(accuracy: float, baseline: float, tested: int) -> str | None:
    """A warning unless the accuracy beats guessing by more than luck would (binomial, 5%)."""
    figures = f"{accuracy:.0%} right against {baseline:.0%}, on {tested:,} tested"
    if baseline == 1:
        return (
            f"All {tested:,} tested nodes have one label, so validation cannot show whether labels "
            "are told apart. Add known accounts of another label to the external set."
        )
    if accuracy <= baseline + 1e-12:
        return (
            f"Validation does not beat the baseline of always guessing the commonest label "
            f"({figures}). Do not trust these labels: the edges may not follow them."
        )
    if chance_of_at_least(round(accuracy * tested), tested, baseline) > 0.05:
        return (
            f"Validation does not beat the baseline of always guessing the commonest label by "
            f"more than luck could ({figures}). Add seeds before you trust these labels."
        )
    return None


def chance_of_at_least(hits: int, draws: int, chance: float) -> float:
    """The upper tail of the binomial distribution, for 0 < `chance` < 1."""

    def log_chance(k: int) -> float:
        ways = math.lgamma(draws + 1) - math.lgamma(k + 1) - math.lgamma(draws - k + 1)
        return ways + k * math.log(chance) + (draws - k) * math.log1p(-chance)

    return sum(math.exp(log_chance(k)) for k in range(hits, draws + 1))
