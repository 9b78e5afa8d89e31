"""The part of a network that is solved, and the weights that its nodes get from their degrees."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.main_part import main_part, typical_strength

_HUB_DAMPING = 0.75


class NodeWeights(NamedTuple):
    """By node."""

    inverse_degree: np.ndarray  # 1 over the row sum, or 0
    degree_share: np.ndarray  # its share of all weight, over both directions
    influence: np.ndarray  # scales what a node passes on, so that hubs do not dominate
    reliability: np.ndarray  # scales what it takes in: more edges are more to go by


class Subgraph(NamedTuple):
    """At least the nodes that have a path to a seed."""

    adjacency: Adjacency
    nodes: np.ndarray  # their numbers in the whole network, ascending
    reached: np.ndarray  # a mask over the whole network: the nodes with a path to a seed
    weights: NodeWeights

    @property
    def is_whole(self) -> bool:
        return self.nodes.size == self.reached.size

    def rows_of(self, nodes: np.ndarray) -> np.ndarray:
        """Where these nodes of the whole network are in the subgraph, which must hold them."""
        return nodes if self.is_whole else np.searchsorted(self.nodes, nodes)

    def from_whole(self, rows: np.ndarray) -> np.ndarray:
        """The subgraph's rows of an array over the whole network."""
        return rows if self.is_whole else rows[self.nodes]

    def to_whole(self, rows: np.ndarray) -> np.ndarray:
        """The reverse, with zeros for the other nodes."""
        if self.is_whole:
            return rows
        whole = np.zeros((self.reached.size, rows.shape[1]), order="F")
        whole[self.nodes] = rows
        return whole


def subgraph_reaching(adjacency: Adjacency, seed_nodes: np.ndarray) -> Subgraph:
    """The nodes with a path to one of these, or all if cutting the matrix would save little."""
    reached = adjacency.reaching(seed_nodes)
    part = adjacency.among(reached) if 2 * np.count_nonzero(reached) < reached.size else None
    if part is None:
        key = ("node weights", adjacency.is_transpose)
        weights = adjacency.cache.get(key, lambda: _node_weights(adjacency, slice(None)))
        return Subgraph(adjacency, np.arange(reached.size), reached, weights)
    nodes = np.flatnonzero(reached)
    return Subgraph(part, nodes, reached, _node_weights(adjacency, nodes))


def _node_weights(adjacency: Adjacency, nodes: np.ndarray | slice) -> NodeWeights:
    """Those of some nodes, by the standards of the network's main part."""
    degrees, column_sums = adjacency.strength, adjacency.transposed().strength
    total = degrees[main_part(adjacency)].sum() or 1
    degree, share = degrees[nodes], column_sums[nodes] / total
    return NodeWeights(
        np.divide(1, degree, out=np.zeros(degree.size), where=degree > 0),
        (share + degree / total) / 2,
        np.power(share, -_HUB_DAMPING, out=np.zeros(degree.size), where=share > 0),
        np.clip((degree / typical_strength(adjacency)) ** 0.25, 0.5, 2),
    )
