"""Filters on edges, applied in blocks so that the unfiltered edges need never fit in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks, thread_count
from glp_pipeline.network.filters import backbone
from glp_pipeline.network.filters.top_k import strongest
from glp_pipeline.network.matrix.csr import Csr, transpose
from glp_pipeline.network.matrix.edge_arrays import (
    Edges,
    join_edges,
    matrix_of,
    row_pointers,
    submatrix,
)
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings.network import GraphSettings

EDGE_FILTERS = ("min_weight", "backbone", "top_k")

Result = TypeVar("Result")
Test = Callable[[Edges], np.ndarray]  # gives a mask of the edges to keep

_BLOCK_ENTRIES = 1_000_000
# A sum such as 0.1 + 0.7 must not miss a threshold of 0.8 by its rounding.
_ROUNDING = 1e-12


class EdgeSource(ABC):
    """Edges that can be listed node by node. An undirected edge is listed at both ends."""

    size: int
    directed: bool

    @abstractmethod
    def row_limits(self, incoming: bool) -> np.ndarray:
        """For each node, a number of edges that it does not exceed."""

    @abstractmethod
    def between(self, start: int, stop: int, incoming: bool) -> Edges:
        """The outgoing or incoming edges of a range of nodes, with those nodes as `source`."""

    def require_memory_to_build(self, tests: Sequence[Test], top_k: int | None) -> None:  # noqa: B027
        """Refuse if the edges that pass these filters would not fit in memory. Stored ones do."""

    def blocks(self, incoming: bool) -> list[tuple[int, int]]:
        """Ranges of nodes with a block of edges each, the same for any number of threads."""
        before = row_pointers(self.row_limits(incoming))
        cuts = np.searchsorted(before, np.arange(0, before[-1], max(_BLOCK_ENTRIES, self.size)))
        return list(pairwise(np.unique(np.append(cuts, self.size)).tolist()))

    def scan(
        self, task: Callable[[Edges], Result], doing: str, incoming: bool = False
    ) -> Iterator[Result]:
        """The results of `task` for each block of edges, in order."""
        blocks = self.blocks(incoming)
        for first in range(0, len(blocks), thread_count()):
            progress.report(f"{doing}: {first / len(blocks):.0%}")
            wave = blocks[first : first + thread_count()]
            yield from run_tasks(lambda block: task(self.between(*block, incoming)), wave)


class StoredEdges(EdgeSource):
    """The edges of an adjacency matrix."""

    def __init__(self, matrix: Csr, directed: bool) -> None:
        self.size, self.directed, self._matrix = matrix.size, directed, matrix

    def row_limits(self, incoming: bool) -> np.ndarray:
        return np.diff((self._transposed if incoming else self._matrix).indptr)

    def between(self, start: int, stop: int, incoming: bool) -> Edges:
        indptr, indices, weights = self._transposed if incoming else self._matrix
        entries = slice(indptr[start], indptr[stop])
        rows = np.repeat(np.arange(start, stop, dtype=np.int32), np.diff(indptr[start : stop + 1]))
        edges = Edges(rows, indices[entries], weights[entries])
        return edges if self.directed else edges.with_loops_halved()

    @cached_property
    def _transposed(self) -> Csr:
        return transpose(self._matrix, self.size)


def passing(edges: Edges, tests: Sequence[Test]) -> Edges:
    """The edges that pass every test."""
    for test in tests:
        edges = edges.where(test(edges))
    return edges


def thin(source: EdgeSource, settings: GraphSettings, log: ShapingLog) -> Csr:
    """The matrix of the edges that pass the filters, without the nodes that lose all of theirs."""
    tests: list[Test] = []
    if settings.min_weight:
        floor = settings.min_weight * (1 - _ROUNDING)
        tests.append(lambda edges: edges.weight >= floor)
    if settings.backbone:
        tests.append(_backbone_test(source, tuple(tests), settings))
    source.require_memory_to_build(tests, settings.top_k)

    steps = settings.active(*EDGE_FILTERS)
    # Before the first step and after each: which nodes have an edge, and how many edges there are.
    linked = np.zeros((len(steps) + 1, source.size), dtype=bool)

    def tally(stage: int, edges: Edges) -> int:
        linked[stage][edges.source] = linked[stage][edges.target] = True
        return int(edges.weight.size if source.directed else (edges.source <= edges.target).sum())

    def sift(edges: Edges) -> tuple[Edges, list[int]]:
        left = [tally(0, edges)]
        for stage, test in enumerate(tests, 1):
            edges = edges.where(test(edges))
            left.append(tally(stage, edges))
        if settings.top_k:
            return strongest(passing(edges, [_not_loop]), settings.top_k), left
        return edges.once(source.directed), left

    parts, counts = [], np.zeros(len(steps) + 1, dtype=np.int64)
    for part, left in source.scan(sift, "Building the edges"):
        parts.append(part)
        counts[: len(left)] += left
    edges = join_edges(parts)
    parts.clear()
    if settings.top_k:
        edges = _chosen_by_either_end(edges, source, tests, settings.top_k)
        counts[-1] = tally(-1, edges)

    protected = log.protected()
    if (stranded := protected & ~linked[-1]).any():
        rescued = _heaviest_of(stranded, source)
        edges = join_edges([edges, rescued])
        for stage in range(1, len(steps) + 1):
            # Those that passed a test are in its count already. None passed `top_k`.
            passed = passing(rescued, tests[:stage]).weight.size if stage <= len(tests) else 0
            counts[stage] += rescued.weight.size - passed
            tally(stage, rescued)
        linked |= protected

    alive = np.ones(source.size, dtype=bool)
    for stage, step in enumerate(steps, 1):
        staying = linked[stage] | ~linked[0]
        removed = int(counts[stage - 1] - counts[stage])
        log.record(step, getattr(settings, step), staying[alive], removed)
        alive = staying
    matrix = matrix_of(edges, source.size, source.directed)
    del edges
    return submatrix(matrix, alive, alive)


def _not_loop(edges: Edges) -> np.ndarray:
    return edges.source != edges.target


def _flipped(edges: Edges) -> Edges:
    return Edges(edges.target, edges.source, edges.weight)


def _backbone_test(source: EdgeSource, earlier: Sequence[Test], settings: GraphSettings) -> Test:
    def add_up(edges: Edges) -> np.ndarray:
        edges = passing(edges, [*earlier, _not_loop])
        ends = (edges.source, edges.target) if source.directed else (edges.source,)
        sums = [np.bincount(end, by, source.size) for end in ends for by in (edges.weight, None)]
        return np.array(sums if source.directed else 2 * sums, dtype=np.float64)

    totals = sum(source.scan(add_up, "Weighing the edges"), np.zeros((4, source.size)))
    margins = backbone.Margins(*totals)
    test = backbone.disparity if settings.backbone == "disparity" else backbone.noise_corrected
    return lambda edges: test(edges, margins, settings.backbone_significance) & _not_loop(edges)


def _chosen_by_either_end(
    outgoing: Edges, source: EdgeSource, tests: Sequence[Test], k: int
) -> Edges:
    """Each edge once that its source chose, as in `outgoing`, or that its target chooses."""

    def choose(incoming: Edges) -> Edges:
        return _flipped(strongest(_flipped(passing(_flipped(incoming), [*tests, _not_loop])), k))

    incoming = source.scan(choose, "Ranking incoming edges", True) if source.directed else ()
    return _distinct(join_edges([outgoing, *incoming]), source)


def _heaviest_of(nodes: np.ndarray, source: EdgeSource) -> Edges:
    """The heaviest edge of each node in a mask; if directed, one outgoing and one incoming."""

    def choose(edges: Edges) -> Edges:
        return strongest(edges.where(nodes[edges.source] & _not_loop(edges)), 1)

    doing = "Keeping the seeds"
    incoming = map(_flipped, source.scan(choose, doing, True)) if source.directed else ()
    return _distinct(join_edges([*source.scan(choose, doing), *incoming]), source)


def _distinct(edges: Edges, source: EdgeSource) -> Edges:
    """Each edge once, though both its ends may have chosen it."""
    if not source.directed:
        ends = edges.source, edges.target
        edges = Edges(np.minimum(*ends), np.maximum(*ends), edges.weight)
    pairs = edges.source.astype(np.int64) * source.size + edges.target
    return edges.where(np.unique(pairs, return_index=True)[1])
