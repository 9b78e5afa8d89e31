"""The rows of the report's searchable table."""

from typing import Any

import polars as pl

from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.propagation.score_columns import label_codes, suffixed
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.palette import Palette

MOST_NODES = 25_000
# Ids can be whole URLs, so their bytes are bounded too.
_MOST_ID_BYTES = 700_000
_NAMED_ELSEWHERE = 1000
_NAME_CHARACTERS = 60


def node_table(data: ReportData, palette: Palette) -> dict[str, Any]:
    """Columns of the most central nodes, with the seeds and the first movers among them."""
    nodes = data.detail["nodes"]
    keys = node_keys(nodes)
    movers = data.over_time["movers"].filter(pl.col("rank") <= _NAMED_ELSEWHERE)["node_id"]
    wanted = pl.col("seed_label").is_not_null() | pl.col("node_id").is_in(movers.implode())
    shown = (
        nodes.with_row_index()
        .with_columns(wanted=wanted)
        .top_k(MOST_NODES, by=["wanted", "pagerank", "index"], reverse=[False, False, True])
        .sort("wanted", "pagerank", "index", descending=[True, True, False])
        .filter(pl.col("node_id").str.len_bytes().cum_sum() <= _MOST_ID_BYTES)
        .sort("pagerank", "index", descending=[True, False])
    )

    def column(title: str, kind: str, values: pl.Series) -> dict[str, Any]:
        return {
            "title": title,
            "kind": kind,
            "values": values.to_list(),
            "searched": title in ("Node", "Name"),
        }

    def labelled(title: str, name: str) -> dict[str, Any]:
        return column(title, "label", pl.Series(label_codes(shown[name], palette.labels)))

    columns = [column("Node" if key == "node_id" else "Side", "text", shown[key]) for key in keys]
    if data.names:
        names = [data.names.get(node, "")[:_NAME_CHARACTERS] for node in shown["node_id"]]
        columns.insert(1, column("Name", "text", pl.Series(names)))
    for direction in data.directions:
        label, confidence = (suffixed(name, direction) for name in ("dominant_label", "confidence"))
        way = f" ({direction})" if len(data.directions) > 1 else ""
        sure = shown.select(pl.when(pl.col(label).is_not_null()).then(confidence)).to_series()
        columns += [
            labelled(f"Label{way}", label),
            column("Confidence", "number", sure.round_sig_figs(2)),
        ]
    columns.append(labelled("Seed of", "seed_label"))
    if shown["degree"].null_count() == 0:
        columns.append(column("Degree", "count", shown["degree"]))
    columns += [
        column("Strength", "count", shown["strength"].round_sig_figs(6)),
        column("PageRank", "number", (shown["pagerank"] * len(nodes)).round(2)),
    ]
    return {
        "columns": columns,
        "labels": [[label, palette.colour(label)] for label in palette.labels],
        "shown": len(shown),
        "total": len(nodes),
    }
