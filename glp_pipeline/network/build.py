"""From an edge list to a graph."""

from typing import Any

from glp_pipeline import progress
from glp_pipeline.errors import emit_warnings
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.csr import csr_from_entries, symmetrize, transpose
from glp_pipeline.network.graph import Graph
from glp_pipeline.settings.base import refuse_unknown
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading


def build_graph(edges: Any, directed: bool | None = None, **options: Any) -> Graph:
    """Build a graph from a file, a frame, a SciPy matrix or another library's graph.

    Repeated rows add up. Input that declares its direction is read that way unless `directed`
    says otherwise; any other is undirected. `options` choose columns and filters.

    >>> import polars as pl
    >>> build_graph(pl.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}), directed=True)
    <directed Graph: 3 nodes, 2 edges>
    """
    refuse_unknown(options, EdgeReading, GraphSettings)
    reading = EdgeReading.among({**options, "directed": directed})
    graph, warnings = load_graph(edges, reading, GraphSettings.among(options))
    emit_warnings(warnings)
    return graph


def load_graph(
    edges: Any, reading: EdgeReading, settings: GraphSettings
) -> tuple[Graph, tuple[str, ...]]:
    """Read the edges and build their graph. Also returns the reader's warnings."""
    progress.report("Reading the edges")
    table = read_edges(edges, reading, zone="UTC" if needs_times(settings) else None)
    return graph_from_table(table, settings), table.warnings


def needs_times(settings: GraphSettings) -> bool:
    """Whether the graph depends on when its edges happened."""
    return False


def graph_from_table(table: EdgeTable, settings: GraphSettings) -> Graph:
    """Merge repeated rows into a matrix. An empty table gives an empty graph."""
    progress.report("Building the graph")
    size = len(table.ids)
    matrix = csr_from_entries(table.source, table.target, table.weight, (size, size))
    if not table.directed:
        matrix = symmetrize(matrix, transpose(matrix, size))
    graph = Graph(table.ids, matrix, table.directed)
    graph.attributes = table.attributes
    graph.summary = {"read": table.summary}
    return graph
