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

    def between(self, first: int, last: int) -> "Stretch":
        """These slices and those between them, without the empty ones."""
        begin, end = self.starts[first], self.starts[last + 1]
        node, first_visits = number_by_first_visit(self.node[begin:end], self.nodes)
        indptr = self.links.indptr[begin : end + 1]
        entries = slice(indptr[0], indptr[-1])
        indices = self.links.indices[entries] - np.int32(begin)
        links = Csr(indptr - indptr[0], indices, self.links.weights[entries])
        numbers = self.node[begin:end][first_visits]
        starts = np.unique(self.starts[first : last + 2]) - begin
        return Stretch(Timeline(starts, node, links, self.side[numbers]), numbers)

    def after(self, returning: np.ndarray) -> "Timeline":
        """This one slice, after another in which the nodes in a mask have a visit without links."""
        earlier = np.flatnonzero(returning).astype(np.int32)
        links = self.links._replace(
            indptr=np.append(np.zeros(earlier.size, np.int64), self.links.indptr),
            indices=self.links.indices + np.int32(earlier.size),
        )
        starts = row_pointers(np.array([earlier.size, self.node.size]))
        return Timeline(starts, np.append(earlier, self.node), links, self.side)


class Stretch(NamedTuple):
    """Some successive slices of a study, as a timeline of their own."""

    timeline: Timeline
    node: np.ndarray  # the number that each of its nodes has in the whole study


def number_by_first_visit(codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each visit's node and each node's first visit. Later slices change no earlier number."""
    first = np.full(size, codes.size)
    np.minimum.at(first, codes, np.arange(codes.size))
    first_visits = np.sort(first[first < codes.size])
    numbers = np.empty(size, dtype=np.int32)
    numbers[codes[first_visits]] = np.arange(first_visits.size)
    return numbers[codes], first_visits
