"""How the one-off commands describe the network that they read."""

from typing import Any

import polars as pl

from glp_pipeline.cli import terminal
from glp_pipeline.network.graph import Graph


def describe_graph(graph: Graph, seeds: pl.DataFrame | None = None) -> dict[str, Any]:
    """The top of `summary.json`."""
    sizes = {"nodes": graph.number_of_nodes(), "edges": graph.number_of_edges()}
    return {**sizes, "directed": graph.directed, **graph.summary}


def show_graph(graph: Graph) -> None:
    """Print what was read and what became of it."""
    terminal.say(repr(graph))
