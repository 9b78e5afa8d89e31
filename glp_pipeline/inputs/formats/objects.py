"""Data that is already in memory. Libraries are told by name, so that none is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.formats.documents import document_table
from glp_pipeline.inputs.formats.frames import frame_table, rows_table
from glp_pipeline.inputs.formats.graphs.attributed import ParsedGraph
from glp_pipeline.inputs.formats.graphs.matrices import indexed_table, matrix_table
from glp_pipeline.inputs.formats.graphs.sides import require_written_order
from glp_pipeline.inputs.ids.cleaning import text_column
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import Request


def object_table(origin: Any, request: Request) -> RawTable:
    """A frame, a matrix, another library's graph, a mapping or a list of rows."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(origin).__mro__}
    if ("pandas", "DataFrame") in kinds and request.content == "edges" and _is_adjacency(origin):
        ids = text_column("node_id", origin.index)
        return matrix_table(origin[origin.index].fillna(0).to_numpy(float), request, ids)
    if kinds & {("polars", "DataFrame"), ("polars", "LazyFrame"), ("pandas", "DataFrame")}:
        return frame_table(origin, request)
    if ("pandas", "Series") in kinds:  # weights indexed by pair, or labels indexed by node
        if origin.index.nlevels > 1:
            return frame_table(origin.rename("weight").reset_index(), request)
        return frame_table(origin.rename("label").rename_axis("node_id").reset_index(), request)
    if any(library == "scipy" for library, _ in kinds) and hasattr(origin, "tocoo"):
        return matrix_table(origin, request)
    if ("networkit", "Graph") in kinds:
        return _networkit_table(origin, request)
    if ("networkx", "Graph") in kinds:
        return _from_networkx(origin).to_table(request)
    if ("igraph", "Graph") in kinds:
        return _from_igraph(origin).to_table(request)
    if isinstance(origin, list | tuple) and all(isinstance(row, list | tuple) for row in origin):
        return rows_table(origin)
    if isinstance(origin, Mapping | list):
        name = "the seeds" if request.content == "labels" else f"the {request.content}"
        return document_table(origin, name, "mapping", request)
    raise InputError(
        f"The {request.content} cannot be read from this {type(origin).__name__}. Give a path, a "
        "Polars or pandas frame, a SciPy sparse matrix, or a NetworKit, NetworkX or igraph graph."
    )


def _is_adjacency(frame: Any) -> bool:
    """Whether a pandas frame has numbers only, and the same names on its rows and columns."""
    if not 1 < len(frame) == len(frame.columns) or set(frame.index) != set(frame.columns):
        return False
    # Without names, a few rows of an edge list are numbered in the same way.
    numbered = frame.index.dtype.kind == "i" and len(frame) <= 4
    return frame.index.is_unique and not numbered and all(t.kind in "biuf" for t in frame.dtypes)


def _networkit_table(graph: Any, request: Request) -> RawTable:
    if not graph.isDirected():
        require_written_order("the graph", request)
    entry = [("source", np.int64), ("target", np.int64), ("weight", np.float64)]
    edges = np.fromiter(graph.iterEdgesWeights(), dtype=entry)
    ids = np.fromiter(graph.iterNodes(), dtype=np.int64)
    source, target = (np.searchsorted(ids, edges[end]) for end in ("source", "target"))
    entries = (source, target, edges["weight"].copy())
    table = indexed_table("the graph", "NetworKit graph", pl.Series(ids), entries, request)
    table.directed = graph.isDirected()
    return table


def _from_networkx(graph: Any) -> ParsedGraph:
    nodes, edges = dict(graph.nodes(data=True)), list(graph.edges(data=True))
    return ParsedGraph("the graph", "NetworkX graph", graph.is_directed(), None, nodes, edges)


def _from_igraph(graph: Any) -> ParsedGraph:
    nodes = {vertex.index: vertex.attributes() for vertex in graph.vs}
    edges = [(edge.source, edge.target, edge.attributes()) for edge in graph.es]
    return ParsedGraph("the graph", "igraph graph", graph.is_directed(), "name", nodes, edges)
