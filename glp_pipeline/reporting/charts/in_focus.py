"""Charts of the slice that the report shows in detail."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.propagation.score_columns import labels_of, total_score
from glp_pipeline.reporting.charts.parts import (
    INK,
    MUTED,
    SHARE_AXIS,
    Figure,
    figure,
    legend_pixels,
    matrix_chart,
    named_axis,
    plain,
    row_chart,
)
from glp_pipeline.reporting.palette import REST, Palette
from glp_pipeline.reporting.view import Row, View

SCHEMES = {
    "external": "External set",
    "cross_validation": "Cross-validation",
    "holdout": "Hold-out",
}
SHOWN_COMMUNITIES = 15
_SHOWN_LABELS = 100
_BINS = 25


def sizes(view: View) -> Figure | None:
    """Each label's share, for a study without a timeline."""
    return share_bars(view.camps, view.palette) if view.now["labelled"] else None


def share_bars(
    camps: Sequence[Row], palette: Palette, title: str = "Share of the labelled"
) -> Figure:
    """A bar for each `label` and its `share`, with any `nodes`, `share_low` and `share_high`."""
    camps = camps[:_SHOWN_LABELS]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [round(camp["share"], 4) for camp in camps],
        "marker": {"color": [palette.colour(camp["label"]) for camp in camps]},
        "hovertext": [
            plain(camp["label"]) + (f": {camp['nodes']:,} nodes" if "nodes" in camp else "")
            for camp in camps
        ],
        "hoverinfo": "x+text",
        "error_x": {
            "array": [_distance(camp, "share_high") for camp in camps],
            "arrayminus": [_distance(camp, "share_low") for camp in camps],
            **{"symmetric": False, "color": INK, "thickness": 1, "width": 3},
        },
    }
    widest = max(camp.get("share_high") or camp["share"] for camp in camps)
    return row_chart(
        [bars],
        [camp["label"] for camp in camps],
        36 if len(camps) < 10 else 17,
        xaxis={**SHARE_AXIS, "range": [0, 1.1 * widest], "title": title},
        showlegend=False,
    )


def mixing(view: View) -> Figure | None:
    """Where each label's edges go."""
    labels = [label for label in view.palette.labels if label in view.labels]
    return mixing_matrix(view.table("mixing"), labels, view.data.directed)


def mixing_matrix(mixing: pl.DataFrame, labels: Sequence[str], directed: bool) -> Figure | None:
    """The table `mixing`: by edges, or by weight for a projection that has no counts."""
    unit = "edges" if mixing["edges"].count() else "weight"
    cells = mixing.filter(among="labelled").select("source_label", "target_label", unit)
    titles = ("From", "To")
    if not directed:  # an edge within a label has both of its ends there
        ends = 1 + (pl.col("source_label") == pl.col("target_label")).cast(pl.Int64)
        cells, titles = cells.with_columns(pl.col(unit) * ends), ("One end", "The other end")
    return matrix_chart(cells.rows(), labels, labels, titles, unit)


def distribution(view: View) -> Figure | None:
    """How clearly the nodes lean."""
    return score_histogram(view.data.scores[view.direction], view.palette)


def score_histogram(scores: pl.DataFrame, palette: Palette) -> Figure | None:
    """With two labels the probability of the second; else that of each node's own label."""
    labels = labels_of(scores)
    value = pl.max_horizontal(pl.selectors.ends_with("_prob"))
    title = "Probability of the node's likeliest label"
    if len(labels) == 2:
        value, title = pl.col(f"{labels[1]}_prob"), f"Probability of {plain(labels[1])}"
    value /= total_score(labels)  # in case `normalize` is off
    counts = (
        scores.lazy()
        .filter("reached")
        .group_by("dominant_label", bin=(value * _BINS).floor().clip(0, _BINS - 1))
        .len()
        .collect()
    )
    groups = [
        (name, pl.col("dominant_label").is_in(members), colour)
        for name, members, colour in palette.groups()
    ]
    groups.append(("no label", pl.col("dominant_label").is_null(), palette.colour(None)))
    bars = []
    for name, belongs, colour in groups:
        own = (
            counts.filter(belongs).group_by("bin").agg(pl.col("len").sum()).drop_nans().sort("bin")
        )
        if len(own):
            middles = ((own["bin"] + 0.5) / _BINS).round(3).to_list()
            shape = {"x": middles, "y": own["len"].to_list(), "width": 0.92 / _BINS}
            bars.append({"type": "bar", "name": plain(name), "marker": {"color": colour}, **shape})
    least = 0 if len(labels) == 2 else max(0, min(0.9, 1 / len(labels)) - 1 / _BINS)
    axes: dict[str, Any] = {
        "xaxis": {**SHARE_AXIS, "range": [least - 0.01, 1.02], "title": title, "showgrid": False},
        "yaxis": {"title": "Nodes", "tickformat": ",~f"},
    }
    height = 300 + legend_pixels(bars)
    return figure(bars, height, barmode="stack", hovermode="x unified", **axes) if bars else None


