"""A projection as the solver sees it: every operation is one pass over the account-item pairs.

A[u, v] = Σᵢ cᵢ·fᵤᵢ·fᵥᵢ over shared items, for u ≠ v. The textbook form F·C·Fᵀ minus its diagonal
cancels: a seed's own score can be 10¹⁶ times that of its neighbours, and would wipe theirs out.
Here nothing is subtracted. Each account gets the running sum of the accounts before it in an item,
and in a second pass of those after it. In order of time, one such pass is the temporal projection.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from glp_pipeline.compute.blocks import LANES, as_block, zero_block
from glp_pipeline.compute.bounds import balanced_bounds
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import free_threads, run_tasks
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.matrix.adjacency import Adjacency, Watch
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.search import weak_components
from glp_pipeline.settings.propagation import Direction

_STEPS = {"out": (1,), "in": (-1,), "undirected": (1, -1)}
# Each part of the items adds into an array of its own, which must be worth clearing and adding.
_PAIRS_PER_PART = 250_000
_PAIRS_PER_PART_AND_ACCOUNT = 16
_MOST_PARTS = 8
_SPARSE_PAIRS_PER_ACCOUNT = 10


class FactoredAdjacency(Adjacency):
    """A, Aᵀ or A + Aᵀ of a projection that is never built."""

    def __init__(self, projection: Projection, direction: Direction) -> None:
        self._projection, self._direction = projection, direction
        self._transposed: FactoredAdjacency | None = None
        indptr, members, self._values = projection.by_item
        degrees = np.diff(projection.by_account.indptr)
        if projection.weighting == "cosine":
            self._values = (1 / np.sqrt(np.maximum(degrees, 1)))[members]
        # The parts depend on the data alone, so the order of sums is the same on any machine.
        least = max(_PAIRS_PER_PART, _PAIRS_PER_PART_AND_ACCOUNT * projection.size)
        parts = 1 << int(np.log2(np.clip(members.size // least, 1, _MOST_PARTS)))
        self._parts = list(pairwise(balanced_bounds(indptr, parts).tolist()))

    @property
    def size(self) -> int:
        return self._projection.size

    @cached_property
    def strength(self) -> np.ndarray:
        return self.multiply(np.ones((self.size, 1)))[:, 0].copy()

    def multiply(self, block: np.ndarray) -> np.ndarray:
        projection, scores = self._projection, as_block(block)
        indptr, members, _ = projection.by_item
        factors = (indptr, members, self._values, projection.item_scale, projection.directed)
        steps = np.array(_STEPS[self._direction])

        def add_up(task: tuple[slice, tuple[int, int]]) -> np.ndarray:
            lanes, items = task
            # An account's scores and sums share a cache line, which halves the misses.
            board = zero_block(self.size, 2 * LANES)
            board[:, :LANES] = scores[:, lanes]
            _add_running_sums(factors, *items, steps, board.ravel())
            return board[:, LANES:]

        product = zero_block(*scores.shape)
        groups = [slice(first, first + LANES) for first in range(0, block.shape[1], LANES)]
        tasks = [(lanes, items) for lanes in groups for items in self._parts]
        at_once = free_threads()  # each task needs a board
        for first in range(0, len(tasks), at_once):
            wave = tasks[first : first + at_once]
            for (lanes, _), sums in zip(wave, run_tasks(add_up, wave), strict=True):
                product[:, lanes] += sums
        return product[:, : block.shape[1]]

    def sweep(
        self, scores: np.ndarray, gain: np.ndarray, base: np.ndarray, watch: Watch | None = None
    ) -> None:
        # No row sees another's new score here, so the long chains of a sparse projection take
        # twice the steps of a stored matrix. Two per sweep keep them within `max_iterations`.
        sparse = self._values.size < _SPARSE_PAIRS_PER_ACCOUNT * self.size
        new = scores
        for _ in range(2 if sparse else 1):
            new = self.multiply(new)
            new *= gain[:, None]
            new += base
        if watch:
            watch(0, new)
        scores[:] = new

    def transposed(self) -> "FactoredAdjacency":
        if self._direction == "undirected":
            return self
        if self._transposed is None:
            other: Direction = "in" if self._direction == "out" else "out"
            transpose = FactoredAdjacency(self._projection, other)
            self.share_cache_with(transpose)
            self._transposed = transpose
        return self._transposed

    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        if self._direction == "undirected":
            return np.isin(self.components(), self.components()[nodes])
        pairs = self._projection.by_account, self._projection.by_item
        (step,) = _STEPS[self._direction]
        return _follow_time(*pairs, step, np.array(nodes, dtype=np.int64))

    def components(self) -> np.ndarray:
        return self._components

    def row(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        edges = self._projection.edges_from(np.array([node]), self._direction)
        edges = edges.where(np.argsort(edges.target))
        return edges.target, edges.weight

    @cached_property
    def _components(self) -> np.ndarray:
        """Join each account to the first account of each of its items."""
        indptr, members, ranks = self._projection.by_item
        filled = np.flatnonzero(np.diff(indptr))
        if self._projection.directed:  # an item that everyone shared at once links nobody
            filled = filled[ranks[indptr[filled]] < ranks[indptr[filled + 1] - 1]]
        heads = np.full(indptr.size - 1, -1, dtype=np.int32)
        heads[filled] = members[indptr[filled]]
        by_account = self._projection.by_account
        links = heads[by_account.indices]
        unlinked = np.flatnonzero(links < 0)
        links[unlinked] = np.searchsorted(by_account.indptr, unlinked, "right") - 1
        return weak_components(by_account.indptr, links)


@kernel
def _add_running_sums(
    factors: tuple[Any, ...], first: int, last: int, steps: np.ndarray, board: np.ndarray
) -> None:
    """Add to each member the scores of those before it in its item; for step −1, after it.

    `board` holds four scores and then four sums per account. `values` are the members' factors or,
    if `timed`, their ranks: equal ranks do not see each other.
    """
    indptr, members, values, item_scale, timed = factors
    final = members.size - 1
    for turn in range(last - first):
        item = first + turn if steps[0] > 0 else last - 1 - turn
        start, stop, scale = indptr[item], indptr[item + 1], item_scale[item]
        for step in steps:
            a = b = c = d = 0.0  # the sums so far
            seen_a = seen_b = seen_c = seen_d = 0.0  # the part of them that this member sees
            rank = -1.0
            entry = start if step > 0 else stop - 1
            for _ in range(stop - start):
                # Unsigned indices spare Numba's test for negative ones.
                upcoming = members[np.uint64(max(min(entry + step * LOOKAHEAD, final), 0))]
                prefetch(board, upcoming * 8)
                at = np.uint64(members[np.uint64(entry)]) * np.uint64(8)
                value = values[np.uint64(entry)]
                entry += step
                if not timed or value != rank:
                    seen_a, seen_b, seen_c, seen_d, rank = a, b, c, d, value
                factor = 1.0 if timed else value
                a += factor * board[at]
                b += factor * board[at + np.uint64(1)]
                c += factor * board[at + np.uint64(2)]
                d += factor * board[at + np.uint64(3)]
                factor *= scale
                board[at + np.uint64(4)] += factor * seen_a
                board[at + np.uint64(5)] += factor * seen_b
                board[at + np.uint64(6)] += factor * seen_c
                board[at + np.uint64(7)] += factor * seen_d


@kernel
def _follow_time(by_account: Csr, by_item: Csr, step: int, nodes: np.ndarray) -> np.ndarray:
    """A search from `nodes` to whoever shared an item later; with step −1, earlier.

    A cursor moves in from each item's far end, so that no pair is looked at twice.
    """
    account_indptr, items, own_ranks = by_account
    item_indptr, members, ranks = by_item
    cursors = item_indptr[1:] - 1 if step > 0 else item_indptr[:-1].copy()
    seen = np.zeros(account_indptr.size - 1, dtype=np.bool_)
    queue = np.empty(seen.size, dtype=np.int32)
    head = tail = 0
    for node in nodes:
        if not seen[node]:
            seen[node], queue[tail] = True, node
            tail += 1
    while head < tail < seen.size:
        account = queue[head]
        head += 1
        for pair in range(account_indptr[account], account_indptr[account + 1]):
            item = items[pair]
            prefetch(cursors, items[min(pair + 16, items.size - 1)])
            prefetch(ranks, cursors[items[min(pair + 8, items.size - 1)]])
            # A cursor stops at the latest at the account that moves it, so it stays in its item.
            while step * (ranks[cursors[item]] - own_ranks[pair]) > 0:
                other = members[cursors[item]]
                cursors[item] -= step
                if not seen[other]:
                    seen[other], queue[tail] = True, other
                    tail += 1
    return seen
