"""The part of a graph that a readable map can show."""

import numpy as np
import polars as pl

from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.edge_arrays import row_pointers
from glp_pipeline.network.matrix.search import weak_components

MAP_NODES = 1000
TIES_PER_NODE = 6
# Small labels get a place on the map too, in at most this share of it.
_RESERVED_SHARE = 0.3
_SPLINTER_SHARE = 0.01  # of the largest connected part


def map_edges(graph: Graph, strength: np.ndarray, codes: np.ndarray) -> pl.DataFrame:
    """The strongest ties of the best-connected nodes, as pairs of internal ids.

    Labels help to choose the nodes but never the ties, which alone decide the layout.
    """
    source, target, weight = graph.subgraph_edges(_best_connected(strength, codes))
    ties = pl.DataFrame({"source": source, "target": target, "weight": weight})
    ties = ties.filter(pl.col("source") != pl.col("target"))
    back = ties.select(source="target", target="source", weight="weight")
    ends = pl.concat([ties, back]).group_by("source", "target").agg(pl.col("weight").sum())
    # Relative to the other end's strength, or every node would keep only its ties to the hubs.
    closeness = ends["weight"].to_numpy() / np.sqrt(strength[ends["target"].to_numpy()])
    kept = (
        ends.with_columns(closeness=closeness)
        .sort("source", "closeness", "target", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("source") < TIES_PER_NODE)
        .select(
            source=pl.min_horizontal("source", "target"),
            target=pl.max_horizontal("source", "target"),
        )
        .unique()
        .sort("source", "target")
    )
    return kept if strength.size <= MAP_NODES else _without_splinters(kept)


def _without_splinters(ties: pl.DataFrame) -> pl.DataFrame:
    """Sampling cuts off tiny groups, which would take up most of the map's room."""
    if ties.is_empty():
        return ties
    nodes, ends = np.unique(np.concatenate(ties.get_columns()), return_inverse=True)
    source, target = ends.astype(np.int32).reshape(2, -1)
    parts = weak_components(row_pointers(np.bincount(source, minlength=nodes.size)), target)
    sizes = np.bincount(parts)[parts[source]]
    return ties.filter(pl.Series(sizes >= _SPLINTER_SHARE * sizes.max()))


def _best_connected(strength: np.ndarray, codes: np.ndarray) -> np.ndarray:
    def strongest(nodes: np.ndarray, count: int) -> np.ndarray:
        if 0 < count < nodes.size:  # spares sorting the rest
            nodes = nodes[strength[nodes] >= np.partition(strength[nodes], -count)[-count]]
        return nodes[np.argsort(-strength[nodes], kind="stable")[:count]]

    labels = codes.max(initial=0) + 1
    quota = int(_RESERVED_SHARE * MAP_NODES / labels)
    reserved = [strongest(np.flatnonzero(codes == code), quota) for code in range(labels)]
    chosen = pl.Series(np.concatenate([*reserved, strongest(np.arange(codes.size), MAP_NODES)]))
    return chosen.unique(maintain_order=True).head(MAP_NODES).to_numpy()
