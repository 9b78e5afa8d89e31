"""How central each node is: degree, strength and PageRank."""

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.jit import summing_kernel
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
    strength, incoming = adjacency.strength, adjacency.transposed()
    scale = np.where(strength > 0, strength, 1)
    per_scale, gain = 1 / scale, DAMPING / scale
    scaled, base, rank = per_scale.copy(), np.empty(size), np.zeros(size)
    strengths = strength, scale, per_scale
    _restart(strengths, scaled, base, rank)
    for sweep in range(1, _MOST_SWEEPS + 1):
        progress.report(f"PageRank: sweep {sweep}")
        incoming.sweep(scaled[:, None], gain, base[:, None])
        if _restart(strengths, scaled, base, rank) < _TOLERANCE:
            break
    return rank


@summing_kernel
def _restart(
    strengths: tuple[np.ndarray, ...], scaled: np.ndarray, base: np.ndarray, rank: np.ndarray
) -> float:
    """Bring the ranks to sum 1 and set `base` for the next sweep. Returns how far they moved."""
    strength, scale, per_scale = strengths
    total = dangling = moved = 0.0
    for node in range(rank.size):
        total += scaled[node] * scale[node]
        dangling += scaled[node] if strength[node] == 0 else 0.0
    per_total, spread = 1 / total, (1 - DAMPING + DAMPING * dangling / total) / rank.size
    for node in range(rank.size):
        scaled[node] *= per_total
        moved += abs(scaled[node] * scale[node] - rank[node])
        rank[node], base[node] = scaled[node] * scale[node], spread * per_scale[node]
    return moved
