"""`report`: the study's findings as one HTML file."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from glp_pipeline.pipeline.report_data import listed_nodes, report_data
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.pipeline.study_results import StudyResults
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.workspace.folder import Study

REPORT_FILE = "report.html"


def report(study: Study, directions: Sequence[Direction], earlier: Sequence[Stage]) -> Stage:
    """The stage that writes the report. It states every setting, so it depends on them all."""
    settings = {key: value for stage in earlier for key, value in stage.settings.items()}
    settings |= keys_of("slices", study.settings.slices)
    # Of the edge list only the calendar, or a reordered file would make a new report.
    reads = [f"{s.name}.slices" if s.name == "raw_edgelist" else s.name for s in earlier]
    reads.append("raw_edgelist.node_attributes")  # for display names
    if study.settings.slices.cuts:  # comparing periods takes each node's number of rows
        reads.append("raw_edgelist")
    return Stage(
        "report",
        "The findings, charts and methods, as one HTML file that opens offline.",
        {},
        partial(_write, directions, settings),
        settings={**settings, "description": study.settings.description},
        version=8,
        reads=tuple(reads),
        reads_warnings=True,
        sliced=False,
    )


def _write(directions: Sequence[Direction], settings: dict[str, Any], results: Results) -> Product:
    from glp_pipeline.reporting.page import render_report

    shown = list(dict.fromkeys([results.manifest("trends").facts["leading"], *directions]))
    study = StudyResults(results)
    data = report_data(study, shown, settings)
    page, tables = render_report(data, lambda: listed_nodes(data, study))
    return Product(
        {REPORT_FILE: page, **tables},
        figures={"megabytes": round(len(page.encode()) / 1e6, 2)},
    )
