"""The projection of bipartite rows onto one side: its single edges, and how many there are."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.compute.memory import available_bytes, require_memory
from glp_pipeline.errors import InputError
from glp_pipeline.network.filters.thinning import EdgeSource, Test, passing
from glp_pipeline.network.matrix.csr import Csr, transpose
from glp_pipeline.network.matrix.edge_arrays import (
    Edges,
    join_edges,
    matrix_of,
    submatrix,
    sum_by_row,
)
from glp_pipeline.network.node_index import opposite
from glp_pipeline.settings.network import FACTORED, Side
from glp_pipeline.settings.propagation import Direction

# Work is counted in visits: an account looking at one member of one of its items.
_CHEAP_VISITS = 20_000_000  # a fraction of a second
_MOST_VISITS = 200_000_000_000  # an hour or more
_BYTES_PER_EDGE = 80  # at the peak of sorting them into a matrix
_SAMPLED_ACCOUNTS = (32, 1000)  # the least and the most

# What the kernel adds up over shared items, and what it divides the sum by.
_PRODUCT, _EARLIER, _LATER, _APART = range(4)
_NOTHING, _COSINE, _JACCARD, _OVERLAP = range(4)
_TIME_RULES = {"out": _EARLIER, "in": _LATER, "undirected": _APART}
_DIVISORS = {"cosine": _COSINE, "jaccard": _JACCARD, "overlap": _OVERLAP}


class Projection(EdgeSource):
    """Accounts linked by the items that they share. It holds the pairs, never the edges.

    An entry of `by_item` is the pair's weight for `weighted`, its rank in time for `temporal`
    (with each item's accounts in that order), and otherwise 1. The `newman` weighting is from
    Newman, "Scientific collaboration networks II" (2001).
    """

    def __init__(self, by_item: Csr, accounts: int, weighting: str, onto: Side) -> None:
        self.by_item, self.size, self.weighting, self.onto = by_item, accounts, weighting, onto
        self.directed = weighting == "temporal"
        self.item_scale = np.ones(by_item.size)
        if weighting == "newman":
            self.item_scale /= np.maximum(np.diff(by_item.indptr) - 1, 1)

    @cached_property
    def by_account(self) -> Csr:
        """The same pairs with a row per account."""
        return transpose(self.by_item, self.size)

    def among(self, accounts: np.ndarray) -> "Projection":
        """The projection's edges between the accounts of a mask, with their weights unchanged."""
        by_item = submatrix(self.by_item, np.ones(self.by_item.size, dtype=bool), accounts)
        part = Projection(by_item, int(np.count_nonzero(accounts)), self.weighting, self.onto)
        part.item_scale = self.item_scale
        return part

    def edges_from(self, accounts: np.ndarray, direction: Direction = "out") -> Edges:
        """The rows of these accounts in A, Aᵀ or A + Aᵀ. A row's entries come in no set order."""
        rule = _TIME_RULES[direction] if self.directed else _PRODUCT
        divisor = _DIVISORS.get(self.weighting, _NOTHING)
        capacity = int(self._limits[accounts].sum()) + 1
        out = Edges(np.empty(capacity, np.int32), np.empty(capacity, np.int32), np.empty(capacity))
        pairs = self.by_account, self.by_item, self.item_scale
        found = _project(*pairs, accounts.astype(np.int32), rule, divisor, out)
        return Edges(*(array[:found] for array in out))

    def build(self) -> Csr:
        """The adjacency matrix, if it fits in memory."""
        self.require_time()
        self.require_memory_to_build((), None)
        blocks = self.scan(lambda edges: edges.once(self.directed), "Building the edges")
        return matrix_of(join_edges(blocks), self.size, self.directed)

    def degrees(self, direction: Direction) -> np.ndarray:
        """Each account's number of neighbours, by going through every edge."""
        counts = np.zeros(self.size, dtype=np.int64)
        for start, stop in self.blocks(incoming=False):
            edges = self.edges_from(np.arange(start, stop), direction)
            counts[start:stop] = np.bincount(edges.source - start, minlength=stop - start)
        return counts

    def row_limits(self, incoming: bool) -> np.ndarray:
        return self._limits

    def between(self, start: int, stop: int, incoming: bool) -> Edges:
        return self.edges_from(np.arange(start, stop), "in" if incoming else "out")

    def scan_is_cheap(self) -> bool:
        """Whether listing every edge takes only a moment."""
        return int(self._visits.sum()) <= _CHEAP_VISITS

    def estimate_edges(self, tests: Sequence[Test] = ()) -> int:
        """How many edges pass `tests`: exact if that is cheap, else from a sample of the rows."""
        ends = 1 if self.directed else 2
        if self.scan_is_cheap():
            counts = self.scan(lambda edges: passing(edges, tests).weight.size, "Counting edges")
            return sum(counts) // ends
        # Rows are drawn at even steps, in proportion to their limits, and fill a share of them.
        order = np.argsort(self._limits, kind="stable")
        reach = np.cumsum(self._limits[order])
        typical_visits = (self._visits * (self._limits / reach[-1])).sum()
        draws = int(np.clip(_CHEAP_VISITS / typical_visits, *_SAMPLED_ACCOUNTS))
        drawn = order[np.searchsorted(reach, (np.arange(draws) + 0.5) / draws * reach[-1])]
        filled = [
            passing(self.edges_from(account), tests).weight.size / self._limits[account[0]]
            for account in drawn[:, None]
        ]
        return round(np.mean(filled) * reach[-1] / ends)

    def require_time(self) -> None:
        """Refuse if going through the edges would take hours, however few of them are kept."""
        if (visits := int(self._visits.sum())) > _MOST_VISITS:
            raise InputError(
                f"Building the {self.weighting} projection would take hours: its {self.onto}s "
                f"share something {visits // 2:,} times. {self._advice(filters_help=False)}"
            )

    def require_memory_to_build(self, tests: Sequence[Test], top_k: int | None) -> None:
        edges = self.estimate_edges(tests)
        if top_k:
            edges = min(edges, 2 * top_k * self.size)
        job = f"Building the {self.weighting} projection (about {edges:,} edges)"
        require_memory(edges * _BYTES_PER_EDGE, job, self._advice(filters_help=True))

    def _advice(self, filters_help: bool) -> str:
        sizes = np.sort(np.diff(self.by_item.indptr))
        pairs = np.cumsum(sizes * (sizes - 1.0) / 2)
        most_pairs = min(available_bytes() / _BYTES_PER_EDGE, _MOST_VISITS / 2) / 2
        too_large = sizes[pairs > most_pairs]
        other = opposite(self.onto)
        limit = f" {max(too_large[0] - 1, 2)} or less" if too_large.size else ""
        ways = f"Drop the most shared {other}s with `max_{other}_degree`{limit}"
        if filters_help:
            ways += ", or keep fewer edges with `top_k` or `min_weight`"
        return (
            f"{ways}. Propagation alone needs no edges when `project` is one of "
            f"{', '.join(FACTORED)}, without `min_weight`, `backbone`, `top_k` and `min_degree`."
        )

    @cached_property
    def _visits(self) -> np.ndarray:
        return sum_by_row(self.by_account, np.diff(self.by_item.indptr) - 1)

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.minimum(self._visits, self.size - 1)


@kernel
def _project(
    by_account: Csr,
    by_item: Csr,
    item_scale: np.ndarray,
    accounts: np.ndarray,
    rule: int,
    divisor: int,
    out: Edges,
) -> int:
    """Rows of a sparse product by a dense accumulator (Gustavson 1978). Returns their length."""
    account_indptr, items, own_values = by_account
    item_indptr, members, values = by_item
    source, target, weight = out
    sums = np.zeros(account_indptr.size - 1)
    found = 0
    for account in accounts:
        first = found
        for pair in range(account_indptr[account], account_indptr[account + 1]):
            item, own = items[pair], own_values[pair]
            scale = item_scale[item]
            # Two misses in a chain: first where an item starts, then its members.
            far, near = items[min(pair + 8, items.size - 1)], items[min(pair + 4, items.size - 1)]
            prefetch(item_indptr, far)
            prefetch(item_scale, far)
            prefetch(members, item_indptr[near])
            prefetch(values, item_indptr[near])
            for entry in range(np.uint64(item_indptr[item]), np.uint64(item_indptr[item + 1])):
                other, value = np.uint64(members[entry]), values[entry]
                prefetch(sums, members[min(int(np.int64(entry)) + 16, members.size - 1)])
                if rule == _PRODUCT:
                    amount = scale * (own * value) * (members[entry] != account)
                else:
                    earlier, later = value < own, value > own
                    amount = 1.0 * ((earlier & (rule != _LATER)) | (later & (rule != _EARLIER)))
                # Write first and advance only if new: a branch here would be mispredicted.
                target[found] = other
                found += (sums[other] == 0) & (amount > 0)
                sums[other] += amount
        degree = account_indptr[account + 1] - account_indptr[account]
        for edge in range(first, found):
            neighbour = target[edge]
            total, sums[neighbour] = sums[neighbour], 0
            its_degree = account_indptr[neighbour + 1] - account_indptr[neighbour]
            if divisor == _COSINE:
                total /= np.sqrt(degree * its_degree)
            elif divisor == _JACCARD:
                total /= degree + its_degree - total
            elif divisor == _OVERLAP:
                total /= min(degree, its_degree)
            source[edge], weight[edge] = account, total
    return found
