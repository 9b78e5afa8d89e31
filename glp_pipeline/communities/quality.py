"""Modularity, for directed and undirected graphs and for overlapping communities."""

from dataclasses import dataclass

import numpy as np

from glp_pipeline.communities.cover import Cover
from glp_pipeline.compute.bounds import row_bounds
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.csr import Csr, row_sums, symmetrize
from glp_pipeline.network.matrix.edge_arrays import row_pointers, unit_weights


@dataclass(frozen=True)
class Network:
    """All that modularity needs of a graph, or of a graph of its communities.

    An undirected edge counts as half an edge each way, so one formula serves both kinds.
    """

    links: Csr  # A + Aᵀ
    outgoing: np.ndarray  # the strength of each node
    incoming: np.ndarray
    total: float  # m, the weight of all edges
    resolution: float

    @classmethod
    def of(cls, graph: Graph, weighted: bool = True, resolution: float = 1.0) -> "Network":
        """The network of a graph. Unless `weighted`, each edge counts 1."""
        if graph.directed:
            both = graph.matrix("out"), graph.matrix("in")
            if weighted:
                links = graph.matrix("undirected")
            else:
                both = unit_weights(both[0]), unit_weights(both[1])
                links = symmetrize(*both)
            outgoing, incoming = map(row_sums, both)
        else:
            links = graph.matrix("undirected")
            if not weighted:
                is_loop = links.rows() == links.indices  # A + Aᵀ holds a loop twice
                links = links._replace(weights=np.where(is_loop, 2.0, 1.0))
            outgoing = incoming = row_sums(links) / 2
        # Without edges every term is zero, whatever it is divided by.
        return cls(links, outgoing, incoming, float(outgoing.sum()) or 1.0, resolution)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.links.size

    def modularity(self, cover: Cover) -> float:
        """Q = Σ_C [inside(C)/m − γ·out(C)·in(C)/m²] (Leicht and Newman 2008).

        A node in O communities counts 1/O in each, which is the extended modularity of Shen et
        al. 2009. A node in none counts as a community of its own.
        """
        counts = np.bincount(cover.nodes, minlength=self.size)
        starts = row_pointers(counts)
        communities = cover.communities.astype(np.int32)
        only = np.where(counts > 1, np.int32(-1), cover.strongest(self.size))
        inside = np.zeros(self.size)

        def weigh(start: int, stop: int) -> None:
            marked = np.full(communities.max(initial=0) + 1, -1, dtype=np.int32)
            _inner_weights(self.links, (only, starts, communities, marked), start, stop, inside)

        run_ranges(weigh, row_bounds(self.links.indptr))
        outgoing, incoming = self.outgoing / self.total, self.incoming / self.total
        sent, received = (
            np.bincount(communities, (strength / np.maximum(counts, 1))[cover.nodes])
            for strength in (outgoing, incoming)
        )
        expected = (sent * received).sum() + (outgoing * incoming)[counts == 0].sum()
        return float(inside.sum() / 2 / self.total - self.resolution * expected)

    def gain(self, node: int, members: np.ndarray) -> float:
        """The change in Q when `node`, standing alone, joins `members` (Dugué and Perez 2015).

        gain(i, C) = k(i, C)/m − γ·(in(i)·out(C) + out(i)·in(C))/m², where C excludes i.
        """
        members = np.setdiff1d(members, [node])
        row = slice(*self.links.indptr[node : node + 2])
        linked = self.links.weights[row][np.isin(self.links.indices[row], members)].sum()
        expected = (
            self.incoming[node] / self.total * self.outgoing[members].sum()
            + self.outgoing[node] / self.total * self.incoming[members].sum()
        )
        return float((linked - self.resolution * expected) / self.total)


@kernel
def _inner_weights(
    links: Csr, cover: tuple[np.ndarray, ...], start: int, stop: int, inside: np.ndarray
) -> None:
    """Sum each row's weight inside communities. `only` is a node's one community, or −1."""
    indptr, indices, weights = links
    only, starts, communities, marked = cover
    last = indices.size - 1
    for node in range(start, stop):
        total = 0.0
        own = only[node]
        count = starts[node + 1] - starts[node]
        if own >= 0:
            for entry in range(indptr[node], indptr[node + 1]):
                prefetch(only, indices[min(entry + LOOKAHEAD, last)])
                total += weights[entry] * (only[indices[entry]] == own)
        else:
            for place in range(starts[node], starts[node + 1]):
                marked[communities[place]] = node
            for entry in range(indptr[node], indptr[node + 1]):
                prefetch(starts, indices[min(entry + LOOKAHEAD, last)])
                other = indices[entry]
                other_count = starts[other + 1] - starts[other]
                # The end with more memberships counts both entries, so a hub's are read once.
                if 0 < other_count <= count:
                    shared = 0
                    for place in range(starts[other], starts[other + 1]):
                        shared += marked[communities[place]] == node
                    entries = 1 if other_count == count else 2
                    total += weights[entry] * entries * shared / (count * other_count)
        inside[node] = total
