"""Comparing nodes by the weight of their edges, whatever their direction."""

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency

_ROUNDING = 1e-9  # degrees closer than this share differ only by the order of their sums


def total_degrees(adjacency: Adjacency) -> np.ndarray:
    """Each node's row sum plus its column sum."""
    return adjacency.cache.get(
        "total degrees", lambda: adjacency.strength + adjacency.transposed().strength
    )


def degree_ranks(adjacency: Adjacency, nodes: np.ndarray) -> np.ndarray:
    """Some nodes' ranks among themselves. Equal degrees get one rank."""
    degrees = total_degrees(adjacency)[nodes]
    ordered = np.sort(degrees)
    steps = ordered[1:][np.diff(ordered) > _ROUNDING * ordered[1:]]
    return np.searchsorted(steps, degrees, side="right")


def better_connected(adjacency: Adjacency, nodes: np.ndarray) -> float:
    """The chance that another node of their kind has a higher degree than one of these.

    The others are those two steps away, so that in a network of accounts and items no account is
    compared with an item. Dividing the visits by the degree undoes the walk's leaning to hubs.
    """
    degrees, transposed = total_degrees(adjacency), adjacency.transposed()
    inverse = np.divide(1, degrees, out=np.zeros(degrees.size), where=degrees > 0)
    visits = np.zeros((degrees.size, 1))
    visits[nodes, 0] = inverse[nodes]
    for _ in range(2):
        forwards = adjacency.multiply(visits)
        backwards = forwards if transposed is adjacency else transposed.multiply(visits)
        visits = (forwards + backwards) * inverse[:, None]
    visits[nodes] = 0
    if not (others := np.flatnonzero(visits)).size:
        return 0.5
    own, theirs = np.sort(degrees[nodes]), degrees[others]
    lower, higher = (np.searchsorted(own, theirs * (1 + sign * _ROUNDING)) for sign in (-1, 1))
    return float(np.average(lower + higher, weights=visits[others, 0]) / (2 * nodes.size))
