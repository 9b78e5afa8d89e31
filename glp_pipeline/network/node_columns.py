"""Users' tables of results, lined up with a graph's nodes, and the graph for NetworkX."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.formats.frames import as_polars
from glp_pipeline.inputs.tables import node_keys

if TYPE_CHECKING:
    from glp_pipeline.network.graph import Graph


def by_internal_id(graph: "Graph", scores: Any) -> pl.DataFrame:
    """A frame, or a result's `table`, with a row for each node. Nodes that it lacks get nulls."""
    is_result = not hasattr(scores, "columns") and hasattr(scores, "table")
    table = as_polars(scores.table if is_result else scores, "`scores`")
    if "node_id" not in table.columns:
        raise InputError(f"`scores` needs a column 'node_id', and has {listing(table.columns)}.")
    nodes = graph.node_frame()
    keys = node_keys(nodes, table)
    if table.select(keys).is_duplicated().any():
        raise InputError("`scores` has several rows for a node. Keep one slice and one direction.")
    positions = graph.locate(table.select(keys))
    if len(table) and not (positions >= 0).any():
        raise InputError(
            f"`scores` names no node of this graph. Its ids look like {table['node_id'][0]!r}, "
            f"and the graph's like {listing(graph.ids.head(3).to_list())}."
        )
    rows = np.full(len(nodes), -1)
    rows[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
    picked = pl.Series(rows).replace(-1, None)
    return nodes.hstack([c.gather(picked) for c in table if c.name not in nodes.columns])


def networkx_graph(graph: "Graph", scores: Any) -> Any:
    """See `Graph.to_networkx`."""
    try:
        import networkx
    except ModuleNotFoundError:
        raise InputError("`to_networkx` needs NetworkX. Run `pip install networkx`.") from None

    columns = {}
    for suffix, table in _tables(graph, scores):
        for column in by_internal_id(graph, table).drop("node_id"):
            columns[column.name + (suffix if column.name != "side" else "")] = column
    nodes, frame = graph.original_ids().to_list(), graph.node_frame()
    if "side" in frame.columns:
        columns["side"] = frame["side"]
        if len(set(nodes)) < len(nodes):
            nodes = list(zip(frame["side"], nodes, strict=True))
    made = networkx.DiGraph() if graph.directed else networkx.Graph()
    made.add_nodes_from(nodes)
    for name, column in columns.items():  # without nulls, which NetworkX cannot write to a file
        pairs = zip(nodes, column.to_list(), strict=True)
        networkx.set_node_attributes(made, {n: v for n, v in pairs if v is not None}, name)
    edges = zip(*(array.tolist() for array in graph.edge_arrays()), strict=True)
    made.add_weighted_edges_from((nodes[a], nodes[b], weight) for a, b, weight in edges)
    return made


def _tables(graph: "Graph", scores: Any) -> list[tuple[str, Any]]:
    """The graph's own attributes and then the scores, each with what its columns' names end in."""
    tables = [] if graph.attributes is None or not len(graph.ids) else [("", graph.attributes)]
    if isinstance(scores, Mapping):
        return tables + [(f"_{way}" if len(scores) > 1 else "", one) for way, one in scores.items()]
    return tables if scores is None else [*tables, ("", scores)]
