"""`report`: the study's findings as one HTML file."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import polars as pl

from glp_pipeline.analysis.breakdowns import display_names
from glp_pipeline.analysis.community_labels import community_tables
from glp_pipeline.analysis.structure import label_columns
from glp_pipeline.pipeline.assets.community_tracks import with_lasting_ids
from glp_pipeline.pipeline.assets.glp import slice_scores
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import LINKED
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.workspace.folder import Study

REPORT_FILE = "report.html"
# The assets whose tables the report shows for one slice, but for those that it has no use for.
_DETAILED = ("structure", "validation_metrics", "seed_audit", "community_labels")
_SUMMARIES = ("polarization", "breakdowns", "coded_samples", "robustness")
_UNUSED = ("score_spread", "separation", "fold_shares", "held_out_scores")
# The tables to which `glp_linked` adds its own rows.
_MOVEMENT = ("flows", "movers", "mover_paths")
_BY_SLICE = ("mixing", "metrics", "label_metrics", "confusion")


def report(study: Study, directions: Sequence[Direction], earlier: Sequence[Stage]) -> Stage:
    """The stage that writes the report. It states every setting, so it depends on them all."""
    settings = {key: value for stage in earlier for key, value in stage.settings.items()}
    settings |= keys_of("slices", study.settings.slices)
    # Of the edge list only the calendar, or a reordered file would make a new report.
    reads = [f"{s.name}.slices" if s.name == "raw_edgelist" else s.name for s in earlier]
    return Stage(
        "report",
        "The findings, charts and methods, as one HTML file that opens offline.",
        {},
        partial(_write, directions, settings),
        settings={**settings, "description": study.settings.description},
        version=4,
        reads=tuple(reads),
        reads_warnings=True,
        sliced=False,
    )


def _write(directions: Sequence[Direction], settings: dict[str, Any], results: Results) -> Product:
    from glp_pipeline.reporting.page import render_report

    page = render_report(_gather(directions, settings, results))
    return Product({REPORT_FILE: page}, figures={"megabytes": round(len(page.encode()) / 1e6, 2)})


def _gather(
    directions: Sequence[Direction], settings: dict[str, Any], results: Results
) -> ReportData:
    over_time, leading = _tables(results, "trends"), results.manifest("trends").facts["leading"]
    shown = list(dict.fromkeys([leading, *directions]))
    focus = results.manifest("trends").facts["focus"]
    for asset in _SUMMARIES:
        over_time |= _tables(results, asset)
    if LINKED in shown:
        _add_rows(over_time, {name: results.table(LINKED_ASSET, name) for name in _MOVEMENT})
    detail: dict[str, pl.DataFrame] = {}
    scores, summary = {}, {}
    directed = results.manifest("raw_edgelist").facts["directed"]
    if focus is not None:
        here = results.at(focus)
        for asset in _DETAILED:
            detail |= _tables(here, asset)
        scores, graph = slice_scores(shown, here), here.manifest("graph")
        if LINKED in shown:
            _add_linked(detail, here, scores[LINKED])
        if "community_labels" in detail:
            detail["community_labels"] = with_lasting_ids(detail["community_labels"], here)
        summary = {**graph.notes, "edges": graph.figures["edges"]}
        directed = graph.facts["directed"]
    manifests = results.manifests.values()
    return ReportData(
        title=results.study.name,
        description=results.settings.description,
        directed=directed,
        directions=shown,
        labels=results.manifest("trends").facts["labels"],
        over_time=over_time,
        focus=focus,
        detail=detail,
        scores=scores,
        graph_summary=summary,
        warnings=[(m.slice, warning) for m in manifests for warning in m.warnings],
        settings=settings,
        names=_names(results),
        input_hashes={
            name: sha256
            for manifest in manifests
            if manifest.asset.startswith("raw_")
            for name, sha256 in manifest.provenance.sources.items()
        },
    )


def _names(results: Results) -> dict[str, str]:
    if not results.find("raw_nodes"):
        return {}
    return dict(display_names(results.table("raw_nodes"), results.settings.findings).rows())


def _add_linked(detail: dict[str, pl.DataFrame], here: Results, scores: pl.DataFrame) -> None:
    """Complete a slice's tables, whose assets do not wait for the fit over all slices."""
    detail["nodes"] = detail["nodes"].with_columns(label_columns(scores, LINKED))
    linked = {name: here.table(LINKED_ASSET, name) for name in _BY_SLICE}
    _add_rows(
        detail, {n: table.filter(slice=here.slice).drop("slice") for n, table in linked.items()}
    )
    if here.find("community_labels"):
        members = here.table("communities", "community_members")
        _add_rows(detail, community_tables(members, {LINKED: scores}))


def _add_rows(tables: dict[str, pl.DataFrame], more: dict[str, pl.DataFrame]) -> None:
    for name, rows in more.items():
        tables[name] = pl.concat([tables.get(name, rows.clear()), rows], how="diagonal_relaxed")


def _tables(results: Results, asset: str) -> dict[str, pl.DataFrame]:
    manifest = results.find(asset)
    names = manifest.files if manifest else ()
    return {name: results.table(asset, name) for name in names if name not in _UNUSED}
