"""Charts across the slices. Marked slices are shaded gaps."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import polars as pl

from glp_pipeline.reporting.charts.parts import (
    INK,
    MARKERS,
    MUTED,
    Figure,
    figure,
    legend_pixels,
    plain,
)
from glp_pipeline.reporting.palette import Palette
from glp_pipeline.reporting.view import View

FLOW_SLICES = 10
_MOST_MARKED_POINTS = 60


def shares(view: View) -> Figure | None:
    """Each label's share of the labelled nodes, in a band for the choice of seeds."""
    return share_lines(view.table("shares"), view.trends, view.palette)


def share_lines(table: pl.DataFrame, trends: pl.DataFrame, palette: Palette) -> Figure | None:
    """The same from the table `shares`. `trends` says if each `slice` is `comparable`."""
    bands, lines = [], []
    for place, (name, labels, colour) in enumerate(palette.groups()):
        own = table.filter(pl.col("label").is_in(labels)).group_by("slice", maintain_order=True)
        sums = own.agg(pl.col("share").sum(), pl.col("share_low", "share_high").first())
        values = trends.join(sums, "slice", how="left", maintain_order="left")
        marker = MARKERS[place % len(MARKERS)]
        lines.append(_line(trends, plain(name), values["share"], colour, marker))
        lines[-1]["legendgroup"] = colour
        if len(labels) == 1:  # intervals do not add up
            bands.append(_band(values, colour))
    if palette.rest[1:]:  # their sum would flatten the other lines
        lines[-1]["visible"] = "legendonly"
    axis = {"tickformat": ".0%", "hoverformat": ".1%", "rangemode": "tozero"}
    chart = _timeline(trends, lines, {**axis, "title": "Share of the labelled"}, 360)
    return chart and chart | {"data": [*lines, *bands]}


def separation(view: View) -> Figure | None:
    """Assortativity over all labelled nodes, among the seeds alone, and in shuffled networks."""
    lines = [
        _line(view.trends, "All labelled nodes", view.trends["assortativity"], INK),
        _line(
            view.trends,
            "Seeds alone",
            view.trends["seed_assortativity"],
            MUTED,
            "circle-open",
            "dot",
        ),
    ]
    chance = view.table("polarization", among="labelled").select("slice", "chance_assortativity")
    levels = view.trends.join(chance, "slice", how="left", maintain_order="left")[:, -1]
    if levels.count():
        lines.append(_line(view.trends, "Shuffled", levels, MUTED, "x", "dash"))
    lowest = min((value for line in lines for value in line["y"] if value is not None), default=0)
    axis = {"title": "Assortativity", "hoverformat": ".2f", "range": [min(0, lowest - 0.05), 1.05]}
    return _timeline(view.trends, lines, axis, 280)


def accuracy(view: View) -> Figure | None:
    """The accuracy in each slice, with its spread over folds, against guessing."""
    tested = _line(view.trends, "Accuracy", view.trends["accuracy"], INK)
    tested["error_y"] = {"array": view.trends["accuracy_sd"].round(4).to_list(), "width": 0}
    guess = _line(view.trends, "Guessing", view.trends["baseline"], MUTED, "circle-open", "dot")
    axis = {"tickformat": ".0%", "hoverformat": ".1%", "range": [0, 1.05]}
    return _timeline(view.trends, [tested, guess], axis, 260)


def flows(view: View) -> Figure | None:
    """Where each label's nodes were in the next comparable slice; the latest slices only."""
    return flow_bands(view.table("flows"), view.comparable, view.palette)


def flow_bands(table: pl.DataFrame, slices: Sequence[str], palette: Palette) -> Figure | None:
    """The same from the table `flows`."""
    slices, groups = slices[-FLOW_SLICES:], palette.groups()
    group_of = {label: place for place, (_, labels, _) in enumerate(groups) for label in labels}
    links = (
        table.filter(pl.col("from_slice").is_in(slices[:-1]), pl.col("slice").is_in(slices))
        .group_by(
            step=pl.col("from_slice").replace_strict(slices, range(len(slices)), default=None),
            origin=pl.col("from_label").replace_strict(group_of, default=None),
            destination=pl.col("to_label").replace_strict(group_of, default=None),
            moved=pl.col("from_label") != pl.col("to_label"),
        )
        .agg(pl.col("nodes").sum().round(1))
        .filter(pl.col("nodes") >= 0.5)
        .sort("step", "moved", "origin", "destination")
        .rows()
    )
    if not links:
        return None
    blocks = _stack(links)
    numbers = {block: number for number, block in enumerate(blocks)}
    across = [0.001 + 0.998 * step / (len(slices) - 1) for step in range(len(slices))]
    names = [plain(name) for name, _, _ in groups]
    sankey = {
        "type": "sankey",
        "arrangement": "fixed",
        "valueformat": ",.1~f",
        "node": {
            "x": [across[step] for step, _ in blocks],
            "y": list(blocks.values()),
            "color": [groups[group][2] for _, group in blocks],
            "customdata": [f"{names[group]}, {slices[step]}" for step, group in blocks],
            "hovertemplate": "%{customdata}<extra></extra>",
            **{"thickness": 10, "pad": 10, "line": {"width": 0}},
        },
        "link": {
            "source": [numbers[step, origin] for step, origin, *_ in links],
            "target": [numbers[step + 1, destination] for step, _, destination, *_ in links],
            "value": [link[-1] for link in links],
            "color": [groups[link[1]][2] + ("D9" if link[3] else "24") for link in links],
            "customdata": [
                f"{names[origin]} → {names[destination]}" if moved else f"stayed: {names[origin]}"
                for _, origin, destination, moved, _ in links
            ],
            "hovertemplate": "%{customdata}<br>%{value} nodes<extra></extra>",
        },
    }
    # A Sankey trace has no legend of its own.
    keys = [
        {"type": "bar", "x": [None], "y": [None], "name": name, "marker": {"color": colour}}
        for name, (_, _, colour) in zip(names, groups, strict=True)
    ]
    longest = max(map(len, slices))
    foot = {"y": 0, "yanchor": "top", "xanchor": "center", "xref": "paper", "yref": "paper"}
    chart = figure(
        [sankey, *keys],
        420 + legend_pixels(keys),
        xaxis={"visible": False},
        yaxis={"visible": False},
        margin={"l": max(44, 4 * longest), "r": max(44, 4 * longest), "t": 8, "b": 28},
        annotations=[
            {"x": x, "text": key, "showarrow": False, "yshift": -4, **foot}
            for x, key in zip(across, slices, strict=True)
        ],
    )
    chart["layout"]["legend"] |= {"itemclick": False, "itemdoubleclick": False}
    return chart | {"least_width": len(slices) * (14 + 7 * longest)}


