"""The visits of all slices and their links, with node numbers that hold across slices.

A visit is a node in a slice in which it has an edge.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.layers.graph import Layers, added_up, log_weighted
from glp_pipeline.network.layers.over_time import summed_layers
from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import row_pointers, sum_by_row
from glp_pipeline.network.matrix.sorting import stable_order
from glp_pipeline.network.matrix.sparse import SparseAdjacency

SIDES = 2
_BYTES_PER_VISIT, _BYTES_PER_ENTRY = 60, 40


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


class Extent(NamedTuple):
    """How large a timeline is, or will be."""

    slices: int
    nodes: int
    visits: int
    entries: int

    @property
    def bytes(self) -> int:
        """What it takes with its slices' graphs and the pooled one."""
        return _BYTES_PER_VISIT * self.visits + _BYTES_PER_ENTRY * self.entries


@dataclass(frozen=True)
class Timeline:
    """The visits in order of time. Nodes are numbered in order of their first visit."""

    starts: np.ndarray  # slice t has the visits from starts[t] up to starts[t + 1]
    node: np.ndarray  # by visit
    links: Csr  # between the visits of one slice; symmetric, no loops, median weight 1
    side: np.ndarray  # by node: 1 for the targets of bipartite rows, else 0
    # With layers: each slice's, undirected. Side 1 is then for items, or all who are no authors.
    layers: Sequence[Layers | None] = ()

    @property
    def slices(self) -> int:
        return self.starts.size - 1

    @property
    def nodes(self) -> int:
        return self.side.size

    @property
    def extent(self) -> Extent:
        return Extent(self.slices, self.nodes, self.node.size, self.links.indices.size)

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
        return Chains(starts, stable_order(self.node.astype(np.int64)).astype(np.int32))

    @cached_property
    def degree(self) -> np.ndarray:
        """Each visit's number of neighbours."""
        return np.diff(self.links.indptr).astype(np.float32)

    @cached_property
    def by_neighbourhood(self) -> np.ndarray:
        """Each slice's visits in the order of their neighbours' degrees, not of their ids."""
        roots = (np.sqrt(self.degree + 2.0) * 2**20).clip(max=2e9).astype(np.int32)
        order = np.empty(self.node.size, np.int32)

        def sort(start: int, stop: int) -> None:
            rows = self.links._replace(indptr=self.links.indptr[start : stop + 1])
            order[start:stop] = start + stable_order(sum_by_row(rows, roots))

        run_ranges(sort, self.starts)
        return order

    @cached_property
    def pooled(self) -> SparseAdjacency:
        """The nodes' links in all slices together, with log weights."""
        ends = np.repeat(self.node, np.diff(self.links.indptr)), self.node[self.links.indices]
        summed = csr_from_entries(*ends, self.links.weights, (self.nodes, self.nodes))
        np.log1p(summed.weights, out=summed.weights)
        return SparseAdjacency(summed, symmetric=True)

    @cached_property
    def signals(self) -> Signals | None:
        """The layers of all slices together, if there are any."""
        periods = [(layers, self.node[visits]) for layers, visits in self.periods()]
        if not periods:
            return None
        return Signals(summed_layers(periods, self.nodes), False, "undirected", Cache())

    def periods(self) -> list[tuple[Layers, slice]]:
        """The layers and the visits of each slice that has both."""
        found = enumerate(self.layers)
        return [(layers, self.visits(time)) for time, layers in found if layers and layers.size]

    def without(self, unused: Collection[str]) -> "Timeline":
        """The same visits, with no links from these layers."""
        if not len(unused):
            return self
        matrices = [
            links_of(layers, unused) if layers else added_up((), int(size))
            for layers, size in zip(self.layers, np.diff(self.starts), strict=True)
        ]
        return replace(self, links=block_diagonal(matrices, self.starts))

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
        layers = [one for one in self.layers[first : last + 1] if one and one.size]
        return Stretch(Timeline(starts, node, links, self.side[numbers], layers), numbers)

    def after(self, returning: np.ndarray) -> "Timeline":
        """This one slice, after another in which the nodes in a mask have a visit without links."""
        earlier = np.flatnonzero(returning).astype(np.int32)
        links = self.links._replace(
            indptr=np.append(np.zeros(earlier.size, np.int64), self.links.indptr),
            indices=self.links.indices + np.int32(earlier.size),
        )
        starts = row_pointers(np.array([earlier.size, self.node.size]))
        layers = [None, *self.layers] if self.layers else ()
        return Timeline(starts, np.append(earlier, self.node), links, self.side, layers)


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


def links_of(layers: Layers, unused: Collection[str] = ()) -> Csr:
    """One slice's links: the sum of its undirected layers."""
    used = (matrix for name, matrix in layers.links.items() if name not in unused)
    return added_up(((log_weighted(matrix), 1) for matrix in used), layers.size)


def block_diagonal(matrices: Sequence[Csr], starts: np.ndarray) -> Csr:
    """The slices' links as one matrix."""
    shifted = zip(matrices, starts.astype(np.int32), strict=False)
    return Csr(
        row_pointers(np.concatenate([np.diff(matrix.indptr) for matrix in matrices])),
        np.concatenate([matrix.indices + start for matrix, start in shifted]),
        np.concatenate([matrix.weights for matrix in matrices]),
    )
