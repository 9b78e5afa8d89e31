"""A study's charts under the names that `StudyResults.plot` takes."""

from dataclasses import replace
from functools import cache

from glp_pipeline.reporting.charts.catalog import charts_of
from glp_pipeline.reporting.charts.comparisons import breakdown_tables
from glp_pipeline.reporting.charts.network_map import draw
from glp_pipeline.reporting.charts.parts import Chart
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.view import View
from glp_pipeline.settings.linked import ResultDirection


def charts_of_study(data: ReportData, direction: ResultDirection) -> dict[str, Chart]:
    """The report's, with `shares` as bars if there is no timeline, and breakdowns by column."""
    view = replace(View.of(data, data.directions[0]), direction=direction)
    charts = charts_of(Verdicts(view), cache(lambda: draw(data.detail["map_edges"])))
    timeline, bars = charts["shares"], charts["sizes"]
    charts["shares"] = lambda: timeline() or bars()
    for name, rows in breakdown_tables(view).items():
        charts.setdefault(f"breakdown-{rows['attribute'][0]}", charts[name])
    return charts
