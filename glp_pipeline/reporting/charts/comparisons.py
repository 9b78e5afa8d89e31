"""Shares side by side: by the groups of the node file, and under other seeds and settings."""

from collections.abc import Sequence

import polars as pl

from glp_pipeline.reporting.charts.parts import MUTED, Figure, figure, named_axis, plain
from glp_pipeline.reporting.view import View

_SHOWN_ATTRIBUTES, _SHOWN_VALUES = 8, 25
NO_VALUE = "(not given)"
_SHARE_AXIS = {"tickformat": ".0%", "hoverformat": ".1%"}
_LONG_NAMES = 48


def breakdown_tables(view: View) -> dict[str, pl.DataFrame]:
    """The rows of `breakdowns` in focus, for each attribute under the name of its chart."""
    if not view.has("breakdowns"):
        return {}
    rows = view.table("breakdowns", slice=view.data.focus)
    parts = rows.with_columns(pl.col("value").fill_null(NO_VALUE)).partition_by("attribute")
    return {f"breakdown-{at + 1}": part for at, part in enumerate(parts[:_SHOWN_ATTRIBUTES])}


def breakdowns(view: View) -> dict[str, Figure]:
    """For each attribute, a stacked bar for each of its largest groups."""
    return {name: _stacked(view, rows) for name, rows in breakdown_tables(view).items()}


def robustness(view: View) -> Figure | None:
    """A dot for each label under each variant: its share, and beside that its change."""
    if not view.has("robustness"):
        return None
    rows = view.robustness.filter("telling")
    names = rows["variant"].unique(maintain_order=True).to_list()
    measures = {"x": "share", "x2": "change"} if rows["change"].count() else {"x": "share"}
    dots = [
        {
            "type": "scatter",
            "mode": "markers",
            **{
                "name": plain(name),
                "legendgroup": colour,
                "showlegend": axis == "x",
                "xaxis": axis,
            },
            "x": _sums(rows, labels, "variant", names, measure),
            "y": list(range(len(names))),
            "marker": {"color": colour, "size": 9, "opacity": 0.85},
            "hovertemplate": "%{x:.1%}",
        }
        for axis, measure in measures.items()
        for name, labels, colour in view.palette.groups()
    ]
    side = named_axis(names, _LONG_NAMES, range=[len(names) - 0.5, -0.5]) | {"showgrid": True}
    shares = {**_SHARE_AXIS, "title": "Share of labelled nodes", "rangemode": "tozero"}
    chart = figure(dots, 90 + 24 * len(names), xaxis=shares, yaxis=side)
    if "x2" in measures:
        left = chart["layout"]["xaxis"]
        chart["layout"]["xaxis"] = left | {"domain": [0, 0.56]}
        chart["layout"]["xaxis2"] = left | {
            "domain": [0.64, 1],
            "title": left["title"] | {"text": "Change, first to last slice"},
            **{"tickformat": "+.1~%", "zeroline": True, "zerolinecolor": MUTED},
        }
    return chart | {"least_width": 640}


def _stacked(view: View, rows: pl.DataFrame) -> Figure:
    groups = rows.unique("value", maintain_order=True)
    shown = groups.head(_SHOWN_VALUES)
    values = shown["value"].to_list()
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(name),
            "x": _sums(rows, labels, "value", values, "share"),
            "marker": {"color": colour},
            "hovertemplate": "%{x:.1%}",
        }
        for name, labels, colour in view.palette.groups()
    ]
    sized = [f"{value[:28]} ({size:,})" for value, size in shown["value", "group_size"].rows()]
    chart = figure(
        bars,
        90 + 26 * len(values),
        barmode="stack",
        xaxis={**_SHARE_AXIS, "range": [0, 1], "title": "Share of labelled nodes"},
        yaxis=named_axis(sized, _LONG_NAMES, range=[len(values) - 0.5, -0.5]),
    )
    is_cut = len(shown) < len(groups)
    return chart | {"note": f"Only the {len(shown)} largest groups are shown." if is_cut else ""}


def _sums(
    rows: pl.DataFrame, labels: Sequence[str], key: str, order: Sequence[str], measure: str
) -> list[float | None]:
    """The `measure` of these labels together, for each value of `key`."""
    own = rows.filter(pl.col("label").is_in(labels)).drop_nulls(measure)
    sums = dict(own.group_by(key).agg(pl.col(measure).sum().round(4)).rows())
    return [sums.get(value) for value in order]
