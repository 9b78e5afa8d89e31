"""The network without its tiny components.

Averages over the nodes are taken on this part, so that a stray pair of accounts cannot change the
results of the others.
"""

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency

_LEAST_SHARE = 0.01  # of the largest component's nodes
_FEWEST_NODES = 3


def main_part(adjacency: Adjacency) -> np.ndarray:
    """A mask of the nodes in the largest component, and in any other that is not tiny."""

    def compute() -> np.ndarray:
        components = adjacency.components()
        sizes = np.bincount(components)
        least = min(max(_LEAST_SHARE * sizes.max(), _FEWEST_NODES), sizes.max())
        return (sizes >= least)[components]

    return adjacency.cache.get("main part", compute)


def typical_strength(adjacency: Adjacency) -> float:
    """The geometric mean of the main part's row sums."""
    key = ("typical strength", adjacency.is_transpose)
    return adjacency.cache.get(
        key, lambda: geometric_mean(adjacency.strength[main_part(adjacency)])
    )


def geometric_mean(values: np.ndarray) -> float:
    """That of the values above zero, or 1 if there are none."""
    positive = values[values > 0]
    return float(np.exp(np.log(positive).mean())) if positive.size else 1.0
