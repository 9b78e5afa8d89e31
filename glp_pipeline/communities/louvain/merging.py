"""Merging communities down to a wanted number."""

import heapq

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import consecutive
from glp_pipeline.communities.louvain.moves import contract
from glp_pipeline.communities.quality import Network


def merge_to_number(network: Network, communities: np.ndarray, wanted: int) -> np.ndarray:
    """Join the two communities whose union costs the least modularity, until `wanted` are left.

    This is the greedy merging of Clauset, Newman and Moore 2004.
    """
    merger = _Merger(contract(network, communities))
    count = len(merger.links)
    # Once no union raises modularity, costs only grow, so an old cost is a lower bound.
    candidates = [(-np.inf, community) for community in range(count)]
    while count > wanted:
        _, community = heapq.heappop(candidates)
        if merger.parents[community] != community:
            continue
        cost, partner = merger.cheapest_union(community)
        if cost <= candidates[0][0]:
            merger.absorb(community, partner)
            count -= 1
            progress.report(f"Merging communities: {count:,} left")
        heapq.heappush(candidates, (cost, community))
    roots = np.array(merger.parents, dtype=np.int32)
    while not np.array_equal(roots, roots[roots]):
        roots = roots[roots]
    return consecutive(roots[communities])


class _Merger:
    """A network of communities that can absorb each other."""

    def __init__(self, network: Network) -> None:
        indptr, indices, weights = (array.tolist() for array in network.links)
        rows = (slice(indptr[row], indptr[row + 1]) for row in range(network.size))
        self.links = [dict(zip(indices[row], weights[row], strict=True)) for row in rows]
        self.parents = list(range(network.size))
        self._outgoing, self._incoming = network.outgoing.tolist(), network.incoming.tolist()
        self._scale = network.resolution / network.total
        self._by_strength = sorted(map(self._strength_entry, self.parents))

    def cheapest_union(self, community: int) -> tuple[float, int]:
        """The loss of modularity, times m, and the partner: a neighbour or the weakest other."""
        links = self.links[community]
        per_out = self._scale * self._incoming[community]
        per_in = self._scale * self._outgoing[community]
        return min(
            (per_out * self._outgoing[to] + per_in * self._incoming[to] - links.get(to, 0), to)
            for to in (*links, self._weakest_except(community))
        )

    def absorb(self, community: int, partner: int) -> None:
        """Make `partner` a part of `community`."""
        self.parents[partner] = community
        self._outgoing[community] += self._outgoing[partner]
        self._incoming[community] += self._incoming[partner]
        heapq.heappush(self._by_strength, self._strength_entry(community))
        links = self.links[community]
        for other, weight in self.links[partner].items():
            del self.links[other][partner]
            if other != community:
                links[other] = self.links[other][community] = links.get(other, 0) + weight

    def _strength_entry(self, community: int) -> tuple[float, int]:
        return self._outgoing[community] + self._incoming[community], community

    def _weakest_except(self, community: int) -> int:
        heap, aside = self._by_strength, set()
        while True:
            weakest = heap[0][1]
            current = self.parents[weakest] == weakest and heap[0] == self._strength_entry(weakest)
            if current and weakest != community:
                break
            entry = heapq.heappop(heap)
            if current:
                aside.add(entry)
        for entry in aside:
            heapq.heappush(heap, entry)
        return weakest
