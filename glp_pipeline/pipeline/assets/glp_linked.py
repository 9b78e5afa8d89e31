"""`glp_linked`: one fit over all slices, with its flows, movers, mixing and validation."""

from collections import defaultdict
from math import fsum

import polars as pl

from glp_pipeline.analysis.movement import MOVERS_WITH_PATHS
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.linked_validation import fit_and_validate
from glp_pipeline.evaluation.outside_check import check_outside
from glp_pipeline.evaluation.splits import split_all_seeds
from glp_pipeline.evaluation.trust import coverage_remedy
from glp_pipeline.network.layers.graph import population_of
from glp_pipeline.pipeline.assets.glp import SCORE_COLUMNS, fit_facts
from glp_pipeline.pipeline.assets.linked_tables import (
    FIGURES,
    LinkedTables,
    keep_scores,
    validation_tables,
)
from glp_pipeline.pipeline.assets.monitored_fit import monitor_slices
from glp_pipeline.pipeline.assets.validation_metrics import external_set
from glp_pipeline.pipeline.refitting import FitSetup
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.linked.tables import LinkedResult
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.propagation.seeds import seed_warnings
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import LINKED, UNUSED_BY_LINKED, LinkedSettings
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import StoredFile


def glp_linked(settings: StudySettings, linking: LinkedSettings) -> Stage:
    """The stage that fits all slices together."""
    return Stage(
        LINKED_ASSET,
        "A probability per label for every node in every slice, from one fit over all slices.",
        {"slice": ("text", "The slice"), **SCORE_COLUMNS},
        lambda results: _fit(linking, results),
        version=9,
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
    setup = FitSetup.as_stored(results, LINKED)
    found = monitor_slices(setup) if linking.monitoring else _fit_at_once(setup)
    scores, tables, evidence = found.figures, found.tables, found.overall.best_evidence()
    figures: dict[str, float | None] = {"slices": len(found.scores)}
    if found.scores:
        rows, reached = sum(scores["rows"]), sum(scores["reached"])
        figures |= {
            "rows": rows,
            "labelled_share": sum(scores["labelled"]) / rows if rows else None,
            "mean_confidence": fsum(scores["confidence"]) / reached if reached else None,
            "row_sum_error": max(scores["row_sum_error"]),
        }
    changes = tables["flows"].filter(pl.col("from_label") != pl.col("to_label"))
    figures |= {"movers": len(tables["movers"]), "expected_changes": fsum(changes["nodes"])}
    for name in ("accuracy", "labelled_accuracy", "coverage", "macro_f1", "baseline"):
        figures[name] = getattr(evidence, name)
    for name in ("flows", "movers", "mover_paths"):
        tables[name] = with_constants(tables.pop(name), direction=LINKED)
    doubts = found.overall.warnings(coverage_remedy(LINKED, setup.propagation))
    warnings = (*found.outside.warnings(), *doubts, *found.warnings)
    return Product(
        {f"scores@{key}": file for key, file in found.scores.items()}
        | tables
        | found.outside.tables(LINKED),
        facts=found.facts,
        figures=figures,
        warnings=[warning.in_direction(LINKED) for warning in warnings],
    )


def _fit_at_once(setup: FitSetup) -> LinkedTables:
    results, settings = setup.results, setup.results.settings
    keys = setup.fitted_slices(results.slices())
    network, periods = setup.link(keys)
    visits, counted = {}, {}
    for key in keys:
        graph = setup.slice_graph(key, periods[key])
        visits[key] = setup.visits(network, key, graph)
        counted[key] = visits[key] if (mask := population_of(graph)) is None else visits[key][mask]
    (seeds, missing), timeline = setup.match(network.nodes), network.timeline
    method = setup.linked.decided(timeline, seeds)
    check = check_outside(
        Evidence.pooled(timeline),
        network.node_frame,
        seeds,
        settings.propagation,
        network.is_reported,
    )
    fit, validation = fit_and_validate(
        method,
        Evidence.over_time(timeline),
        seeds,
        split_all_seeds(network.nodes, setup.seeds, settings.validation),
        visits,
        counted,
        external_set(results, network.nodes, seeds),
    )
    result = LinkedResult(network, seeds, fit, method)

    def describe(key: str) -> tuple[StoredFile, dict[str, pl.DataFrame]]:
        graph = setup.slice_graph(key, periods.pop(key))
        file, tables = keep_scores(results, key, graph, result.scores(visits[key]))
        tested = validation_tables(key, validation.by_slice[key], validation.fold_shares[key])
        return file, tables | tested

    files, parts = {}, defaultdict(list)
    for key, (file, own) in zip(keys, run_tasks(describe, keys), strict=True):
        files[key] = file
        for name, table in own.items():
            parts[name].append(table)
    tables = {name: pl.concat(rows) for name, rows in parts.items()} | {
        "flows": result.flows([time for time, key in enumerate(keys) if visits[key].size]),
        "movers": result.movers(),
        "mover_paths": result.mover_paths(MOVERS_WITH_PATHS),
    }
    figures = tables.pop(FIGURES, pl.DataFrame())
    warnings = [*seed_warnings(network.nodes, seeds, missing), *result.warnings()]
    facts = fit_facts(fit, method.settings)
    return LinkedTables(files, figures, tables, validation.overall, check, warnings, facts)
