"""`validation_metrics`: how well each method recovers known labels in a slice."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import get_args

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.audit.auditor import FoldScores
from glp_pipeline.evaluation.held_out import HeldOutPlan, HeldOutRuns, label_sizes, nodes_to_count
from glp_pipeline.evaluation.metric_tables import METRIC_COLUMNS, metric_tables
from glp_pipeline.evaluation.outside_check import check_graph
from glp_pipeline.evaluation.share_intervals import fold_shares
from glp_pipeline.evaluation.trust import coverage_remedy
from glp_pipeline.evaluation.validation import ExternalSet, Validation, judge, match_external
from glp_pipeline.network.graph import Graph, prepare_for_threads
from glp_pipeline.network.layers.graph import population_mask
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.assets.glp import scores_product
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Compute, Product, Stage
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.score_columns import label_column, with_constants
from glp_pipeline.propagation.score_table import tabulate
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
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
        partial(_validate, directions, {}),
        version=9,
        settings={
            **keys_of("propagation", settings.propagation),
            "validation.compare_methods": settings.validation.compare_methods,
        },
        reads=(
            "graph",
            "seed_partitions",
            *(["raw_external"] if settings.external else []),
        ),
        compute_jointly=partial(_with_scores, directions),
    )


def _with_scores(directions: Sequence[Direction], inputs: Results) -> dict[str, Compute]:
    """One fit for each direction gives both its scores and its held-out runs."""
    done: dict[Direction, HeldOutRuns] = {}

    def score(direction: Direction, _: Results) -> Product:
        plan = _planner(inputs)[0](direction)
        settings = decide_outside(inputs.graph(), plan.seeds, inputs.settings.propagation)
        method = method_for(settings)
        fit = method.fit(plan.evidence, plan.seeds, plan.trials)
        done[direction] = plan.collect(method, fit.trials)
        result = tabulate(inputs.graph(), plan.seeds, direction, settings, fit)
        return scores_product(result, direction, settings)

    joint: dict[str, Compute] = {f"glp_{way}": partial(score, way) for way in directions}
    return joint | {"validation_metrics": partial(_validate, directions, done)}


def _planner(results: Results) -> tuple[Callable[..., HeldOutPlan], ExternalSet | None]:
    """What makes a direction's plan, and the external set."""
    graph, seeds, split = results.graph(), results.seeds(), results.split()
    external = external_set(results, graph, seeds)
    known = external.known.nodes if external else NO_ROWS
    sample = nodes_to_count(population_mask(graph), seeds.nodes)

    def plan(direction: Direction, counted: np.ndarray = sample) -> HeldOutPlan:
        return HeldOutPlan(Evidence.of(graph, direction), seeds, split, known, counted)

    return plan, external


def external_set(results: Results, nodes: Graph, seeds: Seeds) -> ExternalSet | None:
    """The study's external set among these nodes, if it has one."""
    if not results.settings.external:
        return None
    return match_external(nodes, seeds, results.table("raw_external"))


def _validate(
    directions: Sequence[Direction], done: Mapping[Direction, HeldOutRuns], results: Results
) -> Product:
    """`done` has the directions whose held-out runs were made with their scores."""
    graph, seeds, given = results.graph(), results.seeds(), results.settings.propagation
    check, chosen = check_graph(graph, seeds, given), decide_outside(graph, seeds, given)
    plan_for, external = _planner(results)
    prepare_for_threads(graph, directions)
    methods = (
        get_args(MethodName) if results.settings.validation.compare_methods else [chosen.method]
    )
    cases = [(direction, method) for method in methods for direction in directions]
    own: dict[Direction, HeldOutRuns] = dict(done)

    def run(case: tuple[Direction, str]) -> Validation:
        direction, name = case
        method, is_chosen = method_for(chosen.changed(method=name)), name == chosen.method
        plan = plan_for(direction) if is_chosen else plan_for(direction, NO_ROWS)
        if is_chosen and direction not in own:
            own[direction] = plan.run(method)
        return judge(method, plan, own[direction] if is_chosen else plan.run(method), external)

    each = map if method_for(chosen).fills_the_cores else run_tasks
    found: dict[tuple[ResultDirection, str], Validation] = dict(
        zip(cases, each(run, cases), strict=True)
    )
    figures, warnings = {"share_outside": check.coverage.share}, check.warnings()
    for (direction, method), validation in found.items():
        evidence = validation.best_evidence()
        figures[f"accuracy_{direction}_{method}"] = evidence.accuracy
        if method == chosen.method:
            for name in _FIGURES:
                figures[f"{name}_{direction}"] = getattr(evidence, name)
            remedy = coverage_remedy(direction, chosen, sliced=results.slice != WHOLE)
            warnings += [warning.in_direction(direction) for warning in validation.warnings(remedy)]
    tables, labels = metric_tables(found, chosen.method), output_labels(seeds.labels, chosen)
    own = {direction: own[direction] for direction in directions}
    fold = results.split().fold
    tables["fold_shares"] = pl.concat(
        fold_shares(direction, label_sizes(one, population_mask(graph), seeds), fold, labels)
        for direction, one in own.items()
    )
    named = graph.node_frame()[seeds.nodes]
    tables["held_out_scores"] = pl.concat(
        with_constants(_long_form(named, one.fold_scores, labels), direction=direction)
        for direction, one in own.items()
    )
    checks = [check.tables(direction) for direction in directions]
    tables |= {name: pl.concat(one[name] for one in checks) for name in checks[0]}
    records = {way: list(astuple(one.convergence)[:3]) for way, one in own.items()}
    return Product(tables, {"convergence": records}, figures, warnings=warnings)


def stored_fold_scores(results: Results, direction: Direction) -> FoldScores:
    """The scores of this slice's seeds when held out, without running the folds again."""
    rows = results.table("validation_metrics", "held_out_scores").filter(direction=direction)
    labels = output_labels(
        results.manifest("seed_partitions").facts["labels"], results.propagation(direction)
    )
    record = Convergence(*results.manifest("validation_metrics").facts["convergence"][direction])
    return rows["score"].to_numpy(writable=True).reshape(-1, len(labels)), record


def _long_form(nodes: pl.DataFrame, scores: np.ndarray, labels: Sequence[str]) -> pl.DataFrame:
    node, label = np.divmod(np.arange(scores.size), len(labels))
    return nodes[node].with_columns(label=label_column(label, labels), score=scores.ravel())
