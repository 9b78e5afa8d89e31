"""How central each node is: degree, strength and PageRank."""

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.settings.propagation import Direction

DAMPING = 0.85
_TOLERANCE = 1e-8  # on the summed change of all ranks in a sweep
_MOST_SWEEPS = 200  # 0.85²⁰⁰ is far below the tolerance


def centralities(graph: Graph) -> pl.DataFrame:
    """One row per node. A directed graph also gets degree and strength by direction.

    The degree is null for a projection that is too large to count neighbours in.
    """
    columns = {}
    directions: tuple[Direction, ...] = ("out", "in") if graph.directed else ("out",)
    unknown = pl.repeat(None, graph.number_of_nodes(), dtype=pl.Int64, eager=True)
    degrees = [graph.degree(direction) for direction in directions]
    measures = {
        "degree": [unknown if d is None else pl.Series(d, dtype=pl.Int64) for d in degrees],
        "strength": [pl.Series(graph.adjacency(direction).strength) for direction in directions],
    }
    for name, parts in measures.items():
        columns[name] = sum(parts[1:], parts[0])
        if graph.directed:
            columns |= {f"{name}_out": parts[0], f"{name}_in": parts[1]}
    columns["pagerank"] = pl.Series(pagerank(graph.adjacency("out")))
    return graph.node_frame().hstack(pl.DataFrame(columns))


def pagerank(adjacency: Adjacency) -> np.ndarray:
    """The weighted PageRank x = d·AᵀD⁻¹x + t, summing to 1 (Brin and Page 1998).

    t spreads evenly the rank that teleports and that of nodes without outgoing edges. The sweeps
    work on D⁻¹x, in which form they are the solver's own and need no edge of a projection.
    """
    size = adjacency.size
    if not size:
        return np.empty(0)
    dangling = (adjacency.strength == 0).astype(float)
    scale = np.where(adjacency.strength > 0, adjacency.strength, 1)
    per_scale, gain, incoming = 1 / scale, DAMPING / scale, adjacency.transposed()
    scaled, base = np.zeros((2, size, 1))
    rank = np.full(size, 1 / size)
    for sweep in range(1, _MOST_SWEEPS + 1):
        progress.report(f"PageRank: sweep {sweep}")
        np.multiply(rank, per_scale, out=scaled[:, 0])
        spread = 1 - DAMPING + DAMPING * np.einsum("i,i", rank, dangling)
        np.multiply(spread / size, per_scale, out=base[:, 0])
        incoming.sweep(scaled, gain, base)
        before, rank = rank, scaled[:, 0] * scale
        rank /= rank.sum()
        if np.abs(rank - before).sum() < _TOLERANCE:
            break
    return rank
