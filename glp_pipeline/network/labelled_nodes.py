"""Which nodes of a graph a table of labels names, directly or by their outlet."""

from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.network.graph import Graph, node_index_of


class LabelledNodes(NamedTuple):
    """The nodes that were found, by ascending internal id, and the rows that found none."""

    nodes: np.ndarray
    table: pl.DataFrame  # each node's row with the graph's `node_id`, and any outlets in `outlet`
    rows: np.ndarray  # the row that stands for each node in a split: its outlet's, or its own
    missing: np.ndarray  # a mask of the rows


def find_labelled(graph: Graph, given: pl.DataFrame) -> LabelledNodes:
    """Match a frame of `node_id`, `label` and perhaps `side`. The longest match labels a URL.

    The `table` of a result may be matched again, and gives the same nodes.
    """
    index, asked = node_index_of(graph), graph.with_own_ids(given)
    positions = index.locate(asked)
    named = pl.DataFrame({"position": positions}).with_row_index("row")
    named = named.filter(pl.col("position") >= 0)
    urls = index.outlet_urls(asked.clear() if "outlet" in given.columns else asked)
    urls = urls.select("row", pl.col("position").cast(pl.Int64), "outlet").sort("row")
    for matches in (named, urls):
        _refuse_two_labels(given, matches)

    # A URL that is a seed itself keeps its own label, but is held out with its outlet.
    found = pl.concat([named, urls.drop("outlet")])
    missing = np.ones(len(given), dtype=bool)
    missing[found["row"].to_numpy()] = False
    found = found.unique("position", keep="first").sort("position")
    outlets = urls.unique("position", keep="first").rename({"row": "outlet_row"})
    found = found.join(outlets, "position", how="left", maintain_order="left")
    table = given[found["row"]].with_columns(node_id=graph.ids.gather(found["position"]))
    if len(urls):
        # With the side, if there are two: a site's front page may share its id with an account.
        table = table.with_columns(*index.present[found["position"]], found["outlet"])
    rows = found["outlet_row"].fill_null(found["row"])
    return LabelledNodes(found["position"].to_numpy(), table, rows.to_numpy(), missing)


def _refuse_two_labels(given: pl.DataFrame, matches: pl.DataFrame) -> None:
    """Two spellings of one link or outlet must agree."""
    if np.unique(matches["position"].to_numpy()).size == len(matches):
        return
    repeated = matches.filter(pl.col("position").is_duplicated())
    rows = given[repeated["row"]].select("node_id", "label").with_columns(repeated["position"])
    torn = rows.unique(["position", "label"], keep="first", maintain_order=True)
    torn = torn.filter(pl.col("position").is_duplicated()).sort("position", "node_id")
    if len(torn):
        (one, label, _), (other, other_label, _) = torn.head(2).rows()
        raise InputError(
            f"{one!r} and {other!r} are two spellings of one id, but have the labels {label!r} "
            f"and {other_label!r}. Keep one of them."
        )
