"""The nodes most worth labelling next."""

import numpy as np

from glp_pipeline import progress
from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.propagation.seeds import Seeds


def suggest_nodes(
    adjacency: Adjacency, seeds: Seeds, doubt: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` nodes that are not seeds, best first, and the worth of each."""
    strength = adjacency.strength
    inverse = np.divide(1, strength, out=np.zeros(adjacency.size), where=strength > 0)
    open_doubt = doubt.copy()
    free = np.ones(adjacency.size, dtype=bool)
    free[seeds.nodes] = False
    picked, worths = [], []
    for number in range(count):
        progress.report(f"Suggesting node {number + 1} of {count}")
        heard = adjacency.transposed().multiply((open_doubt * inverse)[:, None])[:, 0]
        worth = free * open_doubt * heard
        if not worth.any():
            break
        node = int(worth.argmax())
        picked.append(node)
        worths.append(worth[node])
        free[node] = False
        open_doubt[adjacency.transposed().row(node)[0]] *= 0.5
    return np.array(picked, dtype=np.int64), np.array(worths, dtype=float)
