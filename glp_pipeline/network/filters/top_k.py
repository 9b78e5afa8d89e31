"""Each node's k heaviest edges."""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.edge_arrays import Edges


def strongest(edges: Edges, k: int) -> Edges:
    """The k heaviest edges of each source. A source's edges must stand together."""
    return edges.where(_mark_strongest(edges, min(k, edges.weight.size)))


@kernel
def _mark_strongest(edges: Edges, k: int) -> np.ndarray:
    source, _, weight = edges
    marked = np.zeros(source.size, dtype=np.bool_)
    heap = np.empty(k, dtype=np.int64)  # the best entries so far, the weakest at the root
    start = 0
    while start < source.size:
        stop = start
        while stop < source.size and source[stop] == source[start]:
            stop += 1
        if stop - start <= k:
            marked[start:stop] = True
        else:
            for place in range(k - 1, -1, -1):
                _sink(heap, place, start + place, edges)
            for entry in range(start + k, stop):
                light = weight[entry] < weight[heap[0]]
                if not light and _weaker(heap[0], entry, edges):
                    _sink(heap, 0, entry, edges)
            for place in range(k):
                marked[heap[place]] = True
        start = stop
    return marked


@kernel
def _sink(heap: np.ndarray, place: int, entry: int, edges: Edges) -> None:
    """Put `entry` into the heap at `place` or below."""
    while 2 * place + 1 < heap.size:
        child = 2 * place + 1
        if child + 1 < heap.size and _weaker(heap[child + 1], heap[child], edges):
            child += 1
        if _weaker(entry, heap[child], edges):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = entry


@kernel
def _weaker(one: int, other: int, edges: Edges) -> bool:
    source, target, weight = edges
    if weight[one] != weight[other]:
        return weight[one] < weight[other]
    return bool(_lot(source[one], target[one]) < _lot(source[other], target[other]))


@kernel
def _lot(one: int, other: int) -> np.uint64:
    """A fixed random draw for a pair. Breaking ties by id would make hubs of the first ids."""
    bits = np.uint64(min(one, other)) << np.uint64(32) | np.uint64(max(one, other))
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)  # SplitMix64's mixer
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
