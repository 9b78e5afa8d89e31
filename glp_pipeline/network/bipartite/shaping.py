"""From the pairs of accounts and items to a graph: one side's projection, or both sides."""

from typing import Any

import polars as pl

from glp_pipeline.network.bipartite.factored import FactoredAdjacency
from glp_pipeline.network.bipartite.incidence import (
    Incidence,
    as_directed_graph,
    bound_degrees,
    rank_by_time,
)
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.filters.nodes_and_weights import change_weights, filter_nodes, in_largest
from glp_pipeline.network.filters.thinning import EDGE_FILTERS, StoredEdges, thin
from glp_pipeline.network.graph import Graph, ProjectedGraph, StoredGraph
from glp_pipeline.network.matrix.edge_arrays import both_ways
from glp_pipeline.network.node_index import opposite
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings.network import FACTORED, GraphSettings


def bipartite_graph(incidence: Incidence, settings: GraphSettings, log: ShapingLog) -> Graph:
    """Shape the pairs as `settings` ask. The node index lists the accounts, then the items."""
    facts = _describe(incidence, settings, log)
    incidence = bound_degrees(incidence, settings, log)
    shape = _both_sides if settings.project == "bipartite" else _one_side
    graph = shape(incidence, settings, log)
    graph.summary["bipartite"] = {**facts, "built": graph.stores_edges}
    return graph


def _describe(incidence: Incidence, settings: GraphSettings, log: ShapingLog) -> dict[str, Any]:
    ids, onto = log.node_index.present["node_id"], settings.project_onto
    accounts, items = ids[: incidence.accounts], ids[incidence.accounts :]
    fewer, more = sorted((accounts, items), key=pl.Series.len)
    return {
        "project": settings.project,
        "onto": None if settings.project == "bipartite" else onto,
        f"{onto}s": len(accounts),
        f"{opposite(onto)}s": len(items),
        "pairs": incidence.by_item.indices.size,
        "ids_on_both_sides": int(more.is_in(fewer.implode()).sum()),
    }


def _both_sides(incidence: Incidence, settings: GraphSettings, log: ShapingLog) -> Graph:
    # Filtered while still directed, so that a backbone expects edges only between the sides.
    matrix = as_directed_graph(incidence)
    if settings.active(*EDGE_FILTERS):
        matrix = thin(StoredEdges(matrix, directed=True), settings, log)
    matrix = filter_nodes(both_ways(matrix), False, settings, log)
    matrix = change_weights(matrix, True, settings, log)
    return StoredGraph(log.node_index, matrix, directed=False)


def _one_side(incidence: Incidence, settings: GraphSettings, log: ShapingLog) -> Graph:
    by_item, accounts = incidence
    if settings.project == "temporal":
        rank_by_time(by_item)
    elif settings.project == "weighted":
        by_item = change_weights(by_item, False, settings, log)
    else:
        by_item.weights[:] = 1
    projection = Projection(by_item, accounts, str(settings.project), settings.project_onto)
    log.node_index = log.node_index.projected(settings.project_onto)

    if settings.project not in FACTORED or settings.active(*EDGE_FILTERS, "min_degree"):
        projection.require_time()
        matrix = thin(projection, settings, log)
        matrix = filter_nodes(matrix, projection.directed, settings, log)
        return StoredGraph(log.node_index, matrix, projection.directed)
    if settings.largest_component:
        kept = in_largest(FactoredAdjacency(projection, "undirected").components(), log.protected())
        rest = projection.among(~kept)
        removed = rest.estimate_edges() if rest.scan_is_cheap() else None
        log.record("largest_component", True, kept, removed)
        projection = projection.among(kept)
    graph = ProjectedGraph(log.node_index, projection)
    graph.summary["edges_estimated"] = not projection.scan_is_cheap()
    return graph
