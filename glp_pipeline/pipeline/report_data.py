"""Gathering what the report shows from a study's results."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from markupsafe import Markup

from glp_pipeline.analysis.breakdowns import display_names
from glp_pipeline.analysis.community_labels import community_tables
from glp_pipeline.analysis.structure import label_columns
from glp_pipeline.pipeline.assets.community_tracks import with_lasting_ids
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.settings.linked import ResultDirection

# The assets whose tables are shown whole, those shown for one slice, and the tables not shown.
_OVER_TIME = ("trends", "polarization", "breakdowns", "coded_samples", "robustness")
_DETAILED = ("structure", "validation_metrics", "seed_audit", "community_labels")
_UNUSED = ("score_spread", "separation", "fold_shares", "held_out_scores", "label_counts")
_FINDINGS = {
    "question": pl.String,
    "answer": pl.String,
    "detail": pl.String,
    "doubtful": pl.Boolean,
}


def report_data(
    study: StudyResults, directions: Sequence[ResultDirection], settings: Mapping[str, Any]
) -> ReportData:
    """The report opens with the first of `directions`."""
    stored, focus = stored_results_of(study), study.focus
    labels, raw = stored.manifest("trends").facts["labels"], stored.manifest("raw_edgelist")
    detail, scores, summary, directed = {}, {}, {}, raw.facts["directed"]
    if focus is not None:
        here = stored.at(focus)
        detail, graph = _tables(study, _DETAILED, focus), here.manifest("graph")
        scores = {direction: here.scores(direction) for direction in directions}
        _complete(detail, here, scores)
        summary, directed = (
            {**graph.notes, "edges": graph.figures["edges"]},
            graph.facts["directed"],
        )
    names = {}
    if stored.find("raw_nodes"):
        names = dict(display_names(stored.table("raw_nodes"), stored.settings.findings).rows())
    manifests = stored.manifests.values()
    return ReportData(
        title=study.name,
        description=stored.settings.description,
        directed=directed,
        directions=directions,
        labels=labels,
        over_time=_tables(study, _OVER_TIME),
        focus=focus,
        detail=detail,
        scores=scores,
        graph_summary=summary,
        warnings=[(m.slice, warning) for m in manifests for warning in m.warnings],
        settings=settings,
        names=names,
        input_hashes={
            name: sha256
            for manifest in manifests
            if manifest.asset.startswith("raw_")
            for name, sha256 in manifest.provenance.sources.items()
        },
    )


def findings_table(study: StudyResults, direction: ResultDirection) -> pl.DataFrame:
    """The findings of the report in one direction, as plain text."""
    from glp_pipeline.reporting.findings import findings
    from glp_pipeline.reporting.view import View

    def plain(text: str) -> str:
        return text.striptags() if isinstance(text, Markup) else text

    stored_results_of(study).manifest("polarization")  # the last that they need
    data = report_data(study, [direction], study.settings)
    found = findings(View.of(data, direction)) if data.focus else []
    rows = [(one.question, plain(one.answer), plain(one.detail), one.doubtful) for one in found]
    return pl.DataFrame(rows, _FINDINGS, orient="row")


def _tables(
    study: StudyResults, assets: Sequence[str], key: str | None = None
) -> dict[str, pl.DataFrame]:
    """These assets' tables, with the rows that other assets add to them."""
    stored = stored_results_of(study)
    manifests = filter(None, map((stored.at(key) if key else stored).find, assets))
    names = [name for manifest in manifests for name in manifest.files if name not in _UNUSED]
    added = ("study", "slice") if key else ("study",)
    return {name: study.table(name, key).drop(added) for name in names}


def _complete(
    detail: dict[str, pl.DataFrame], here: Results, scores: Mapping[ResultDirection, pl.DataFrame]
) -> None:
    """Add the directions whose fit spans all slices, since a slice's assets do not wait for it."""
    spanning = {way: table for way, table in scores.items() if here.spans_slices(way)}
    for direction, table in spanning.items():
        detail["nodes"] = detail["nodes"].with_columns(label_columns(table, direction))
    if "community_labels" not in detail:
        return
    if spanning:
        members = here.table("communities", "community_members")
        for name, rows in community_tables(members, spanning).items():
            detail[name] = pl.concat([detail[name], rows], how="diagonal_relaxed")
    detail["community_labels"] = with_lasting_ids(detail["community_labels"], here)
