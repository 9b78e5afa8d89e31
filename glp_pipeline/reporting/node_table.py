"""The report's searchable table, and what each of its rows opens to."""

import base64
import gzip
import json
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.analysis.ties import MAIN_LABELS, NONE, Ties
from glp_pipeline.errors import counted
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.node_index import opposite
from glp_pipeline.propagation.score_columns import label_codes, suffixed
from glp_pipeline.reporting.data import ListedNodes, ReportData
from glp_pipeline.reporting.palette import Palette
from glp_pipeline.settings.network import SIDE_BOUNDS

_NAME_CHARACTERS = 200
_NODE_FILTERS = ("min_degree", "largest_component", *SIDE_BOUNDS)
# About what one label in one slice, and one named tie, take in the page.
_BYTES_PER_VISIT, _BYTES_PER_TIE = 2, 5


def node_table(data: ReportData, nodes: ListedNodes, palette: Palette) -> dict[str, Any]:
    """The table's columns, and what to say if a search finds nothing."""
    rows, is_timed = nodes.rows, nodes.all_slices > 1

    def column(title: str, kind: str, values: pl.Series) -> dict[str, Any]:
        searched = title in ("Node", "Name")
        return {"title": title, "kind": kind, "values": values.to_list(), "searched": searched}

    def labelled(title: str, name: str) -> dict[str, Any]:
        codes = label_codes(rows[name].cast(pl.String), palette.labels)
        return column(title, "label", pl.Series(codes))

    columns = [column("Node", "text", rows["node_id"])]
    if data.names:
        names = [data.names.get(node, "")[:_NAME_CHARACTERS] for node in rows["node_id"]]
        columns.append(column("Name", "text", pl.Series(names)))
    if "side" in node_keys(rows):
        columns.append(column("Side", "text", rows["side"]))
    if is_timed:
        columns += [
            column("Slices", "count", rows["slices"]),
            column("As of", "slice", rows["slice"]),
        ]
    for direction in data.directions:
        label, confidence = (suffixed(name, direction) for name in ("dominant_label", "confidence"))
        sure = rows.select(pl.when(pl.col(label).is_not_null()).then(confidence)).to_series()
        # The page shows the confidence of the chosen direction only.
        columns += [
            labelled(f"Label ({direction})" if data.directions[1:] else "Label", label),
            column("Confidence", "number", sure.cast(pl.Float64).round_sig_figs(2))
            | {"direction": direction},
        ]
    columns.append(labelled("Seed of", "seed_label"))
    if rows["degree"].null_count() == 0:
        columns.append(column("Degree", "count", rows["degree"]))
    columns += [
        column("Strength", "count", rows["strength"].round_sig_figs(6)),
        column("PageRank", "number", rows["pagerank"].round(2)),
    ]
    return {
        "columns": columns,
        "labels": [[label, palette.colour(label)] for label in palette.labels],
        "slices": list(nodes.slices) if is_timed else None,
        "layered": "between_accounts" in data.graph_summary,
        "shown": len(rows),
        "total": nodes.total,
        "scope": _scope(nodes),
        "missing": _why_missing(data, nodes),
        "explain": None if data.is_pseudonymous else data.explain_options,
    }


