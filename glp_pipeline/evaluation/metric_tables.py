"""Validation figures as flat tables."""

from collections.abc import Mapping

import polars as pl

from glp_pipeline.evaluation.validation import Validation
from glp_pipeline.settings.linked import ResultDirection

_TYPES = {"text": pl.String, "bool": pl.Boolean, "int": pl.Int64, "float": pl.Float64}
_CASE = {
    "direction": ("text", "`out`, `in`, `undirected` or `linked`"),
    "method": ("text", "The method that was tested"),
    "chosen": ("bool", "Whether this method made the study's scores"),
    "scheme": ("text", "`holdout`, `cross_validation` or `external`"),
}
METRIC_COLUMNS = {
    **_CASE,
    "tested": ("int", "The number of nodes tested"),
    "accuracy": ("float", "The share labelled rightly; a node without a label counts as wrong"),
    "accuracy_sd": ("float", "Its standard deviation over folds"),
    "macro_f1": ("float", "The mean F1 of the labels"),
    "macro_f1_sd": ("float", "Its standard deviation over folds"),
    "coverage": ("float", "The share of tested nodes that got a label"),
    "coverage_sd": ("float", "Its standard deviation over folds"),
    "baseline": ("float", "The accuracy of always guessing the commonest label"),
    "folds": ("int", "The number of folds"),
    "note": ("text", "A caveat, or why there is no figure"),
    "labelled_accuracy": ("float", "The share labelled rightly among the nodes that got a label"),
}


def metric_tables(
    validations: Mapping[tuple[ResultDirection, str], Validation], chosen: str
) -> dict[str, pl.DataFrame]:
    """`metrics`, `label_metrics` and `confusion`, for validations by direction and method."""
    overall = []
    by_label: list[dict[str, object]] = []
    confusion: list[dict[str, object]] = []
    for (direction, method), validation in validations.items():
        for scheme, metrics in validation.schemes().items():
            case = dict(zip(_CASE, (direction, method, method == chosen, scheme), strict=True))
            overall.append(
                case | {name: getattr(metrics, name) for name in METRIC_COLUMNS if name not in case}
            )
            for label, figures in metrics.per_label.items():
                by_label.append({**case, "label": label, **figures})
                counts = [*metrics.confusion[label].items(), (None, metrics.unlabelled[label])]
                confusion += [
                    {**case, "label": label, "predicted": predicted, "nodes": nodes}
                    for predicted, nodes in counts
                    if nodes
                ]
    schema = {name: _TYPES[kind] for name, (kind, _) in METRIC_COLUMNS.items()}
    labelled = {**{name: schema[name] for name in _CASE}, "label": pl.String}
    rates = dict.fromkeys(("precision", "recall", "f1"), pl.Float64)
    return {
        "metrics": pl.DataFrame(overall, schema),
        "label_metrics": pl.DataFrame(by_label, {**labelled, **rates, "support": pl.Int64}),
        "confusion": pl.DataFrame(
            confusion, {**labelled, "predicted": pl.String, "nodes": pl.Int64}
        ),
    }
