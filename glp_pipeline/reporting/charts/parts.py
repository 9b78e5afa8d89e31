"""What the charts have in common."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from glp_pipeline.reporting.wording import percent

Figure = dict[str, Any]
Chart = Callable[[], Figure | None]  # None if there is nothing to draw
INK, MUTED, GRID = "#1C2530", "#5B6673", "#E8EBEF"
# Grey, so that no shade of a matrix can be taken for a label's colour.
_SHADES = [[0, "#F6F7F9"], [0.15, "#CFD5DD"], [1, "#26323F"]]
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NUMBERED_CELLS = 8
_MATRIX_LABELS = 60
# Names are wrapped after this many letters, and never cut.
_LEGEND_LETTERS, _AXIS_LETTERS, _COLUMN_LETTERS = 44, 40, 12
_LETTER_PIXELS, _LINE_PIXELS = 7, 16
MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
SHARE_AXIS = {"tickformat": ".0%", "hoverformat": ".1%"}
_AXIS = {
    "automargin": True,
    "ticklabelstandoff": 5,
    "gridcolor": GRID,
    "zeroline": False,
    "fixedrange": True,
}


def plain(text: str, width: int = _LEGEND_LETTERS) -> str:
    """Users' text for Plotly, which would otherwise act on tags in it, in lines of `width`."""
    lines = (html.escape(line, quote=False) for line in _lines(text, width))
    return "<br>".join(lines).replace("%{", "&#37;{")


def text_pixels(names: Sequence[str], width: int = _AXIS_LETTERS) -> tuple[int, int]:
    """About how wide the widest of these names is once wrapped, and how tall the tallest."""
    wrapped = [_lines(name, width) for name in names] or [[""]]
    widest = max(_letters(line) for lines in wrapped for line in lines)
    return _LETTER_PIXELS * widest, _LINE_PIXELS * max(map(len, wrapped))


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


def row_chart(
    traces: list[dict[str, Any]], names: Sequence[str], row_pixels: int, **layout: Any
) -> Figure:
    """A figure with a row for each name, from the top down, and the room that those need."""
    wide, tall = text_pixels(names)
    rows = named_axis(names, range=[len(names) - 0.5, -0.5]) | layout.pop("yaxis", {})
    legend = legend_pixels(traces) if layout.get("showlegend", True) else 0
    height = 70 + legend + len(names) * max(row_pixels, tall + 2)
    return figure(traces, height, yaxis=rows, **layout) | {"least_width": wide + 220}


def legend_pixels(traces: Sequence[dict[str, Any]]) -> int:
    """About how tall the legend of these traces is, on a wide page."""
    names = [trace["name"] for trace in traces if "name" in trace and trace.get("showlegend", True)]
    lines = [name.split("<br>") for name in names]
    wide = 50 + _LETTER_PIXELS * max((len(line) for name in lines for line in name), default=0)
    rows = -(-len(names) // max(700 // wide, 1))
    return rows * (4 + _LINE_PIXELS * max(map(len, lines), default=0))


def named_axis(names: Sequence[str], width: int = _AXIS_LETTERS, /, **more: Any) -> dict[str, Any]:
    """An axis with a name at each whole number, so that no name is read as a number or a date."""
    ticks = {
        "tickvals": list(range(len(names))),
        "ticktext": [plain(name, width) for name in names],
    }
    return {**ticks, "showgrid": False, "ticks": "", "ticklabeloverflow": "allow", **more}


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
    # Few columns have their names level, in narrow lines. Many have them upright.
    longest_word = max((len(word) for name in columns for word in name.split()), default=0)
    level = min(max(longest_word, _COLUMN_LETTERS), _AXIS_LETTERS // 2)
    width = _AXIS_LETTERS if large else level
    side, row_height = text_pixels(rows, _AXIS_LETTERS if large else _AXIS_LETTERS // 2)
    foot, cell = text_pixels(columns, width) if large else text_pixels(columns, width)[::-1]
    chart = figure(
        [heatmap],
        70 + foot + max(len(rows) * max(row_height, 0 if large else 60), 120),
        xaxis=named_axis(columns, width, title=titles[1], tickangle=-90 * large, **ticks),
        yaxis=named_axis(
            rows,
            _AXIS_LETTERS if large else _AXIS_LETTERS // 2,
            title=titles[0],
            autorange="reversed",
            **ticks,
        ),
        annotations=numbers,
        showlegend=False,
    )
    return chart | {
        "least_width": side
        + 50
        + (70 + cell * len(columns) if large else max(cell + 6, 55) * len(columns)),
        "note": f"Only the {_MATRIX_LABELS} largest labels are shown." if cut else "",
    }


def _lines(text: str, width: int) -> list[str]:
    text = _NOT_IN_XML.sub(lambda match: repr(match.group())[1:-1], text)  # a saved SVG is XML
    if (letters := _letters(text)) <= width:
        return [text]
    return textwrap.wrap(text, max(width * len(text) // letters, 1)) or [""]


def _letters(text: str) -> int:
    """East Asian characters are as wide as two."""
    return len(text) + sum(unicodedata.east_asian_width(sign) in "WF" for sign in text)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 else f"{value:.2g}"
