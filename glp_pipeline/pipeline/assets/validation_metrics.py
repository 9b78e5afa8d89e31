"""`validation_metrics`: how well each method recovers known labels in a slice."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from typing import get_args

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.held_out import HeldOutRuns, run_held_out
from glp_pipeline.evaluation.metric_tables import METRIC_COLUMNS, metric_tables
from glp_pipeline.evaluation.share_intervals import fold_shares
from glp_pipeline.evaluation.trust import coverage_remedy
from glp_pipeline.evaluation.validation import Validation, judge, match_external
from glp_pipeline.network.graph import prepare_for_threads
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.score_columns import label_column, with_constants
from glp_pipeline.propagation.scores import Convergence, NodeScores
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.propagation import Direction, MethodName
from glp_pipeline.settings.study import StudySettings

_FIGURES = ("accuracy", "labelled_accuracy", "macro_f1", "coverage", "baseline", "tested")


def validation_metrics(settings: StudySettings, directions: Sequence[Direction]) -> Stage:
    """The stage that runs and judges the hold-out and the folds, in every direction."""
    return Stage(
        "validation_metrics",
        "Accuracy on held-out seeds, over folds and on the external set.",
        METRIC_COLUMNS,
        partial(_validate, directions),
        version=7,
        settings={
            **keys_of("propagation", settings.propagation),
            "validation.compare_methods": settings.validation.compare_methods,
        },
        reads=(
            "graph",
            "seed_partitions",
            *(["raw_external"] if settings.external else []),
        ),
    )


def _validate(directions: Sequence[Direction], results: Results) -> Product:
    graph, seeds, chosen = results.graph(), results.seeds(), results.settings.propagation
    split, external = results.split(), None
    if results.settings.external:
        external = match_external(graph, seeds, results.table("raw_external"))
    prepare_for_threads(graph, directions)

    methods = (
        get_args(MethodName) if results.settings.validation.compare_methods else [chosen.method]
    )
    cases = [(direction, method) for method in methods for direction in directions]

    def run(case: tuple[Direction, str]) -> HeldOutRuns:
        direction, method = case
        return run_held_out(
            graph.adjacency(direction),
            seeds,
            split,
            chosen.changed(method=method),
            external.known.nodes if external else None,
            count_labels=method == chosen.method,
        )

    each = map if method_for(chosen).fills_the_cores else run_tasks
    runs = dict(zip(cases, each(run, cases), strict=True))
    found: dict[tuple[ResultDirection, str], Validation] = {
        (direction, method): judge(one, seeds, split, chosen.changed(method=method), external)
        for (direction, method), one in runs.items()
    }
    figures, warnings = {}, []
    for (direction, method), validation in found.items():
        evidence = validation.best_evidence()
        figures[f"accuracy_{direction}_{method}"] = evidence.accuracy
        if method == chosen.method:
            for name in _FIGURES:
                figures[f"{name}_{direction}"] = getattr(evidence, name)
            remedy = coverage_remedy(direction, chosen, sliced=results.slice != WHOLE)
            warnings += [warning.in_direction(direction) for warning in validation.warnings(remedy)]
    tables, labels = metric_tables(found, chosen.method), output_labels(seeds.labels, chosen)
    own = {direction: runs[direction, chosen.method] for direction in directions}
    tables["fold_shares"] = pl.concat(
        fold_shares(direction, one.label_counts, split.fold, labels)
        for direction, one in own.items()
    )
    named = graph.node_frame()[seeds.nodes]
    tables["held_out_scores"] = pl.concat(
        with_constants(_long_form(named, one.fold_scores, labels), direction=direction)
        for direction, one in own.items()
    )
    records = {way: list(astuple(one.convergence)[:3]) for way, one in own.items()}
    return Product(tables, {"convergence": records}, figures, warnings=warnings)


def stored_fold_scores(results: Results, direction: Direction) -> NodeScores:
    """What `held_out_scores` gives for this slice's seeds, without running the folds again."""
    rows = results.table("validation_metrics", "held_out_scores").filter(direction=direction)
    labels = output_labels(
        results.manifest("seed_partitions").facts["labels"], results.settings.propagation
    )
    record = Convergence(*results.manifest("validation_metrics").facts["convergence"][direction])
    return NodeScores(rows["score"].to_numpy(writable=True).reshape(-1, len(labels)), record)


def _long_form(nodes: pl.DataFrame, scores: np.ndarray, labels: Sequence[str]) -> pl.DataFrame:
    node, label = np.divmod(np.arange(scores.size), len(labels))
    return nodes[node].with_columns(label=label_column(label, labels), score=scores.ravel())
