"""The visits of all slices and their links, with node numbers that hold across slices.

A visit is a node in a slice in which it has an edge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import row_pointers
from glp_pipeline.network.matrix.sparse import SparseAdjacency

SIDES = 2


class Chains(NamedTuple):
    """Node i has `visits[starts[i]:starts[i + 1]]`, in order of time."""

    starts: np.ndarray
    visits: np.ndarray

    def first(self, nodes: np.ndarray) -> np.ndarray:
        """These nodes' first visits."""
        return self.visits[self.starts[nodes]]

    def of(self, nodes: np.ndarray) -> list[np.ndarray]:
        """The visits of each of these nodes."""
        return [self.visits[self.starts[node] : self.starts[node + 1]] for node in nodes]


@dataclass(frozen=True)
class Timeline:
    """The visits in order of time. Nodes are numbered in order of their first visit."""

    starts: np.ndarray  # slice t has the visits from starts[t] up to starts[t + 1]
    node: np.ndarray  # by visit
    links: Csr  # between the visits of one slice; symmetric, no loops, median weight 1
    side: np.ndarray  # by node: 1 for the targets of bipartite rows, else 0

    @property
    def slices(self) -> int:
        return self.starts.size - 1

    @property
    def nodes(self) -> int:
        return self.side.size

    @cached_property
    def time(self) -> np.ndarray:
        """Each visit's slice."""
        return np.repeat(np.arange(self.slices, dtype=np.int32), np.diff(self.starts))

    @cached_property
    def panel(self) -> np.ndarray:
        """Each visit's panel: its side and slice as one number. Each has its own parameters."""
        return self.side[self.node] * np.int32(self.slices) + self.time

    @cached_property
    def chains(self) -> Chains:
        """Each node's visits."""
        starts = row_pointers(np.bincount(self.node, minlength=self.nodes))
        visits, free = np.empty(self.node.size, dtype=np.int32), starts[:-1].copy()
        for time in range(self.slices):
            own = self.visits(time)
            visits[free[self.node[own]]] = np.arange(own.start, own.stop)
            free[self.node[own]] += 1
        return Chains(starts, visits)

    @cached_property
    def degree(self) -> np.ndarray:
        """Each visit's number of neighbours."""
        return np.diff(self.links.indptr).astype(np.float32)

    @cached_property
    def pooled(self) -> SparseAdjacency:
        """The nodes' links in all slices together, with log weights."""
        ends = np.repeat(self.node, np.diff(self.links.indptr)), self.node[self.links.indices]
        summed = csr_from_entries(*ends, self.links.weights, (self.nodes, self.nodes))
        np.log1p(summed.weights, out=summed.weights)
        return SparseAdjacency(summed, symmetric=True)

    @cached_property
    def filled(self) -> np.ndarray:
        """A mask of the slices that have visits."""
        return np.diff(self.starts) > 0

    def visits(self, time: int) -> slice:
        """The visits of one slice."""
        return slice(int(self.starts[time]), int(self.starts[time + 1]))

    def until(self, time: int) -> "Timeline":
        """The timeline as it was when this slice was the last."""
        visits = self.starts[time + 1]
        node, indptr = self.node[:visits], self.links.indptr[: visits + 1]
        links = Csr(indptr, self.links.indices[: indptr[-1]], self.links.weights[: indptr[-1]])
        return Timeline(self.starts[: time + 2], node, links, self.side[: node.max(initial=-1) + 1])

    def links_in(self, time: int) -> Csr:
        """One slice's links, with its visits numbered from 0."""
        visits = self.visits(time)
        indptr = self.links.indptr[visits.start : visits.stop + 1]
        entries = slice(indptr[0], indptr[-1])
        indices = self.links.indices[entries] - np.int32(visits.start)
        return Csr(indptr - indptr[0], indices, self.links.weights[entries])
