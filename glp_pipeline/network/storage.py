"""A graph as two frames and a few facts, for the store."""

from typing import Any

import polars as pl

from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table
from glp_pipeline.network.graph import Graph
from glp_pipeline.settings.network import GraphSettings


def graph_to_frames(graph: Graph) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, Any]]:
    """The nodes, the edges as positions among them, and JSON facts. Equal graphs give equal ones."""
    source, target, weight = graph.edge_arrays()
    edges = pl.DataFrame({"source": source, "target": target, "weight": weight})
    return graph.node_frame(), edges, {"directed": graph.directed}


def graph_from_frames(nodes: pl.DataFrame, edges: pl.DataFrame, facts: dict[str, Any]) -> Graph:
    """The graph that `graph_to_frames` took apart."""
    source, target, weight = (edges[name].to_numpy() for name in ("source", "target", "weight"))
    table = EdgeTable(nodes["node_id"], source, target, weight, facts["directed"])
    return graph_from_table(table, GraphSettings())
