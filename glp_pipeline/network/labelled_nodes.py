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
    named = np.flatnonzero(positions >= 0)
    urls = index.outlet_urls(asked.clear() if "outlet" in given.columns else asked)
    url_rows, url_nodes = (urls[name].to_numpy() for name in ("row", "position"))
    by_row = np.argsort(url_rows, kind="stable")
    url_rows, url_nodes = url_rows[by_row], url_nodes[by_row]
    _refuse_two_labels(given, named, positions[named])
    _refuse_two_labels(given, url_rows, url_nodes)

    # A URL that is a seed itself keeps its own label, but is held out with its outlet.
    matched = np.concatenate([named, url_rows])
    missing = np.ones(len(given), dtype=bool)
    missing[matched] = False
    nodes, first = np.unique(np.concatenate([positions[named], url_nodes]), return_index=True)
    rows = matched[first]
    table = given[rows].with_columns(node_id=graph.ids.gather(nodes))
    if len(urls):
        on_outlet, first = np.unique(url_nodes, return_index=True)
        places = np.searchsorted(nodes, on_outlet)
        rows[places] = url_rows[first]
        outlets = pl.Series("outlet", [None] * nodes.size, pl.String)
        outlets.scatter(places, urls["outlet"].gather(by_row[first]))
        # With the side, if there are two: a site's front page may share its id with an account.
        table = table.with_columns(*index.present[nodes], outlets)
    return LabelledNodes(nodes, table, rows, missing)


def _refuse_two_labels(given: pl.DataFrame, rows: np.ndarray, nodes: np.ndarray) -> None:
    """Two spellings of one link or outlet must agree."""
    if np.unique(nodes).size == nodes.size:
        return
    matches = given[rows].select("node_id", "label", position=pl.Series(nodes))
    torn = matches.unique(["position", "label"], keep="first", maintain_order=True)
    torn = torn.filter(pl.col("position").is_duplicated()).sort("position", "node_id")
    if len(torn):
        (one, label, _), (other, other_label, _) = torn.head(2).rows()
        raise InputError(
            f"{one!r} and {other!r} are two spellings of one id, but have the labels {label!r} "
            f"and {other_label!r}. Keep one of them."
        )
