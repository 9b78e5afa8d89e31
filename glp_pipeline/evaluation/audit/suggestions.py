"""The nodes most worth labelling next.

A node's worth is the doubt of the nodes that its label would reach, each weighted by the chance
that a walk of one or two steps from there ends at it: u + (Pᵀ + (Pᵀ)²)·u, with u = 1 − confidence.
Nodes are picked one by one, and each pick settles most of the doubt around it, so the next one lies
elsewhere. This is uncertainty sampling weighted by density (Settles and Craven 2008) with a greedy
cover.
"""

import numpy as np

from glp_pipeline import progress
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# A pick divides the doubt of a typical node that it reaches by one more than this.
_SETTLING = 5.0
# A linear method lets a seed outweigh all others once it has this many times their strength.
_DOMINANT_STRENGTH = 3.0


def suggest_nodes(
    adjacency: Adjacency,
    seeds: Seeds,
    confidence: np.ndarray,
    settings: PropagationSettings,
    count: int,
    eligible: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` `eligible` nodes that are not seeds, best first, and the worth of each."""
    strength, backwards = adjacency.strength, adjacency.transposed()
    inverse = np.divide(1, strength, out=np.zeros(adjacency.size), where=strength > 0)
    doubt = np.maximum(1 - confidence, 0)
    fitness = np.ones(adjacency.size) if eligible is None else eligible.astype(float)
    if method_for(settings).is_linear and backwards.strength[seeds.nodes].any():
        ceiling = _DOMINANT_STRENGTH * backwards.strength[seeds.nodes].mean()
        fitness *= (ceiling / np.maximum(backwards.strength, ceiling)) ** 2
    doubt[seeds.nodes] = fitness[seeds.nodes] = 0

    def times(matrix: Adjacency, vector: np.ndarray) -> np.ndarray:
        return matrix.multiply(vector[:, None])[:, 0]

    picked, worths = [], []
    for number in range(min(count, int(np.count_nonzero(fitness)))):
        progress.report(f"Suggesting node {number + 1} of {count}")
        within_one_step = doubt + times(backwards, doubt * inverse)
        worth = fitness * (doubt + times(backwards, within_one_step * inverse))
        node = int(worth.argmax())
        if not worth[node]:
            break
        picked.append(node)
        worths.append(worth[node])
        doubt[node] = fitness[node] = 0

        in_neighbours, weights = backwards.row(node)
        arrival = np.zeros(adjacency.size)
        arrival[in_neighbours] = weights * inverse[in_neighbours]
        arrival += times(adjacency, arrival) * inverse
        if (squares := np.square(arrival).sum()) > 0:
            doubt /= 1 + arrival * (_SETTLING * arrival.sum() / squares)
    return np.array(picked, dtype=np.int64), np.array(worths, dtype=float)
