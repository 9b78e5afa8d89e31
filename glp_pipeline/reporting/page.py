"""Putting the report together as one HTML file that needs no network."""

import json
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

from glp_pipeline import __version__, progress
from glp_pipeline.analysis.mixing import OVERSTATED
from glp_pipeline.compute.threads import side_by_side
from glp_pipeline.errors import counted
from glp_pipeline.evaluation.validation import OPTIMISM, UNMEASURED
from glp_pipeline.reporting import wording
from glp_pipeline.reporting.charts import comparisons, in_focus, over_time
from glp_pipeline.reporting.charts.catalog import charts_of
from glp_pipeline.reporting.charts.network_map import Drawing, draw
from glp_pipeline.reporting.data import ListedNodes, ReportData
from glp_pipeline.reporting.findings import findings, findings_table
from glp_pipeline.reporting.findings.change import changes_table
from glp_pipeline.reporting.findings.finding import chip
from glp_pipeline.reporting.findings.robustness import survival
from glp_pipeline.reporting.findings.verdicts import LEAST_CHANGES, Verdicts
from glp_pipeline.reporting.methods_paragraph import (
    merged_by_seeds,
    methods_paragraph,
    setting_text,
)
from glp_pipeline.reporting.node_table import node_details, node_table
from glp_pipeline.reporting.references import cited_in
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.warning_list import listed_warnings

_FOLDER = Path(__file__).parent
# The nodes' details take the room that is left, so that the page can still be sent by mail.
_PAGE_BYTES, _LEAST_DETAIL_BYTES = 9_500_000, 500_000


def render_report(
    data: ReportData, list_nodes: Callable[[], ListedNodes | None]
) -> tuple[str, dict[str, pl.DataFrame]]:
    """The page, and its verdicts as tables. The same data always gives the same text.

    The nodes are listed while the charts are drawn, since both take long on a large network.
    """
    progress.report("Writing the report")
    opening = View.of(data, data.directions[0])
    judged = [Verdicts(View(data, direction, opening.palette)) for direction in data.directions]
    listed, (drawing, figures) = side_by_side(list_nodes, lambda: _charts(data, judged))
    nodes = listed and node_table(data, listed, opening.palette)
    methods = methods_paragraph(data)
    shared = {
        "data": data,
        "nodes": nodes,
        "mapped": drawing.nodes.size if drawing else 0,
        "methods": methods,
        "references": cited_in(methods),
        "merged_by_seeds": merged_by_seeds(data),
    }
    bodies = {}
    for verdicts in judged:
        view, direction = verdicts.view, verdicts.view.direction
        bodies[direction] = Markup(
            _templates()
            .get_template("body.html")
            .render(
                **shared,
                view=view,
                figures=figures[direction],
                verdicts=verdicts,
                findings=findings(verdicts),
                survival=survival(verdicts) if view.has("robustness") else [],
                groups=comparisons.breakdown_tables(view),
                notices=listed_warnings(view),
                chip=partial(chip, view),
            )
        )
    parts = {
        "content": _as_script({"figures": figures, "nodes": nodes}),
        "style": _static("report.css"),
        "script": _static("node_table.js") + _static("report.js"),
        "plotly": Markup(_plotly_script()),
    }
    used = sum(len(part.encode()) for part in (*parts.values(), *bodies.values()))
    room = max(_PAGE_BYTES - used, _LEAST_DETAIL_BYTES)
    details = node_details(data, listed, opening.palette, room) if listed else ""
    template = _templates().get_template("page.html")
    page = template.render(**shared, **parts, view=opening, bodies=bodies, details=details)
    tables = {"findings": findings_table(judged)}
    if opening.compares_periods:
        tables["changes"] = changes_table([] if data.focus is None else judged)
    return page, tables


def _charts(data: ReportData, judged: list[Verdicts]) -> tuple[Drawing | None, dict[str, Any]]:
    """The map's layout, and each direction's figures by name."""
    drawing = None if data.focus is None else draw(data.detail["map_edges"])
    figures: dict[str, Any] = {}
    for verdicts in judged:
        charts = {} if data.focus is None else charts_of(verdicts, lambda: drawing)
        drawn = {name: found for name, chart in charts.items() if (found := chart())}
        figures[verdicts.view.direction] = drawn
    return drawing, figures


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.percent, wording.decimal, wording.whole, wording.with_code, wording.points)
    environment.filters |= {
        f.__name__: f for f in (*filters, wording.signed, counted, setting_text)
    }
    environment.globals |= {
        "version": __version__,
        "interval": wording.interval,
        "OVERSTATED": OVERSTATED,
        "LEAST_CHANGES": LEAST_CHANGES,
        "OPTIMISM": OPTIMISM,
        "UNMEASURED": UNMEASURED,
        "SCHEMES": in_focus.SCHEMES,
        "FLOW_SLICES": over_time.FLOW_SLICES,
    }
    return environment


def _static(name: str) -> Markup:
    return Markup((_FOLDER / "static" / name).read_text(encoding="utf-8"))


def _as_script(content: Any) -> Markup:
    """JSON that no text in it can break out of."""
    text = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


def _plotly_script() -> str:
    """The library as the plotly package ships it. Importing the package would only cost time."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs the package plotly.", name="plotly")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return script.read_text(encoding="utf-8").replace("</script", "<\\/script")
