"""From an edge list to a graph."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Unpack

import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.forks import refuse_broken_fork
from glp_pipeline.errors import InputError, Notice, emit_warnings
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.node_content import NO_CONTENT, NodeContent
from glp_pipeline.inputs.origins import EdgeOrigin, NodeOrigin
from glp_pipeline.inputs.summary import with_merged
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.bipartite.incidence import Incidence, incidence_of
from glp_pipeline.network.bipartite.shaping import bipartite_graph
from glp_pipeline.network.filters.nodes_and_weights import (
    change_weights,
    drop_edges,
    filter_nodes,
)
from glp_pipeline.network.graph import Graph, StoredGraph, remember_id_types
from glp_pipeline.network.layers.build import layered_graph, require_known_layers
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import both_ways, count_edges
from glp_pipeline.network.node_index import NodeIndex
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings import keywords
from glp_pipeline.settings.base import refuse_unknown
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading


@takes_options(EdgeReading, GraphSettings, without=("texts", "features", "keep_seeds"))
def build_graph(
    edges: EdgeOrigin,
    directed: bool | None = None,
    *,
    texts: NodeOrigin | None = None,
    features: NodeOrigin | None = None,
    keep_seeds: NodeOrigin | None = None,
    **options: "Unpack[keywords.BuildGraph]",
) -> Graph:
    """Build a graph from a file, a frame, a SciPy matrix or another library's graph.

    Repeated rows add up to one weight. The options choose columns, filters and a projection.

    Parameters
    ----------
    edges : path, frame, rows, matrix or graph
        A file, folder or glob; a Polars or pandas frame; a list of (source, target[, weight]); a
        SciPy matrix; or a graph of NetworkX, igraph or NetworKit.
    texts : dict, frame or path, optional
        `node_id` and `text`, such as each account's profile. The refined method reads its words.
    features : dict, frame or path, optional
        `node_id` and columns of numbers, or one of lists, such as a language model's vectors.
    keep_seeds : dict, frame or path, optional
        Seeds that no filter may remove, as `guided_label_propagation` takes them.
    <options>

    Returns
    -------
    Graph
        The network, with its ids as text. Its `summary` says how it was read and filtered.

    References
    ----------
    Newman (2001). Scientific collaboration networks II. (The `newman` projection.)
    Serrano, Boguñá and Vespignani (2009). Extracting the multiscale backbone of complex weighted
    networks.
    Coscia and Neffke (2017). Network backboning with noisy data.

    Examples
    --------
    >>> build_graph([("a", "b"), ("b", "c"), ("a", "b")], directed=True)
    <directed Graph: 3 nodes, 2 edges>
    """
    refuse_broken_fork()
    refuse_unknown(options, EdgeReading, GraphSettings)
    reading = EdgeReading.among({**options, "directed": directed})
    if isinstance(keep_seeds, bool):
        raise InputError("`keep_seeds` takes the seeds themselves here: a dict, a frame or a path.")
    settings = GraphSettings.among({**options, "keep_seeds": keep_seeds is not None})
    seeds = None
    if keep_seeds is not None:
        seeds = read_labels(keep_seeds, LabelReading.among(reading.model_dump())).frame
    graph, warnings = load_graph(edges, reading, settings, seeds, NodeContent(texts, features))
    remember_id_types(graph, edges, reading)
    emit_warnings(warnings)
    return graph


def load_graph(
    edges: Any,
    reading: EdgeReading,
    settings: GraphSettings,
    seeds: pl.DataFrame | None = None,
    content: NodeContent = NO_CONTENT,
) -> tuple[Graph, tuple[Notice, ...]]:
    """Read the edges and build their graph. Also returns warnings. `seeds` are for `keep_seeds`."""
    progress.report("Reading the edges")
    zone = "UTC" if needs_times(settings) else None
    table = read_edges(edges, reading, zone=zone, bipartite=bool(settings.project), content=content)
    require_known_layers(settings, table)
    merged, warnings = _merge_rows(table, settings), table.warnings
    del table  # as large as the graph, and no longer needed
    graph = _shape(merged, settings, seeds)
    return graph, (*warnings, *shape_warnings(graph, reading, settings))


def shape_warnings(graph: Graph, reading: EdgeReading, settings: GraphSettings) -> Iterator[Notice]:
    """Settings that had no effect, or that left no edge."""
    if settings.project and reading.directed not in (None, graph.directed):
        kind = "a directed" if graph.directed else "an undirected"
        yield Notice(
            "direction_ignored",
            f"`project` {settings.project!r} gives {kind} graph: `directed` is ignored.",
            project=settings.project,
        )
    if graph.number_of_edges():
        return
    if cutting := [step["step"] for step in graph.summary["steps"] if step["edges_removed"]]:
        yield Notice(
            "no_edges_left",
            f"No edge is left after `{cutting[-1]}`. Loosen that filter or leave it out.",
            filter=cutting[-1],
        )
    elif settings.project:
        reason = (
            "The temporal projection has no edges: nothing was shared by two at different "
            "times. Use finer timestamps, or `project` 'count'."
            if settings.project == "temporal"
            else f"The projection has no edges: no two {settings.project_onto}s have anything in "
            "common. Check the columns `source` and `target`, and `project_onto`."
        )
        yield Notice("empty_projection", reason, project=settings.project)


def needs_times(settings: GraphSettings) -> bool:
    """Whether the graph depends on when its edges happened."""
    return settings.project == "temporal"


def graph_from_table(
    table: EdgeTable, settings: GraphSettings, seeds: pl.DataFrame | None = None
) -> Graph:
    """Merge repeated rows, then project and filter. An empty table gives an empty graph."""
    return _shape(_merge_rows(table, settings), settings, seeds)


class _Merged(NamedTuple):
    """All that is needed of an edge table."""

    pairs: Csr | Incidence | EdgeTable  # a table of layers is merged as it is shaped
    nodes: pl.DataFrame
    directed: bool
    attributes: pl.DataFrame | None
    summary: dict[str, Any]


def _merge_rows(table: EdgeTable, settings: GraphSettings) -> _Merged:
    progress.report("Building the graph")
    pairs: Csr | Incidence | EdgeTable
    if settings.project:
        pairs, nodes = incidence_of(table, settings)
    elif table.layer is not None:
        pairs, nodes = table, table.ids.clear().to_frame("node_id")
    else:
        nodes = table.ids.to_frame("node_id")
        pairs = csr_from_entries(table.source, table.target, table.weight, (len(nodes), len(nodes)))
    return _Merged(pairs, nodes, table.directed, table.attributes, table.summary)


def _shape(merged: _Merged, settings: GraphSettings, seeds: pl.DataFrame | None) -> Graph:
    if settings.keep_seeds and seeds is None:
        raise InputError("`keep_seeds` needs seeds. Give them with --seeds, or leave it out.")
    folds_ids = merged.summary.get("fold_ids", False)
    if seeds is not None and folds_ids:
        seeds = seeds.with_columns(fold(seeds["node_id"]))
    kinds = tuple(sorted(set(merged.summary.get("item_kinds", {}).values())))
    items = merged.summary.get("extract")
    index = NodeIndex(merged.nodes, seed_side=settings.seed_side, items=items, item_kinds=kinds)
    log = ShapingLog(index, seeds if settings.keep_seeds else None)
    graph: Graph
    if isinstance(merged.pairs, EdgeTable):
        graph, distinct = layered_graph(merged.pairs, settings, log), merged.pairs.source.size
    elif isinstance(merged.pairs, Incidence):
        distinct = merged.pairs.by_item.indices.size
        graph = bipartite_graph(merged.pairs, settings, log)
    else:
        matrix = merged.pairs if merged.directed else both_ways(merged.pairs)
        distinct = count_edges(matrix, merged.directed)
        matrix = _filter(matrix, merged.directed, settings, log)
        graph = StoredGraph(log.node_index, matrix, merged.directed)
    graph.attributes = merged.attributes
    graph.folds_ids = folds_ids
    read = with_merged(merged.summary, distinct)
    graph.summary = {"read": read, **graph.summary, "steps": log.steps}
    return graph


def _filter(matrix: Csr, directed: bool, settings: GraphSettings, log: ShapingLog) -> Csr:
    matrix = filter_nodes(drop_edges(matrix, directed, settings, log), directed, settings, log)
    # Last, so that the filters see the weights as given.
    return change_weights(matrix, not directed, settings, log)