def in_against_out(view: View) -> Figure | None:
    """The nodes by their two labels."""
    if not {"out", "in"} <= set(view.data.directions):
        return None
    both = ["dominant_label_out", "dominant_label_in"]
    cells = view.nodes.select(both).drop_nulls().group_by(both).len().rows()
    labels = view.palette.labels
    return matrix_chart(cells, labels, labels, ("Points to (out)", "Pointed to by (in)"), "nodes")


def metrics(view: View) -> Figure | None:
    """Accuracy by test and method, with the spread over folds."""
    return None if view.now["scheme"] is None else accuracy_dots(view.table("metrics"))


def accuracy_dots(metrics: pl.DataFrame) -> Figure | None:
    """The same from the table `metrics`."""
    if (table := metrics.filter(pl.col("tested") > 0)).is_empty():
        return None
    schemes = [scheme for scheme in SCHEMES if scheme in table["scheme"]]
    table = table.with_columns(row=pl.col("scheme").replace_strict(schemes, range(len(schemes))))
    traces = []
    for (method, chosen), own in table.group_by("method", "chosen", maintain_order=True):
        colour = INK if chosen else MUTED
        marker = {"color": colour, "size": 10, "symbol": "circle" if chosen else "diamond-open"}
        traces.append(
            {
                "name": f"{method} (used)" if chosen else method,
                "x": own["accuracy"].round(4).to_list(),
                "y": (own["row"] + (-0.12 if chosen else 0.12)).to_list(),
                "error_x": {
                    "array": own["accuracy_sd"].round(4).to_list(),
                    "color": colour,
                    "width": 0,
                },
                "marker": marker,
            }
        )
    guess = table.filter("chosen")
    tick = {"symbol": "line-ns-open", "size": 22, "color": MUTED, "line": {"width": 2}}
    places = {"x": guess["baseline"].round(4).to_list(), "y": guess["row"].to_list()}
    traces.append({"name": "guessing", "marker": tick, **places})
    return figure(
        [{"type": "scatter", "mode": "markers", "hoverinfo": "x+name", **t} for t in traces],
        260,
        xaxis={**SHARE_AXIS, "range": [0, 1.04], "title": "Accuracy"},
        yaxis=named_axis([SCHEMES[name] for name in schemes], range=[len(schemes) - 0.5, -0.5]),
    )


def confusion(view: View) -> Figure | None:
    """Known labels against those that the test gave."""
    if view.now["scheme"] is None:
        return None
    table = view.table("confusion", chosen=True, scheme=view.now["scheme"])
    return confusion_matrix(table, view.palette.labels)


def confusion_matrix(table: pl.DataFrame, labels: Sequence[str]) -> Figure | None:
    """The same from the `nodes` of each known `label` and `predicted` one."""
    known = set(table["label"])
    rows = [label for label in labels if label in known]
    rows += sorted(known - set(rows))  # an external set may know labels that no seed has
    blank = "(none)"
    while blank in {*rows, *labels}:
        blank = f"({blank})"
    cells = table.select("label", pl.col("predicted").fill_null(blank), "nodes")
    columns = list(dict.fromkeys([*rows, *sorted(set(cells["predicted"]) - {blank})]))
    columns += [blank] if blank in cells["predicted"] else []
    return matrix_chart(cells.rows(), rows, columns, ("Known label", "Label given"), "nodes")


def communities(view: View) -> Figure | None:
    """The labels within the largest communities."""
    if not view.has("community_labels"):
        return None
    return community_bars(view.table("community_labels"), view.palette)


def community_bars(table: pl.DataFrame, palette: Palette) -> Figure:
    """The same from the `nodes` of each `community` and `label`, which may be null."""
    totals = table.group_by("community").agg(pl.col("nodes").sum())
    largest = totals.sort("nodes", "community", descending=[True, False]).head(SHOWN_COMMUNITIES)
    bars = []
    groups = [
        (name, pl.col("label").is_in(some), colour) for name, some, colour in palette.groups()
    ]
    if has_unlabelled := table["label"].has_nulls():
        groups.append(("no label", pl.col("label").is_null(), REST))
    for name, belongs, colour in groups:
        own = table.filter(belongs)
        counts = dict(own.group_by("community").agg(pl.col("nodes").sum()).rows())
        bars.append(
            {
                **{"type": "bar", "orientation": "h", "name": plain(name), "hoverinfo": "x+name"},
                "x": [counts.get(community, 0) for community in largest["community"]],
                "y": np.arange(len(largest)).tolist(),
                "marker": {"color": colour},
            }
        )
    names = [str(community) for community in largest["community"]]
    return row_chart(
        bars,
        names,
        24,
        barmode="stack",
        xaxis={"title": "Nodes" if has_unlabelled else "Labelled nodes"},
        yaxis={"title": "Community"},
        showlegend=bool(palette.labels),
    )


def _distance(camp: dict[str, Any], limit: str) -> float | None:
    return None if camp.get(limit) is None else round(abs(camp[limit] - camp["share"]), 4)
