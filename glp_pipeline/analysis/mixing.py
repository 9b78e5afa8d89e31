"""How far edges stay within labels: the mixing matrix, assortativity and the E-I index."""

from dataclasses import dataclass

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.label_weights import weights_between

OVERSTATED = (
    "Mixing measured on propagated labels overstates separation, because propagation gives "
    "linked nodes the same label."
)


@dataclass(frozen=True)
class Mixing:
    """Edges, or their weights, between labelled nodes."""

    # From the row's label to the column's. An undirected edge counts from both of its ends and a
    # self-loop once, as in NetworkX.
    ends: np.ndarray
    loops: np.ndarray  # by label
    directed: bool

    def between(self) -> np.ndarray:
        """The edges between each pair of labels. Undirected, the matrix is symmetric."""
        if self.directed:
            return self.ends
        edges = self.ends.copy()
        np.fill_diagonal(edges, (self.ends.diagonal() + self.loops) / 2)
        return edges

    def total(self) -> float:
        """All edges, each once."""
        return float(self.ends.sum() if self.directed else (self.ends.sum() + self.loops.sum()) / 2)

    def assortativity(self) -> float | None:
        """r = (Σ eᵢᵢ − Σ aᵢbᵢ) / (1 − Σ aᵢbᵢ), or None if chance gives 1 (Newman 2003).

        e holds the shares of edges between labels, and a and b are its row and column sums.
        """
        if not self.ends.any():
            return None
        shares = self.ends / self.ends.sum()
        chance = shares.sum(axis=1) @ shares.sum(axis=0)
        return float((shares.trace() - chance) / (1 - chance)) if chance < 1 - 1e-12 else None

    def ei_index(self) -> float | None:
        """(external − internal) / all edges, from −1 to 1 (Krackhardt and Stern 1988)."""
        total = self.total()
        return float(1 - 2 * self.between().trace() / total) if total else None


def measure_mixing(graph: Graph, codes: np.ndarray, labels: int) -> tuple[Mixing | None, Mixing]:
    """The mixing by count and by weight, among the nodes whose code is not negative.

    A projection that is not built has weights but no counts.
    """
    if not graph.stores_edges:
        return None, Mixing(
            weights_between(graph.adjacency("out"), codes, labels), np.zeros(labels), graph.directed
        )
    ends, loops = np.zeros((2, labels, labels)), np.zeros((2, labels))
    _add_up(graph.matrix(), codes.astype(np.int32), graph.directed, ends, loops)
    return Mixing(ends[0], loops[0], graph.directed), Mixing(ends[1], loops[1], graph.directed)


@kernel
def _add_up(
    matrix: Csr, codes: np.ndarray, directed: bool, ends: np.ndarray, loops: np.ndarray
) -> None:
    """Fill `Mixing.ends` and `Mixing.loops`, each first by count and then by weight."""
    indptr, indices, weights = matrix
    for node in range(codes.size):
        own = codes[node]
        if own < 0:
            continue
        for entry in range(indptr[node], indptr[node + 1]):
            other, weight = codes[indices[entry]], weights[entry]
            if indices[entry] == node:
                weight = weight if directed else weight / 2  # stored twice over
                loops[0, own] += 1
                loops[1, own] += weight
            if other >= 0:
                ends[0, own, other] += 1
                ends[1, own, other] += weight
