"""The report of a single network that was scored without a workspace."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from glp_pipeline.analysis.movement import movement_tables
from glp_pipeline.analysis.structure import structure_tables
from glp_pipeline.analysis.trends import SLICE_TABLES, trend_tables
from glp_pipeline.evaluation.audit.auditor import Auditor, audit_tables
from glp_pipeline.evaluation.metric_tables import metric_tables
from glp_pipeline.evaluation.validation import Validation, split_matched, validate
from glp_pipeline.files import write_text
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.propagation.score_columns import labels_of
from glp_pipeline.propagation.score_table import Propagation
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.page import render_report
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.validation import ValidationSettings


def write_report(
    graph: Graph,
    seeds: Seeds,
    results: Mapping[Direction, Propagation],
    settings: PropagationSettings,
    warnings: Iterable[str],
    input_hashes: Mapping[str, str],
    path: Path,
    shaping: GraphSettings | None = None,
) -> None:
    """Validate, audit and describe `results`, and write the page, titled after the first input."""
    splitting, auditing = ValidationSettings(), AuditSettings()
    split = split_matched(graph, seeds, splitting)
    auditor = Auditor(graph, seeds, split.fold, settings)
    scores = {direction: result.table for direction, result in results.items()}
    validations: dict[tuple[Direction, str], Validation] = {}
    audits, warnings = {}, list(warnings)
    for direction, table in scores.items():
        validation = validate(graph.adjacency(direction), seeds, split, settings)
        validations[direction, settings.method] = validation
        warnings += [f"{direction}: {warning}" for warning in validation.warnings()]
        audits[direction] = auditor.audit(direction, table, auditing, splitting.random_seed)
    detail = {
        **structure_tables(graph, scores),
        **metric_tables(validations, settings.method),
        **audit_tables(audits),
    }
    directions, labels = list(scores), labels_of(next(iter(scores.values())))
    sliced = {name: detail[name].with_columns(slice=pl.lit(WHOLE)) for name in SLICE_TABLES}
    data = ReportData(
        title=Path(next(iter(input_hashes), "Network")).name,
        description="",
        directed=graph.directed,
        directions=directions,
        labels=labels,
        over_time={
            **trend_tables({WHOLE: graph.number_of_nodes()}, directions, sliced),
            **movement_tables({}, dict.fromkeys(directions, ()), labels),
        },
        focus=WHOLE,
        detail=detail,
        scores=scores,
        graph_summary={**graph.summary, "edges": graph.number_of_edges()},
        warnings=[(None, warning) for warning in warnings],
        settings={
            **keys_of("graph", shaping or GraphSettings()),
            **keys_of("propagation", settings),
            **keys_of("validation", splitting),
        },
        input_hashes=input_hashes,
    )
    write_text(path, render_report(data))
