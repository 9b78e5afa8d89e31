"""The map of a slice's best-connected nodes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.reporting.charts.node_positions import force_layout
from glp_pipeline.reporting.charts.parts import (
    INK,
    Figure,
    figure,
    legend_pixels,
    plain,
    text_pixels,
)
from glp_pipeline.reporting.palette import REST, Palette
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import shortened

_HEIGHT = 580
_CAPTIONS, _CAPTION_LETTERS = 14, 32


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
    return drawing and node_map(view.nodes, drawing, view.palette, view.data.names)


def node_map(
    nodes: pl.DataFrame, drawing: Drawing, palette: Palette, names: Mapping[str, str]
) -> Figure:
    """The same from `node_id`, `label`, `sure`, `seed_label` and `pagerank`, by internal id."""
    largest = 24 if drawing.nodes.size > 200 else 30
    rank = pl.col("pagerank")
    nodes = nodes[drawing.nodes].with_columns(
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
        for name, members, colour in palette.groups()
    ]
    groups.append(
        (
            "no label",
            nodes.filter(pl.col("label").is_null()),
            palette.colour(None) if palette.labels else REST,
        )
    )
    # The grey groups are drawn first, beneath the coloured ones, and listed last.
    points = [
        _points(name, own, colour, names) | {"legendrank": place}
        for place, (name, own, colour) in reversed(list(enumerate(groups)))
        if len(own)
    ]
    hidden = {"visible": False, "fixedrange": False}
    chart = figure(
        [lines, *points],
        _HEIGHT + legend_pixels(points),
        xaxis=hidden,
        yaxis={**hidden, "scaleanchor": "x"},
        annotations=_captions(nodes, names),
        showlegend=bool(palette.labels),
    )
    chart["layout"]["legend"]["itemsizing"] = "constant"
    return chart | {"is_map": True}


def _captions(nodes: pl.DataFrame, names: Mapping[str, str]) -> list[dict[str, Any]]:
    """The display names of each label's most central nodes in turn, as far as none overlaps."""
    turn = pl.col("pagerank").rank("ordinal", descending=True).over("label")
    ranked = nodes.sort(turn, -pl.col("pagerank"), maintain_order=True)
    scale = _HEIGHT / (max(np.ptp(nodes[axis].to_numpy()) for axis in "xy") or 1)
    captions: list[dict[str, Any]] = []
    taken: list[tuple[float, float, int]] = []
    for node, x, y, size in ranked.select("node_id", "x", "y", "size").rows():
        if node not in names or len(captions) == _CAPTIONS:
            continue
        text = shortened(names[node], _CAPTION_LETTERS)
        left, top, wide = x * scale, y * scale + size / 2, text_pixels([text])[0]
        if all(abs(left - a) > (wide + w) / 2 or abs(top - b) > 22 for a, b, w in taken):
            taken.append((left, top, wide))
            look = {"showarrow": False, "font": {"size": 11}, "bgcolor": "rgba(255,255,255,0.75)"}
            place = {"x": x, "y": y, "yanchor": "bottom", "yshift": size / 2}
            captions.append({"text": plain(text), **place, **look})
    return captions


def _points(
    name: str, nodes: pl.DataFrame, colour: str, names: Mapping[str, str]
) -> dict[str, Any]:
    def heading(node: str) -> str:
        own, *rest = (plain(shortened(text, 120)) for text in (names.get(node), node) if text)
        return "<br>".join([f"<b>{own}</b>", *rest])

    is_seed = nodes["seed_label"].is_not_null().to_list()
    notes = [
        f"{heading(node)}<br>"
        + (f"{plain(label)}, {sure:.0%}" if label else "no label")
        + (f"<br>seed of {plain(given)}" if given else "")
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
