"""The evidence around single nodes: which labels their ties lead to, and the strongest ties."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.graph import Graph, projection_of
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import sum_by_row
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.settings.propagation import Direction

MAIN_LABELS, MAIN_TIES = 3, 5
NONE = -1


class Ties(NamedTuple):
    """A row per node. In an unbuilt projection, `degree` and the strongest ties are its items."""

    degree: np.ndarray
    labels: np.ndarray  # the labels with most of its weight, the heaviest first; or NO_LABEL
    shares: np.ndarray  # their shares of that weight
    others: np.ndarray  # the far ends of its strongest ties; or NONE
    other_labels: np.ndarray  # for an item, the commonest label of those who shared it
    weights: np.ndarray  # for an item, the number of other nodes that shared it

    @classmethod
    def unknown(cls, nodes: int) -> "Ties":
        """Rows that say nothing yet, as their degree of NONE shows."""
        by_label, by_tie = (nodes, MAIN_LABELS), (nodes, MAIN_TIES)
        return cls(
            np.full(nodes, NONE),
            *(np.full(by_label, NO_LABEL), np.zeros(by_label)),
            *(np.full(by_tie, NONE), np.full(by_tie, NO_LABEL), np.zeros(by_tie)),
        )


class _Columns(NamedTuple):
    """What is known of each far end: see `main_ties`."""

    codes: np.ndarray
    sureness: np.ndarray
    places: np.ndarray


def main_ties(
    graph: Graph,
    direction: Direction,
    nodes: np.ndarray,
    codes: np.ndarray,
    sureness: np.ndarray,
    places: np.ndarray,
) -> Ties:
    """The ties of `nodes`, given every node's label and how sure that is.

    A tie is as strong as its weight times that sureness. `places` numbers the nodes, or the items,
    that may be named, and is NONE for the rest. The lower number wins a draw.
    """
    labels = int(codes.max(initial=0)) + 1
    if projection := projection_of(graph):
        ties = _by_items(projection, nodes, codes, places, labels)
        members = (codes[:, None] == np.arange(labels)).astype(np.float64)
        adjacency = graph.adjacency(direction)
        weights = np.asarray(adjacency.multiply(members)[nodes, :labels], dtype=np.float64)
        order = np.argsort(-weights, axis=1, kind="stable")[:, :MAIN_LABELS]
        shares = np.take_along_axis(weights, order, 1) / adjacency.strength[nodes, None].clip(
            1e-300
        )
        is_tied = (shares > 1e-6) & (adjacency.strength[nodes, None] > 0)
        ties.labels[:], ties.shares[:] = NO_LABEL, 0
        ties.labels[:, :labels] = np.where(is_tied, order, NO_LABEL)
        ties.shares[:, :labels] = np.where(is_tied, shares, 0)
        return ties
    return _gather(
        graph.matrix(direction), nodes, _Columns(codes, sureness, places), labels, loops=True
    )


def _by_items(
    projection: Projection, nodes: np.ndarray, codes: np.ndarray, places: np.ndarray, labels: int
) -> Ties:
    """An item is a strong tie if many others shared it, and those have one label."""
    by_item, by_account = projection.by_item, projection.by_account
    leaning, most = np.full(by_item.size, NO_LABEL), np.zeros(by_item.size)
    for code in range(labels):
        sharers = sum_by_row(by_item, codes == code)
        leaning[sharers == most] = NO_LABEL
        leaning[sharers > most], most = code, np.maximum(most, sharers)
    others = np.diff(by_item.indptr) - 1.0
    pairs = by_account._replace(weights=others[by_account.indices])
    purity = most / np.maximum(others + 1, 1)
    return _gather(pairs, nodes, _Columns(leaning, purity**2, places), labels, loops=False)


def _gather(matrix: Csr, nodes: np.ndarray, columns: _Columns, labels: int, loops: bool) -> Ties:
    ties, (codes, sureness, places) = Ties.unknown(nodes.size), columns
    typed = _Columns(codes.astype(np.int32), sureness.astype(np.float64), places.astype(np.int32))
    _scan(matrix, nodes.astype(np.int32), typed, labels, loops, ties)
    return ties


@kernel
def _scan(
    matrix: Csr, nodes: np.ndarray, columns: _Columns, labels: int, loops: bool, out: Ties
) -> None:
    """Fill `out`. With `loops`, rows and columns are the same nodes, and a loop is no tie."""
    indptr, indices, weights = matrix
    codes, sureness, places = columns
    counts, main_labels, shares, others, other_labels, tie_weights = out
    sums, strengths = np.zeros(labels), np.zeros(MAIN_TIES)
    for row in range(nodes.size):
        node, counts[row], total = nodes[row], 0, 0.0
        sums[:], strengths[:] = 0, -1
        for entry in range(indptr[node], indptr[node + 1]):
            other, weight = indices[entry], weights[entry]
            if loops and other == node:
                continue
            counts[row] += 1
            total += weight
            if codes[other] != NO_LABEL:
                sums[codes[other]] += weight
            if places[other] == NONE:
                continue
            strength, at = weight * sureness[other], MAIN_TIES
            while at and (strength, others[row, at - 1]) > (strengths[at - 1], places[other]):
                at -= 1
                if at + 1 < MAIN_TIES:
                    strengths[at + 1], others[row, at + 1] = strengths[at], others[row, at]
                    other_labels[row, at + 1] = other_labels[row, at]
                    tie_weights[row, at + 1] = tie_weights[row, at]
            if at < MAIN_TIES:
                strengths[at], others[row, at] = strength, places[other]
                other_labels[row, at], tie_weights[row, at] = codes[other], weight
        for at in range(MAIN_LABELS):
            label = sums.argmax()
            if sums[label] > 0:
                main_labels[row, at], shares[row, at] = label, sums[label] / total
                sums[label] = 0
