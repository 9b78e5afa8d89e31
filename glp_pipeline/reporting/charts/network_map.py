"""The map of a slice's best-connected nodes."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.reporting.charts.node_positions import force_layout
from glp_pipeline.reporting.charts.parts import INK, Figure, figure, plain
from glp_pipeline.reporting.view import View


class Drawing(NamedTuple):
    """Where the map's nodes lie. All directions share it."""

    nodes: np.ndarray  # internal ids
    places: np.ndarray
    ties: np.ndarray  # two rows of positions in `nodes`


def draw(map_edges: pl.DataFrame) -> Drawing | None:
    """Lay out the sampled ties, if there are any."""
    if map_edges.is_empty():
        return None
    nodes, ends = np.unique(np.concatenate(map_edges.get_columns()), return_inverse=True)
    ties = ends.reshape(2, -1)
    return Drawing(nodes, force_layout(ties[0], ties[1], nodes.size).round(3), ties)


def network_map(view: View, drawing: Drawing | None) -> Figure | None:
    """Nodes coloured by label and sized by PageRank, with the seeds ringed."""
    if drawing is None:
        return None
    largest = 24 if drawing.nodes.size > 200 else 30
    rank = pl.col("pagerank")
    nodes = view.nodes[drawing.nodes].with_columns(
        x=drawing.places[:, 0],
        y=drawing.places[:, 1],
        size=(largest * (rank / rank.max()).sqrt()).clip(4).round(1),
    )
    # Seeds last: they lie on top, and a legend takes its look from the first node.
    nodes = nodes.sort(pl.col("seed_label").is_not_null(), maintain_order=True)
    lines: dict[str, Any] = {
        axis: [value for pair in places[drawing.ties.T].tolist() for value in (*pair, None)]
        for axis, places in zip("xy", drawing.places.T, strict=True)
    }
    lines |= {"type": "scatter", "mode": "lines", "hoverinfo": "skip", "showlegend": False}
    lines["line"] = {"color": "rgba(110,120,135,0.18)", "width": 0.6}
    groups = [
        (name, nodes.filter(pl.col("label").is_in(members)), colour)
        for name, members, colour in view.palette.groups()
    ]
    groups.append(("no label", nodes.filter(pl.col("label").is_null()), view.palette.colour(None)))
    # The grey groups are drawn first, beneath the coloured ones, and listed last.
    points = [
        _points(name, own, colour) | {"legendrank": place}
        for place, (name, own, colour) in reversed(list(enumerate(groups)))
        if len(own)
    ]
    hidden = {"visible": False, "fixedrange": False}
    chart = figure([lines, *points], 600, xaxis=hidden, yaxis={**hidden, "scaleanchor": "x"})
    chart["layout"]["legend"]["itemsizing"] = "constant"
    return chart | {"is_map": True}


def _points(name: str, nodes: pl.DataFrame, colour: str) -> dict[str, Any]:
    is_seed = nodes["seed_label"].is_not_null().to_list()
    notes = [
        f"<b>{plain(node, 60)}</b><br>"
        + (f"{plain(label, 60)}, {sure:.0%}" if label else "no label")
        + (f"<br>seed of {plain(given, 60)}" if given else "")
        for node, label, sure, given in nodes.select(
            "node_id", "label", "sure", "seed_label"
        ).rows()
    ]
    rings = {
        "color": [INK if seed else "#FFFFFF" for seed in is_seed],
        "width": [1.3 if seed else 0.4 for seed in is_seed],
    }
    return {
        "type": "scatter",
        "mode": "markers",
        "name": plain(name),
        **{axis: nodes[axis].to_list() for axis in "xy"},
        "text": notes,
        "hoverinfo": "text",
        "marker": {
            "color": colour,
            "size": nodes["size"].to_list(),
            "opacity": 0.92,
            "line": rings,
        },
    }
