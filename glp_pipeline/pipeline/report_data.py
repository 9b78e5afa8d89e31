"""Gathering what the report shows from a study's results."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from glp_pipeline.analysis.breakdowns import display_names
from glp_pipeline.analysis.community_labels import community_tables
from glp_pipeline.analysis.structure import label_columns
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.pipeline.assets.community_tracks import with_lasting_ids
from glp_pipeline.pipeline.report_nodes import NodeLister
from glp_pipeline.pipeline.report_periods import period_tables
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.reporting.data import ListedNodes, ReportData
from glp_pipeline.settings.findings import FindingsSettings
from glp_pipeline.settings.linked import ResultDirection

# The assets whose tables are shown whole, those shown for one slice, and the tables not shown.
_OVER_TIME = ("trends", "polarization", "breakdowns", "coded_samples", "robustness")
_DETAILED = ("structure", "validation_metrics", "seed_audit", "community_labels", "signals")
_UNUSED = ("score_spread", "separation", "fold_shares", "held_out_scores", "label_counts")


def report_data(
    study: StudyResults,
    directions: Sequence[ResultDirection],
    settings: Mapping[str, Any],
    focus: str | None = None,
) -> ReportData:
    """All but the node table. The report opens with the first of `directions`."""
    stored, focus = stored_results_of(study), focus or study.focus
    labels, raw = stored.manifest("trends").facts["labels"], stored.manifest("raw_edgelist")
    detail, scores, summary, directed = {}, {}, {}, raw.facts["directed"]
    if focus is not None:
        here = stored.at(focus)
        detail, graph = _tables(study, _DETAILED, focus), here.manifest("graph")
        scores = {direction: here.scores(direction) for direction in directions}
        _complete(detail, here, scores)
        scores = {direction: in_population(table) for direction, table in scores.items()}
        summary, directed = (
            {**graph.notes, "edges": graph.figures["edges"]},
            graph.facts["directed"],
        )
    over_time = _tables(study, _OVER_TIME)
    if settings.get("slices.cuts"):
        over_time |= period_tables(study, directions)
    manifests, scrubbed = stored.manifests.values(), _without_folders(study)
    return ReportData(
        title=study.name,
        description=stored.settings.description,
        directed=directed,
        directions=directions,
        labels=labels,
        over_time=over_time,
        focus=focus,
        detail=detail,
        scores=scores,
        graph_summary=summary,
        warnings=[
            (m.slice, Notice(w.code, scrubbed(w), **w.fields))
            for m in manifests
            for w in m.warnings
        ],
        settings={key: _scrub(value, scrubbed) for key, value in settings.items()},
        names=names_of(stored),
        input_hashes={
            scrubbed(name): sha256
            for manifest in manifests
            if manifest.asset.startswith("raw_")
            for name, sha256 in manifest.provenance.sources.items()
        },
        explain_options=(
            "--edges FILE --seeds FILE"
            if stored.study.workspace.is_scratch
            else f"--study {study.name}"
        ),
    )


def stored_report_data(study: StudyResults, focus: str | None) -> ReportData:
    """The same for the report that the study has, with another slice in focus if need be."""
    stored = stored_results_of(study)
    report = stored.manifest("report")
    if "findings" not in report.files:
        raise InputError(f"{study.name} was computed by an older version. Run `glp run` first.")
    if not (focus and (nodes := stored.at(focus).find("structure")) and nodes.files["nodes"].rows):
        place = f"The slice {focus}" if focus else "It"
        raise InputError(f"{study.name}: {place} has no edges, or no result yet.")
    listed = study.table("findings")["direction"].unique(maintain_order=True)
    settings = {key: value for key, value in report.recipe.settings.items() if key != "description"}
    return report_data(study, listed.to_list(), settings, focus)


def listed_nodes(
    data: ReportData,
    study: StudyResults,
    respell: Callable[[pl.Series], pl.Series] = lambda ids: ids,
) -> ListedNodes | None:
    """Those of the node table, whose ids pass through `respell`."""
    if data.focus is None:
        return None
    stored = stored_results_of(study)
    lister = NodeLister(stored, data.focus, data.directions, data.labels, data.names, respell)
    return lister.listed(study.table("movers"))


def names_of(stored: Results) -> dict[str, str]:
    """Display names by node id: from the node file, or else from a graph file's attributes."""
    names = {}
    if "node_attributes" in stored.manifest("raw_edgelist").files:
        attributes = stored.table("raw_edgelist", "node_attributes")
        names = dict(display_names(attributes, FindingsSettings()).rows())
    if stored.find("raw_nodes"):
        names |= display_names(stored.table("raw_nodes"), stored.settings.findings).rows()
    return names


def _without_folders(study: StudyResults) -> Callable[[str], str]:
    """What takes this machine's folders out of a text, since a report is passed on."""
    stored = stored_results_of(study)
    root = stored.study.workspace.root
    folders = {str(root)}
    for manifest in stored.manifests.values():
        names = manifest.provenance.sources if manifest.asset.startswith("raw_") else ()
        if parents := [(root / name).parent for name in names if not _is_inside(name)]:
            common = os.path.commonpath(parents)
            folders |= {common, os.path.normpath(common), os.path.relpath(common, root)}
    starts = sorted(folders - {".", os.sep}, key=len, reverse=True)
    return partial(re.compile("|".join(re.escape(start + os.sep) for start in starts)).sub, "")


def _scrub(value: Any, scrubbed: Callable[[str], str]) -> Any:
    if isinstance(value, list):
        return [_scrub(item, scrubbed) for item in value]
    if isinstance(value, dict):
        return {key: _scrub(item, scrubbed) for key, item in value.items()}
    return scrubbed(value) if isinstance(value, str) else value


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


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
