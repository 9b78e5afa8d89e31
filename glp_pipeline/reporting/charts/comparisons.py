"""Shares side by side: by the groups of the node file, by period, and under other choices."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from glp_pipeline.reporting.charts.parts import MARKERS, MUTED, SHARE_AXIS, Figure, plain, row_chart
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import shortened
from glp_pipeline.verdict import Verdict

_SHOWN_ATTRIBUTES, _SHOWN_VALUES = 8, 25
NO_VALUE = "(not given)"


def breakdown_tables(view: View) -> dict[str, pl.DataFrame]:
    """The rows of `breakdowns` in focus, for each attribute under the name of its chart."""
    if not view.has("breakdowns"):
        return {}
    rows = view.table("breakdowns", slice=view.data.focus)
    parts = rows.with_columns(pl.col("value").fill_null(NO_VALUE)).partition_by("attribute")
    return {f"breakdown-{at + 1}": part for at, part in enumerate(parts[:_SHOWN_ATTRIBUTES])}


def changes(verdicts: Verdicts) -> Figure | None:
    """Each share's change from one period to the next, with its margin."""
    view, traces = verdicts.view, list[dict[str, Any]]()
    compared = [one for one in verdicts.comparisons if one.changes and not one.obstacle]
    labels = [label for label in view.palette.labels if label in view.labels][:_SHOWN_VALUES]
    for at, one in enumerate(compared):
        rows = [row for row in one.changes if row["label"] in labels]
        shape = MARKERS[at % len(MARKERS)]
        dots: dict[str, Any] = {
            "type": "scatter",
            "mode": "markers",
            "name": plain(f"{one.before} → {one.after}"),
        }
        dots["legendgroup"] = str(at)
        # A key of its own, which has no label's colour.
        traces.append(
            dots | {"x": [None], "y": [None], "marker": {"symbol": shape, "color": MUTED}}
        )
        traces.append(
            {
                **{**dots, "showlegend": False, "hovertemplate": "%{x:+.1f} points"},
                "x": [round(100 * row["change"], 2) for row in rows],
                "y": [
                    labels.index(row["label"]) + (at + 0.5) / len(compared) * 0.7 - 0.35
                    for row in rows
                ],
                "error_x": {
                    "array": [round(100 * (row["margin"] or 0), 2) for row in rows],
                    **{"color": MUTED, "thickness": 1.2, "width": 0},
                },
                "marker": {
                    "size": 10,
                    "color": [view.palette.colour(row["label"]) for row in rows],
                    "symbol": [
                        shape if row["verdict"] == Verdict.FOUND else f"{shape}-open"
                        for row in rows
                    ],
                },
            }
        )
    if not traces:
        return None
    axis = {"title": "Change of share, in points", "zeroline": True, "zerolinecolor": MUTED}
    return row_chart(traces, labels, 20 + 12 * len(compared), xaxis=axis | {"rangemode": "tozero"})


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
    shares = {**SHARE_AXIS, "title": "Share of the labelled", "rangemode": "tozero"}
    chart = row_chart(dots, names, 24, xaxis=shares, yaxis={"showgrid": True})
    if "x2" in measures:
        left = chart["layout"]["xaxis"]
        chart["layout"]["xaxis"] = left | {"domain": [0, 0.56]}
        chart["layout"]["xaxis2"] = left | {
            "domain": [0.64, 1],
            "title": left["title"] | {"text": "Change, first to last slice"},
            **{"tickformat": "+.1~%", "zeroline": True, "zerolinecolor": MUTED},
        }
    return chart | {"least_width": 640}


def breakdown(view: View, rows: pl.DataFrame) -> Figure:
    """A stacked bar for each of the largest groups in one of the `breakdown_tables`."""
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
    sized = [
        f"{shortened(value, 80)} ({size:,})" for value, size in shown["value", "group_size"].rows()
    ]
    chart = row_chart(
        bars,
        sized,
        26,
        barmode="stack",
        xaxis={**SHARE_AXIS, "range": [0, 1], "title": "Share of the labelled"},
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
