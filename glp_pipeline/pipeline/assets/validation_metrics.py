"""`validation_metrics`: how well each method recovers known labels in a slice."""

from collections.abc import Sequence
from functools import partial
from typing import get_args

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.metric_tables import METRIC_COLUMNS, metric_tables
from glp_pipeline.evaluation.trust import coverage_remedy
from glp_pipeline.evaluation.validation import Validation, match_external, validate
from glp_pipeline.network.graph import prepare_for_threads
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.propagation import Direction, MethodName
from glp_pipeline.settings.study import StudySettings

_FIGURES = ("accuracy", "labelled_accuracy", "macro_f1", "coverage", "baseline", "tested")


def validation_metrics(settings: StudySettings, directions: Sequence[Direction]) -> Stage:
    """The stage that validates every direction, with the other method beside the chosen one."""
    return Stage(
        "validation_metrics",
        "Accuracy on held-out seeds, over folds and on the external set, for each method.",
        METRIC_COLUMNS,
        partial(_validate, directions),
        version=4,
        settings=keys_of("propagation", settings.propagation),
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

    def run(case: tuple[Direction, str]) -> Validation:
        direction, method = case
        settings = chosen.changed(method=method)
        return validate(graph.adjacency(direction), seeds, split, settings, external)

    cases = [(direction, method) for method in get_args(MethodName) for direction in directions]
    found: dict[tuple[ResultDirection, str], Validation] = dict(
        zip(cases, run_tasks(run, cases), strict=True)
    )
    figures, warnings = {}, []
    for (direction, method), validation in found.items():
        evidence = validation.best_evidence()
        figures[f"accuracy_{direction}_{method}"] = evidence.accuracy
        if method == chosen.method:
            for name in _FIGURES:
                figures[f"{name}_{direction}"] = getattr(evidence, name)
            remedy = coverage_remedy(direction, chosen, sliced=results.slice != WHOLE)
            warnings += [warning.in_direction(direction) for warning in validation.warnings(remedy)]
    return Product(metric_tables(found, chosen.method), figures=figures, warnings=warnings)
