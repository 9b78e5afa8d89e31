"""`seed_audit`: which seeds to doubt, and which nodes to label next."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.audit.auditor import Auditor, SeedAudit, audit_tables
from glp_pipeline.network.graph import prepare_for_threads
from glp_pipeline.pipeline.assets.validation_metrics import stored_fold_scores
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, NODE_ID, SLICE, Product, Stage, empty_table
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.settings.study import StudySettings

_COLUMNS = {
    **DIRECTION,
    "rank": ("int", "1 for the most doubtful seed"),
    **NODE_ID,
    "label": ("text", "The given label"),
    "held_out_label": ("text", "The label that it gets when held out; null if it gets none"),
    "contradicted": ("bool", "Whether that is another label than the given one"),
    "doubt": ("float", "1 minus the given label's share when held out; null if untested"),
    "influence": ("float", "The share of all other nodes' scores that comes from this seed"),
    "label_share": ("float", "The same, within its label"),
    "dominates": ("bool", "Whether it carries far more of its label than its peers do"),
}


def seed_audit(settings: StudySettings, directions: Sequence[Direction]) -> Stage:
    """The stage that audits the seeds. Limited to the report's slice, it has no slices itself."""
    everywhere = settings.audit.scope == "all"
    return Stage(
        "seed_audit",
        "Seeds that the network contradicts or that dominate, and the nodes to label next.",
        _COLUMNS,
        partial(_audit, directions) if everywhere else _audit_focus,
        version=8,
        settings={
            **keys_of("propagation", settings.propagation),
            **keys_of("audit", settings.audit),
            "validation.random_seed": settings.validation.random_seed,
        },
        reads=(
            "graph",
            "seed_partitions",
            *(f"glp_{direction}" for direction in directions),
            "validation_metrics.held_out_scores",
            *([] if everywhere else ["trends.trends"]),
        ),
        sliced=everywhere,
    )


def _audit_focus(results: Results) -> Product:
    facts = results.manifest("trends").facts
    here = results.at(facts["focus"])
    if not (facts["focus"] and here.find("validation_metrics")):
        return Product({"seed_audit": empty_table({**SLICE, **_COLUMNS})})
    product = _audit([facts["leading_alone"]], here)
    tables = {
        name: with_constants(table, slice=facts["focus"])
        for name, table in product.files.items()
        if isinstance(table, pl.DataFrame)
    }
    return replace(product, files=tables)


def _audit(directions: Sequence[Direction], results: Results) -> Product:
    graph, settings = results.graph(), results.settings
    propagation = results.propagation(directions[0])
    auditor = Auditor(graph, results.seeds(), results.split().fold, propagation)
    prepare_for_threads(graph, directions)

    def run(direction: Direction) -> SeedAudit:
        scores = results.table(f"glp_{direction}", "scores")
        return auditor.audit(
            direction,
            scores,
            settings.audit,
            settings.validation.random_seed,
            stored_fold_scores(results, direction),
        )

    audits = dict(zip(directions, run_tasks(run, directions), strict=True))
    figures: dict[str, float | None] = {}
    for direction, audit in audits.items():
        figures[f"seeds_contradicted_{direction}"] = int(audit.seeds["contradicted"].sum())
        figures[f"seeds_dominating_{direction}"] = int(audit.seeds["dominates"].sum())
        figures[f"largest_influence_{direction}"] = max(audit.seeds["influence"], default=None)
    return Product(audit_tables(audits), figures=figures)
