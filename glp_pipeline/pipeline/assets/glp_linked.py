"""`glp_linked`: one fit over all slices, with its flows, movers, mixing and validation."""

from collections import defaultdict

import polars as pl

from glp_pipeline.analysis.movement import MOVERS_WITH_PATHS
from glp_pipeline.analysis.structure import label_tables
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.linked_validation import fit_and_validate
from glp_pipeline.evaluation.metric_tables import metric_tables
from glp_pipeline.evaluation.outside_check import check_outside
from glp_pipeline.evaluation.splits import split_all_seeds
from glp_pipeline.evaluation.trust import coverage_remedy
from glp_pipeline.pipeline.assets.glp import SCORE_COLUMNS, fit_facts, row_sum_error
from glp_pipeline.pipeline.assets.validation_metrics import external_set
from glp_pipeline.pipeline.refitting import FitSetup
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.linked.tables import LinkedResult
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.propagation.seeds import seed_warnings
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import LINKED, UNUSED_BY_LINKED, LinkedSettings
from glp_pipeline.settings.study import StudySettings


def glp_linked(settings: StudySettings, linking: LinkedSettings) -> Stage:
    """The stage that fits all slices together."""
    return Stage(
        LINKED_ASSET,
        "A probability per label for every node in every slice, from one fit over all slices.",
        {"slice": ("text", "The slice"), **SCORE_COLUMNS},
        lambda results: _fit(linking, results),
        version=7,
        settings={
            **keys_of("linked", linking),
            **keys_of("propagation", settings.propagation, without=UNUSED_BY_LINKED),
            **keys_of("validation", settings.splitting),
        },
        reads=(
            "raw_edgelist" if settings.slices.overlap else "raw_edgelist.slices",
            "graph",
            "raw_seeds",
            *(["raw_external"] if settings.external else []),
        ),
        sliced=False,
    )


def _fit(linking: LinkedSettings, results: Results) -> Product:
    settings, setup = results.settings, FitSetup.as_stored(results, LINKED)
    keys = setup.fitted_slices(results.slices())
    network, periods = setup.link(keys)
    visits = {key: setup.visits(network, key, setup.slice_graph(key, periods[key])) for key in keys}
    (seeds, missing), timeline = setup.match(network.nodes), network.timeline
    method = Linked(settings.propagation, linking).decided(timeline, seeds)
    check = check_outside(
        timeline.pooled, network.node_frame, seeds, settings.propagation, network.is_reported
    )
    fit, validation = fit_and_validate(
        method,
        Evidence.over_time(timeline),
        seeds,
        split_all_seeds(network.nodes, setup.seeds, settings.validation),
        visits,
        external_set(results, network.nodes, seeds),
    )
    result = LinkedResult(network, seeds, fit, method)

    def slice_tables(key: str) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
        graph = setup.slice_graph(key, periods.pop(key))
        scores = graph.node_frame().hstack(result.scores(visits[key]))
        return scores, label_tables(graph, {LINKED: scores})

    files: dict[str, pl.DataFrame] = {}
    parts = defaultdict(list)
    for key, (scores, tables) in zip(keys, run_tasks(slice_tables, keys), strict=True):
        files[f"scores@{key}"] = with_constants(scores, slice=key, direction=LINKED)
        for name, table in tables.items():
            parts[name].append(with_constants(table, slice=key))
    figures = _score_figures(list(files.values()))
    for key, found in validation.by_slice.items():
        for name, table in metric_tables({(LINKED, LINKED): found}, LINKED).items():
            parts[name].append(with_constants(table, slice=key))
        parts["fold_shares"].append(with_constants(validation.fold_shares[key], slice=key))
    files |= {name: pl.concat(tables) for name, tables in parts.items()} | check.tables(LINKED)
    movement = {
        "flows": result.flows([time for time, key in enumerate(keys) if visits[key].size]),
        "movers": result.movers(),
        "mover_paths": result.mover_paths(MOVERS_WITH_PATHS),
    }
    files |= {name: with_constants(table, direction=LINKED) for name, table in movement.items()}

    evidence = validation.overall.best_evidence()
    changes = movement["flows"].filter(pl.col("from_label") != pl.col("to_label"))
    figures |= {
        "movers": len(movement["movers"]),
        "expected_changes": float(changes["nodes"].sum()),
    }
    for name in ("accuracy", "labelled_accuracy", "coverage", "macro_f1", "baseline"):
        figures[name] = getattr(evidence, name)
    doubts = validation.overall.warnings(coverage_remedy(LINKED, settings.propagation))
    warnings = (
        *check.warnings(),
        *doubts,
        *seed_warnings(network.nodes, seeds, missing),
        *result.warnings(),
    )
    return Product(
        files,
        facts=fit_facts(fit, method.settings),
        figures={"slices": len(keys), **figures},
        warnings=[warning.in_direction(LINKED) for warning in warnings],
    )


def _score_figures(scores: list[pl.DataFrame]) -> dict[str, float | None]:
    if not scores:
        return {}
    figures = pl.concat(scores, rechunk=False).select(
        rows=pl.len(),
        labelled_share=pl.col("dominant_label").is_not_null().mean(),
        mean_confidence=pl.col("confidence").filter("reached").mean(),
    )
    return {**figures.row(0, named=True), "row_sum_error": max(map(row_sum_error, scores))}
