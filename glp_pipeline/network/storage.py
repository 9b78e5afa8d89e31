"""A graph as two frames and a few facts, for the store.

The nodes frame lists the graph's nodes by internal id, then the ids that it lacks, with the reason
in `absent`. `source` and `target` in the edges frame are rows of the nodes frame. If the facts say
`factored`, they are a projection's pairs: `source` is a node and `target` one of the items.
"""

from collections.abc import Callable
from typing import Any

import polars as pl

from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.graph import (
    Graph,
    ProjectedGraph,
    StoredGraph,
    node_index_of,
    projection_of,
)
from glp_pipeline.network.layers.storage import compressed, graph_from_layers
from glp_pipeline.network.matrix.edge_arrays import both_ways, edges_of
from glp_pipeline.network.node_index import OTHER_SIDE, NodeIndex


def graph_to_frames(graph: Graph) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, Any]]:
    """The nodes, the edges and JSON facts. Equal graphs give equal ones.

    What belongs to the input rather than the graph is left out: its summary and attributes.
    """
    node_index, projection = node_index_of(graph), projection_of(graph)
    nodes = pl.concat(
        [node_index.absent.clear(), node_index.present, node_index.absent], how="diagonal"
    )
    if projection is None:
        edges = pl.DataFrame(edges_of(graph.matrix(), graph.directed)._asdict())
    else:
        pairs = projection.by_item
        items = pairs.rows() + projection.size
        edges = pl.DataFrame({"source": pairs.indices, "target": items, "weight": pairs.weights})
        if projection.directed:
            edges = edges.with_columns(rank=pl.col("weight").cast(pl.Int32), weight=pl.lit(1.0))
    facts = {
        "directed": graph.directed,
        "nodes": graph.number_of_nodes(),
        "node_columns": node_index.present.columns,
        "onto": node_index.onto,
        "seed_side": node_index.seed_side,
        "factored": projection and projection.weighting,
        "summary": {key: value for key, value in graph.summary.items() if key != "read"},
    }
    if node_index.items:
        facts["items"] = node_index.items
    if node_index.item_kinds:
        facts["item_kinds"] = list(node_index.item_kinds)
    return nodes, edges, facts


def graph_from_frames(
    nodes: pl.DataFrame,
    edges: pl.DataFrame,
    facts: dict[str, Any],
    layer_table: Callable[[str], pl.DataFrame] | None = None,
) -> Graph:
    """The graph that `graph_to_frames` took apart. The frames' rows must be in their old order.

    A graph with `layers` among its facts is rebuilt from those tables.
    """
    size = facts["nodes"]
    present = nodes.head(size).select(facts["node_columns"]).rechunk()
    absent = nodes.slice(size).select("node_id", "side", "absent")
    items, kinds = facts.get("items"), tuple(facts.get("item_kinds", ()))
    node_index = NodeIndex(present, absent, facts["onto"], facts["seed_side"], items, kinds)
    graph: Graph
    if layer_table and "layers" in facts:
        graph = graph_from_layers(node_index, layer_table, facts["layers"], facts["directed"])
    elif weighting := facts["factored"]:
        items = int((node_index.absent["absent"] == OTHER_SIDE).sum())
        values = edges["rank" if facts["directed"] else "weight"]
        pairs = compressed(edges["target"] - size, edges["source"], values, size=items)
        graph = ProjectedGraph(node_index, Projection(pairs, size, weighting, facts["onto"]))
    else:
        matrix = compressed(edges["source"], edges["target"], edges["weight"], size=size)
        matrix = matrix if facts["directed"] else both_ways(matrix)
        graph = StoredGraph(node_index, matrix, facts["directed"])
    graph.summary = dict(facts["summary"])
    return graph