def node_details(data: ReportData, nodes: ListedNodes, palette: Palette, room: int) -> str:
    """Each row's labels over time and its ties, as two packed texts that fit `room` together."""
    rows, ways = len(nodes.rows), len(data.directions)
    history = ""
    if nodes.all_slices > 1:
        counts = nodes.rows["slices"].to_numpy()
        most = _most_per_node(counts, room // 2 // (_BYTES_PER_VISIT * ways))
        limits = [max(most >> halvings, 2) for halvings in range(6)]
        history = _packed(partial(_history, data, nodes, palette), limits, room // 2)
    room -= len(history)
    recoded = np.array([*map(palette.labels.index, data.labels), NONE])
    named = int(np.clip(room // (rows * ways * _BYTES_PER_TIE or 1) - 2, 0, 5))
    evidence = _packed(partial(_evidence, nodes, recoded), range(named, -1, -1), room)
    return f"{history} {evidence}"


def _scope(nodes: ListedNodes) -> str:
    slices = ""
    if nodes.all_slices > 1:
        slices = f" of all {nodes.all_slices:,} slices"
        if len(nodes.slices) < nodes.all_slices:
            slices = f" of {len(nodes.slices):,} evenly spaced slices out of {nodes.all_slices:,}"
    if len(nodes.rows) == nodes.total:
        return f"The table holds all {counted(nodes.total, 'node')}{slices}."
    return (
        f"The table holds {len(nodes.rows):,} of the {nodes.total:,} nodes{slices}: the seeds, the "
        "first movers and the most central."
    )


def _why_missing(data: ReportData, nodes: ListedNodes) -> str:
    settings, reasons = data.settings, []
    if len(nodes.rows) < nodes.total or len(nodes.slices) < nodes.all_slices:
        reasons.append("be among the rest")
    if data.is_pseudonymous:
        reasons.append("be listed under its pseudonym")
    if "no result" in data.over_time["trends"]["reason"]:
        reasons.append("lie in a slice that has no result yet")
    if filters := [name for name in _NODE_FILTERS if settings.get(f"graph.{name}")]:
        reasons.append(f"have been removed by the filter {' or '.join(filters)}")
    if settings.get("graph.project") not in (None, "bipartite"):
        reasons.append(
            f"be one of the {opposite(settings['graph.project_onto'])}s, which get no label"
        )
    if skips := [name for name in ("exclude", "where") if settings.get(f"edges.{name}")]:
        reasons.append(f"have been left out by {' or '.join(skips)}")
    if any(warning.code == "rows_outside_range" for _, warning in data.warnings):
        reasons.append("have been active only before the study's start or after its end")
    if not reasons:
        return "So it is in no edge of the data, or is spelt otherwise there."
    return f"If it is in the data and spelt like this, it may {', or '.join(reasons)}."


def _most_per_node(counts: np.ndarray, total: int) -> int:
    """The highest limit on each count that keeps their sum within `total`."""
    at_least = np.cumsum(np.bincount(counts)[::-1])[::-1][1:]
    return int(np.searchsorted(np.cumsum(at_least), total, side="right"))


def _history(data: ReportData, nodes: ListedNodes, palette: Palette, most: int) -> dict[str, Any]:
    """Up to `most` of each row's slices, at even steps from its first to its last."""
    step = (pl.int_range(pl.len()) * (most - 1) // (pl.len() - 1).clip(1)).over("row")
    visits = nodes.visits.filter(pl.struct("row", step=step).is_first_distinct())
    found: dict[str, Any] = {
        "counts": np.bincount(visits["row"]).tolist(),
        # Each as the step from the one before, which packs well.
        "steps": visits.select(pl.col("slice").diff().over("row").fill_null(pl.col("slice")))[
            "slice"
        ].to_list(),
    }
    for way in data.directions:
        labels = visits[suffixed("dominant_label", way)].cast(pl.String)
        sure = (visits[suffixed("confidence", way)] * 100).round().cast(pl.Int64, strict=False)
        found[way] = {
            "labels": label_codes(labels, palette.labels).tolist(),
            "percents": sure.set(labels.is_null(), 0).fill_null(0).to_list(),
        }
    return found


def _evidence(nodes: ListedNodes, recoded: np.ndarray, named: int) -> dict[str, Any]:
    """For each direction, flat lists with a fixed number of entries for each row."""
    others = np.concatenate([ties.others[:, :named].ravel() for ties in nodes.ties.values()])
    used = set(np.unique(others).tolist()) if nodes.items else set()

    def lists(ties: Ties) -> dict[str, list[float]]:
        weights = pl.Series(ties.weights[:, :named].ravel()).round_sig_figs(3)
        arrays = {
            "degrees": ties.degree,
            "labels": recoded[ties.labels],
            "percents": np.rint(100 * ties.shares).astype(np.int64),
            "others": ties.others[:, :named],
            "otherLabels": recoded[ties.other_labels[:, :named]],
        }
        return {name: array.ravel().tolist() for name, array in arrays.items()} | {
            "weights": weights.to_list()
        }

    items = [item if at in used else "" for at, item in enumerate(nodes.items or ())]
    ways = {str(way): lists(ties) for way, ties in nodes.ties.items()}
    return {
        "labels": MAIN_LABELS,
        "named": named,
        "items": None if nodes.items is None else items,
        **ways,
    }


def _packed(content: Callable[[int], dict[str, Any]], limits: Iterable[int], room: int) -> str:
    """Gzipped JSON in Base64, at the first of `limits` that fits, or else at the last."""
    for limit in dict.fromkeys(limits):
        text = json.dumps(content(limit), ensure_ascii=False, separators=(",", ":"))
        packed = base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()
        if len(packed) <= room:
            break
    return packed
