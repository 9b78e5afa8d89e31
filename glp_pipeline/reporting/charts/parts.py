"""What the charts have in common."""

import html
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from glp_pipeline.reporting.wording import percent, shortened

Figure = dict[str, Any]
INK, MUTED, GRID = "#1C2530", "#5B6673", "#E8EBEF"
# Grey, so that no shade of a matrix can be taken for a label's colour.
_SHADES = [[0, "#F6F7F9"], [0.15, "#CFD5DD"], [1, "#26323F"]]
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NUMBERED_CELLS = 8
_MATRIX_LABELS = 60
_AXIS = {
    "automargin": True,
    "ticklabelstandoff": 5,
    "gridcolor": GRID,
    "zeroline": False,
    "fixedrange": True,
}


def plain(text: str, most: int = 24) -> str:
    """Users' text for Plotly, which would otherwise act on tags in it."""
    text = _NOT_IN_XML.sub(lambda match: repr(match.group())[1:-1], text)  # a saved SVG is XML
    return html.escape(shortened(text, most), quote=False).replace("%{", "&#37;{")


def figure(traces: list[dict[str, Any]], height: int = 320, **layout: Any) -> Figure:
    """A figure in the report's style."""
    for name in ("xaxis", "yaxis"):
        layout[name] = _AXIS | layout.get(name, {})
        if title := layout[name].get("title"):
            layout[name]["title"] = {"text": title, "standoff": 10, "font": {"color": MUTED}}
    style = {
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "#FFFFFF",
        "plot_bgcolor": "#FFFFFF",
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hoverlabel": {"bgcolor": "#FFFFFF", "bordercolor": MUTED, "font": {"color": INK}},
        "hovermode": "closest",
        "dragmode": False,
    }
    return {"data": traces, "layout": style | layout}


def named_axis(names: Sequence[str], longest: int = 24, /, **more: Any) -> dict[str, Any]:
    """An axis with a name at each whole number, so that no name is read as a number or a date."""
    ticks = {
        "tickvals": list(range(len(names))),
        "ticktext": [plain(name, longest) for name in names],
    }
    return {**ticks, "showgrid": False, "ticks": "", **more}


def matrix_chart(
    cells: Sequence[tuple[str, str, float]],
    rows: Sequence[str],
    columns: Sequence[str],
    titles: tuple[str, str],
    unit: str,
) -> Figure | None:
    """Amounts by (row, column), shaded by their share of the row. `titles` name the two axes."""
    if not cells:
        return None
    cut = max(len(rows), len(columns)) > _MATRIX_LABELS
    rows, columns = rows[:_MATRIX_LABELS], columns[:_MATRIX_LABELS]
    row_of, column_of = ({name: i for i, name in enumerate(names)} for names in (rows, columns))
    amounts = np.zeros((len(rows) + 1, len(columns) + 1))  # the last ones gather what is cut off
    for row, column, amount in cells:
        amounts[row_of.get(row, -1), column_of.get(column, -1)] += amount
    totals = amounts.sum(axis=1, keepdims=True)
    shares, amounts = (amounts / np.where(totals > 0, totals, 1))[:-1, :-1], amounts[:-1, :-1]
    large = len(columns) > _NUMBERED_CELLS
    numbers = [
        {
            **{"x": j, "y": i, "showarrow": False},
            "text": f"<b>{plain(percent(shares[i, j]))}</b><br>{_amount(amounts[i, j])}",
            "font": {"color": "#FFFFFF" if shares[i, j] > 0.5 else INK},
        }
        for i, j in ([] if large else np.argwhere(amounts).tolist())
    ]
    heatmap = {
        "type": "heatmap",
        "z": shares.round(3).tolist(),
        "customdata": amounts.round(2).tolist(),
        "hovertemplate": "%{y} → %{x}<br>" + unit + ": %{customdata:,} (%{z:.0%})<extra></extra>",
        **{"zmin": 0, "zmax": 1, "colorscale": _SHADES, "xgap": 2 - large, "ygap": 2 - large},
        "showscale": large,
        "colorbar": {"tickformat": ".0%", "thickness": 10, "len": 0.5, "outlinewidth": 0},
    }
    ticks = {"tickfont": {"size": 10 if large else 12}}
    chart = figure(
        [heatmap],
        max(320, 120 + 14 * len(rows)) if large else max(200, 80 + 60 * len(rows)),
        xaxis=named_axis(columns, title=titles[1], tickangle=-90 if large else "auto", **ticks),
        yaxis=named_axis(rows, title=titles[0], autorange="reversed", **ticks),
        annotations=numbers,
        showlegend=False,
    )
    return chart | {
        "least_width": (160 + 13 * len(columns)) if large else 80 + 55 * len(columns),
        "note": f"Only the {_MATRIX_LABELS} largest labels are shown." if cut else "",
    }


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 else f"{value:.2g}"