def _stack(links: list[tuple]) -> dict[tuple[int, int], float]:
    """The middle of each (step, group) block, with the labels in one order in every column."""
    leaving: dict[tuple[int, int], float] = {}
    arriving: dict[tuple[int, int], float] = {}
    for step, origin, destination, _, nodes in links:
        leaving[step, origin] = leaving.get((step, origin), 0) + nodes
        arriving[step + 1, destination] = arriving.get((step + 1, destination), 0) + nodes
    sizes = {b: max(leaving.get(b, 0), arriving.get(b, 0)) for b in sorted({*leaving, *arriving})}
    columns = [list(blocks) for _, blocks in groupby(sizes, lambda block: block[0])]
    gap = 0.027  # the nodes' padding, as a share of the height
    scale = min((1 - gap * (len(c) - 1)) / sum(sizes[block] for block in c) for c in columns)
    middles = {}
    for column in columns:
        top = (1 - scale * sum(sizes[block] for block in column) - gap * (len(column) - 1)) / 2
        for block in column:
            middles[block] = round(max(top + scale * sizes[block] / 2, 0.001), 4)
            top += scale * sizes[block] + gap
    return middles


def _line(
    trends: pl.DataFrame,
    name: str,
    values: pl.Series,
    colour: str,
    marker: str = "circle",
    dash: str = "solid",
) -> dict[str, Any]:
    pairs = zip(values.round(4), trends["comparable"], strict=True)
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "x": trends["slice"].to_list(),
        "y": [value if comparable else None for value, comparable in pairs],
        "line": {"color": colour, "width": 2, "dash": dash},
        "marker": {"symbol": marker, "size": 7 if len(values) <= _MOST_MARKED_POINTS else 3},
        "cliponaxis": False,
    }


def _band(rows: pl.DataFrame, colour: str) -> dict[str, Any]:
    """The area between `share_low` and `share_high`: an outline for each run of slices."""
    known = pl.col("comparable") & pl.col("share_low").is_not_null()
    runs = rows.with_columns(run=known.rle_id()).filter(known).partition_by("run")
    x, y = [], []
    for run in runs:
        x += [*run["slice"], *run["slice"].reverse(), None]
        y += [*run["share_high"].round(4), *run["share_low"].round(4).reverse(), None]
    look = {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": colour + "2B"}
    unlisted = {"legendgroup": colour, "showlegend": False, "hoverinfo": "skip", "zorder": -1}
    return {"type": "scatter", "x": x, "y": y, **look, **unlisted}


def _timeline(
    trends: pl.DataFrame, lines: list[dict[str, Any]], axis: dict[str, Any], height: int
) -> Figure | None:
    if len(trends) < 2 or all(value is None for line in lines for value in line["y"]):
        return None
    keys, start = trends["slice"].to_list(), 0
    bands: list[dict[str, Any]] = []
    for comparable, run in groupby(trends["comparable"]):
        stop = start + len(list(run))
        if not comparable:
            band = {"x0": start - 0.5, "x1": stop - 0.5, "y0": 0, "y1": 1, "yref": "paper"}
            look = {"fillcolor": "#F3ECDD", "line": {"width": 0}, "layer": "below"}
            bands.append({"type": "rect", "name": "Marked", "showlegend": not bands} | band | look)
        start = stop
    calendar = {"type": "category", "categoryarray": keys, "range": [-0.5, len(keys) - 0.5]}
    chart = figure(
        lines,
        height - 20 + legend_pixels(lines),
        xaxis={**calendar, "showgrid": False, "tickangle": 0},
        yaxis=axis,
        shapes=bands,
        hovermode="x unified",
    )
    # Dates may be thinned out along the axis, but each of a few names needs its place.
    is_named = len(keys) <= FLOW_SLICES and not all(key[0].isdigit() for key in keys)
    return chart | {"least_width": is_named * (80 + len(keys) * (20 + 7 * max(map(len, keys))))}
