"""Networks with the same degrees and no other structure: the configuration model.

Whole edges are rewired, with their weights, so repeated rows stay one edge. Edges that happen to
land on the same pair add up.
"""

import numpy as np
import polars as pl

from glp_pipeline.network.graph import Graph, StoredGraph, node_index_of
from glp_pipeline.network.layers.graph import between_accounts
from glp_pipeline.network.matrix.edge_arrays import Edges, matrix_of

# With more edges, one shuffle is so like another that their order does not matter.
_MOST_SORTED_EDGES = 50_000


def shuffled_graph(graph: Graph, random: np.random.Generator) -> Graph:
    """A graph of one kind of node, with its targets dealt anew, or both ends if undirected.

    Of a graph with layers, it has only those that join accounts to accounts, as one.
    """
    source, target, weight = between_accounts(graph).edge_arrays()
    if weight.size <= _MOST_SORTED_EDGES:
        source, target, weight = _by_structure(Edges(source, target, weight), graph)
    if graph.directed:
        target = random.permutation(target)
    else:
        source, target = random.permutation(np.concatenate([source, target])).reshape(2, -1)
    matrix = matrix_of(Edges(source, target, weight), graph.number_of_nodes(), graph.directed)
    shuffled = StoredGraph(node_index_of(graph), matrix, graph.directed)
    shuffled.folds_ids = graph.folds_ids
    return shuffled


def shuffled_rows(rows: pl.DataFrame, ordered: bool, random: np.random.Generator) -> pl.DataFrame:
    """The same for edge rows. They are `ordered` if they are directed or bipartite."""
    if not ordered:
        ends = ("source", "target")
        rows = rows.with_columns(source=pl.min_horizontal(ends), target=pl.max_horizontal(ends))
    pairs = rows.group_by("source", "target", maintain_order=True).agg(
        pl.col("weight").sum(), pl.selectors.by_name("timestamp", require_all=False).min()
    )
    if ordered:
        return pairs.with_columns(pairs["target"].gather(random.permutation(len(pairs))))
    dealt = pl.concat([pairs["source"], pairs["target"]]).gather(random.permutation(2 * len(pairs)))
    return pairs.with_columns(source=dealt.head(len(pairs)), target=dealt.tail(len(pairs)))


def _by_structure(edges: Edges, graph: Graph) -> Edges:
    """In an order that follows from the network, so that renaming its ids keeps the shuffles."""
    source, target, weight = edges
    key: np.ndarray = np.zeros(graph.number_of_nodes())
    for _ in range(3):
        own = np.sqrt(key + 2)
        incoming = np.bincount(target, weight * own[source], key.size)
        key = np.bincount(source, weight * own[target], key.size) + incoming * (1 + graph.directed)
    key = key.astype(np.float32)  # without the last digits, which depend on the order of adding
    if not graph.directed:
        turned = key[source] > key[target]
        source, target = np.where(turned, target, source), np.where(turned, source, target)
    order = np.lexsort((weight, key[target], key[source]))
    return Edges(source[order], target[order], weight[order])
