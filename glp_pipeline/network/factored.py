"""A projection as the solver sees it: every operation is one pass over the account-item pairs.

A[u, v] = Σᵢ cᵢ·fᵤᵢ·fᵥᵢ over shared items, for u ≠ v. The textbook form F·C·Fᵀ minus its diagonal
cancels: a seed's own score can be 10¹⁶ times that of its neighbours, and would wipe theirs out.
Here nothing is subtracted. Each account gets the running sum of the accounts before it in an item,
and in a second pass of those after it. In order of time, one such pass is the temporal projection.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from glp_pipeline.compute.blocks import LANES, as_block, zero_block
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import balanced_bounds, run_tasks, thread_count
from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.network.projection import Projection
from glp_pipeline.network.search import weak_components
from glp_pipeline.settings.propagation import Direction

_STEPS = {"out": (1,), "in": (-1,), "undirected": (1, -1)}
# Each part of the items adds into an array of its own, which must be worth clearing and adding.
_PAIRS_PER_PART = 250_000
_PAIRS_PER_PART_AND_ACCOUNT = 8
_MOST_PARTS = 8


class FactoredAdjacency(Adjacency):
    """A, Aᵀ or A + Aᵀ of a projection that is never built."""

    def __init__(self, projection: Projection, direction: Direction) -> None:
        self._projection, self._direction = projection, direction
        self._transposed = self if direction == "undirected" else None
        indptr, members, self._values = projection.by_item
        degrees = np.diff(projection.by_account.indptr)
        if projection.weighting == "cosine":
            self._values = (1 / np.sqrt(np.maximum(degrees, 1)))[members]
        # The parts depend on the data alone, so the order of sums is the same on any machine.
        least = max(_PAIRS_PER_PART, _PAIRS_PER_PART_AND_ACCOUNT * projection.size)
        parts = 1 << int(np.log2(np.clip(members.size // least, 1, _MOST_PARTS)))
        self._parts = list(pairwise(balanced_bounds(indptr, parts, 0, indptr.size - 1).tolist()))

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

        def add_part(items: tuple[int, int]) -> np.ndarray:
            out = zero_block(*scores.shape)
            for step in _STEPS[self._direction]:
                _add_running_sums(*factors, *items, step, scores, out)
            return out

        product = None
        for first in range(0, len(self._parts), thread_count()):
            for part in run_tasks(add_part, self._parts[first : first + thread_count()]):
                product = part if product is None else np.add(product, part, out=product)
        assert product is not None
        return product[:, : block.shape[1]]

    def sweep(self, scores: np.ndarray, gain: np.ndarray, base: np.ndarray) -> None:
        np.multiply(self.multiply(scores), gain[:, None], out=scores)
        scores += base

    def transposed(self) -> "FactoredAdjacency":
        if self._transposed is None:
            other = FactoredAdjacency(self._projection, "in" if self._direction == "out" else "out")
            other._transposed, self._transposed = self, other
        return self._transposed

    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        if self._direction == "undirected":
            return np.isin(self.components(), self.components()[nodes])
        pairs = (*self._projection.by_account, *self._projection.by_item)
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
    indptr: np.ndarray,
    members: np.ndarray,
    values: np.ndarray,
    item_scale: np.ndarray,
    timed: bool,
    first: int,
    last: int,
    step: int,
    scores: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to each member the scores of those before it in its item; with step −1, after it.

    `values` are the members' factors or, if `timed`, ranks: equal ranks do not see each other.
    """
    width = scores.shape[1]
    final = members.size - 1
    for turn in range(last - first):
        item = first + turn if step > 0 else last - 1 - turn
        length, scale = indptr[item + 1] - indptr[item], item_scale[item]
        start = indptr[item] if step > 0 else indptr[item + 1] - 1
        for lane in range(0, width, LANES):
            i, j, k, m = (
                np.uint64(lane),
                np.uint64(lane + 1),
                np.uint64(lane + 2),
                np.uint64(lane + 3),
            )
            a = b = c = d = 0.0  # the sums so far
            seen_a = seen_b = seen_c = seen_d = 0.0  # the part of them that this member sees
            rank = -1.0
            for offset in range(length):
                entry = start + step * offset
                upcoming = members[np.uint64(max(min(entry + step * LOOKAHEAD, final), 0))]
                prefetch(scores, upcoming * width + lane)
                prefetch(out, upcoming * width + lane)
                member, value = np.uint64(members[np.uint64(entry)]), values[np.uint64(entry)]
                if not timed or value != rank:
                    seen_a, seen_b, seen_c, seen_d, rank = a, b, c, d, value
                factor = 1.0 if timed else value
                a += factor * scores[member, i]
                b += factor * scores[member, j]
                c += factor * scores[member, k]
                d += factor * scores[member, m]
                factor *= scale
                out[member, i] += factor * seen_a
                out[member, j] += factor * seen_b
                out[member, k] += factor * seen_c
                out[member, m] += factor * seen_d


@kernel
def _follow_time(
    account_indptr: np.ndarray,
    items: np.ndarray,
    own_ranks: np.ndarray,
    item_indptr: np.ndarray,
    members: np.ndarray,
    ranks: np.ndarray,
    step: int,
    nodes: np.ndarray,
) -> np.ndarray:
    """A search from `nodes` to whoever shared an item later; with step −1, earlier.

    A cursor moves in from each item's far end, so that no pair is looked at twice.
    """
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
