"""Several runs of the method, each from its own seeds, as the columns of one solve.

Scores are sent along the edges in single precision, or in half on a large network, and summed in
twice that. Rounding then drops the noise of the sums, so nodes that mirror each other stay alike.
No run affects another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.refined.dense import by_rows, sum_by_rows
from glp_pipeline.propagation.seeds import Seeds

_HUB_DAMPING = 0.75


class NodeWeights(NamedTuple):
    """What the method derives from the degrees, by node."""

    inverse_degree: np.ndarray  # 1 over the row sum, or 0
    degree_share: np.ndarray  # its share of all weight, over both directions
    influence: np.ndarray  # scales what a node passes on, so that hubs do not dominate
    reliability: np.ndarray  # scales what it takes in: more edges are more to go by


class Subgraph(NamedTuple):
    """The part of a network that is solved. All other nodes have no path to a seed."""

    adjacency: Adjacency
    nodes: np.ndarray | None  # ascending; None for all
    weights: NodeWeights

    def rows_of(self, nodes: np.ndarray) -> np.ndarray:
        """Where these nodes of the whole network are in the part, which must hold them."""
        return nodes if self.nodes is None else np.searchsorted(self.nodes, nodes)


def subgraph_of(adjacency: Adjacency, needed: np.ndarray) -> Subgraph:
    """The nodes of a mask, or all nodes if cutting the matrix would save little."""
    part = adjacency.among(needed) if 2 * np.count_nonzero(needed) < needed.size else None
    if part is None:
        key = ("node weights", adjacency.is_transpose)
        weights = adjacency.cache.get(key, lambda: _node_weights(adjacency, slice(None)))
        return Subgraph(adjacency, None, weights)
    nodes = np.flatnonzero(needed)
    return Subgraph(part, nodes, _node_weights(adjacency, nodes))


def _node_weights(adjacency: Adjacency, nodes: np.ndarray | slice) -> NodeWeights:
    """Those of some nodes, by the standards of the whole network."""
    degrees, column_sums = adjacency.strength, adjacency.transposed().strength
    typical = np.exp(np.log(degrees[degrees > 0]).mean()) if degrees.any() else 1.0
    degree, share = degrees[nodes], column_sums[nodes] / (column_sums.sum() or 1)
    return NodeWeights(
        np.divide(1, degree, out=np.zeros(degree.size), where=degree > 0),
        (share + degree / (degrees.sum() or 1)) / 2,
        np.power(share, -_HUB_DAMPING, out=np.zeros(degree.size), where=share > 0),
        np.clip((degree / typical) ** 0.25, 0.5, 2),
    )


class Batch:
    """Its blocks have a row per node of the subgraph, and a column per run and label."""

    def __init__(self, subgraph: Subgraph, runs: Sequence[Seeds], labels: int) -> None:
        self.subgraph, self.runs, self.labels = subgraph, runs, labels
        self.shape = (len(runs), labels)
        self.columns = len(runs) * labels
        # One entry for each seed of each run.
        self.seed_rows = subgraph.rows_of(np.concatenate([seeds.nodes for seeds in runs]))
        self.seed_runs = np.repeat(np.arange(len(runs)), [seeds.nodes.size for seeds in runs])
        self.seed_codes = np.concatenate([seeds.codes for seeds in runs])
        self.seed_columns = self.seed_runs * labels + self.seed_codes

    def new_block(self) -> np.ndarray:
        """Zeros."""
        return single_block(self.subgraph.adjacency.size, self.columns)

    def new_operand(self) -> np.ndarray:
        """Zeros, for scores that are sent along the edges. It may be wider, and less precise."""
        return self.subgraph.adjacency.new_operand(self.columns)

    def by_run(self, block: np.ndarray) -> np.ndarray:
        """A view of a block as nodes by runs by labels."""
        return block[:, : self.columns].reshape(len(block), *self.shape)

    def standardize(self, scores: np.ndarray) -> None:
        """Scale each run to a root-mean-square row length of 1, over its finite scores."""
        squares, nodes = sum_by_rows(_add_squares, (scores,), (2, len(self.runs)), self.labels)
        scale = np.sqrt(np.divide(nodes, squares, out=np.ones(nodes.size), where=squares > 1e-30))
        factors = np.ones(scores.shape[1], dtype=np.float32)
        factors[: self.columns] = np.repeat(scale, self.labels)
        by_rows(lambda rows: np.multiply(rows, factors, out=rows), (scores,))


@kernel
def _add_squares(scores: np.ndarray, labels: int, sums: np.ndarray) -> None:
    for row in range(len(scores)):
        for run in range(sums.shape[1]):
            total, scored = 0.0, False
            for column in range(np.uint64(run * labels), np.uint64((run + 1) * labels)):
                if scores[row, column] > -np.inf:
                    total += scores[row, column] ** 2
                    scored = True
            sums[0, run] += total
            sums[1, run] += scored
