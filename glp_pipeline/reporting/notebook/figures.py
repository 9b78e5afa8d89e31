"""From a chart's plain JSON to a Plotly figure."""

from collections.abc import Mapping

import plotly.graph_objects as go

from glp_pipeline.errors import InputError
from glp_pipeline.reporting.charts.parts import Chart
from glp_pipeline.settings.base import suggest


def drawable(charts: Mapping[str, Chart]) -> list[str]:
    """The names of the charts that have something to draw."""
    return [name for name, chart in charts.items() if chart()]


def plotly_figure(charts: Mapping[str, Chart], name: str) -> go.Figure:
    """One of these charts, which can be zoomed, unlike in the report."""
    if not isinstance(name, str):
        raise InputError(f"The first argument names the chart: {', '.join(charts)}.")
    if name not in charts:
        raise InputError(f"There is no chart {name!r}. {suggest(name, drawable(charts))}")
    if not (found := charts[name]()):
        others = ", ".join(drawable(charts)) or "none"
        raise InputError(f"These results have nothing for the chart {name!r}. They have: {others}.")
    figure = go.Figure(found["data"], found["layout"] | {"template": "none", "dragmode": "zoom"})
    figure.update_xaxes(fixedrange=False).update_yaxes(fixedrange=False)
    # The margins grow to fit a title that the user adds.
    figure.update_layout(title={"automargin": True, "yref": "container", "y": 0.98})
    if "categoryarray" in found["layout"]["xaxis"]:
        figure.update_xaxes(tickangle=None, nticks=12)
    return figure
