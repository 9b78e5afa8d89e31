"""The short paths between the two ends of every edge, which LPANNI takes as their similarity."""

import numpy as np

from glp_pipeline.communities.rows import reported_parts
from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.errors import InputError
from glp_pipeline.network.matrix.csr import Csr, transpose
from glp_pipeline.network.matrix.edge_arrays import unit_weights
from glp_pipeline.network.matrix.sparse import multiply

# Paths of four or more edges are listed one by one; this many steps take about a minute.
_MOST_STEPS = 1e10


def path_scores(links: Csr, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, Σ mean weight(p)/|p| over the simple paths p between its ends.

    Also returns each node's triangles, counted at their mean edge weight. `links` is symmetric
    without loops. Paths of two and three edges close triangles and squares, which are counted
    from their highest-numbered node (Chiba and Nishizeki 1985). With nodes numbered by ascending
    degree an edge then costs only the smaller degree of its ends, so hubs are cheap.
    """
    if longest > 3:
        _refuse_too_many_paths(links, longest)
    halves, triangles = np.zeros(links.indices.size), np.zeros(links.size)
    direct, wedges = np.zeros(links.size), np.zeros((links.size, 2))
    scratch = (direct, wedges, np.empty(links.size + 1, dtype=np.int32))
    for start, stop in reported_parts(links.indptr, "Counting short paths"):
        _short_cycles(links, longest, scratch, start, stop, halves, triangles)
    if longest > 3:
        for start, stop in reported_parts(links.indptr, "Counting long paths"):
            _long_paths(links, longest, start, stop, halves)
    # A path was credited to either of an edge's two entries.
    halves += transpose(links._replace(weights=halves), links.size).weights
    halves += links.weights
    return halves, triangles


def _refuse_too_many_paths(links: Csr, longest: int) -> None:
    pattern = unit_weights(links)
    walks = np.ones((links.size, 1))
    for _ in range(longest):
        walks = multiply(pattern, walks)
    if walks.sum() > _MOST_STEPS:
        raise InputError(
            f"With `path_length` {longest} this network has up to {walks.sum():.0e} paths to "
            "follow. Lower it: 3 is quick on any network."
        )


@kernel
def _short_cycles(
    links: Csr,
    longest: int,
    scratch: tuple[np.ndarray, ...],
    start: int,
    stop: int,
    scores: np.ndarray,
    triangles: np.ndarray,
) -> None:
    """Follow each wedge top–middle–end whose top is its highest node.

    `direct` holds the weight from the top to a node; `wedges` the number and the summed weight of
    the wedges that end there. Two wedges with one end make a square.
    """
    indptr, indices, weights = links
    direct, wedges, seen = scratch
    per_pair = 1 / 4 if longest >= 2 else 0.0
    last = indices.size - 1
    for top in range(start, stop):
        first = lower = indptr[top]
        while lower < indptr[top + 1] and indices[lower] < top:
            direct[indices[lower]] = weights[lower]
            lower += 1
        found = 0
        for near in range(first, lower):
            prefetch(indptr, indices[min(near + 8, last)])
            upcoming = indptr[indices[min(near + 4, last)]]
            prefetch(indices, upcoming)
            prefetch(weights, upcoming)
            middle = indices[near]
            for far in range(indptr[middle], indptr[middle + 1]):
                end = indices[far]
                if end >= top:
                    break
                ahead = indices[min(far + 16, last)]
                prefetch(wedges, 2 * ahead)
                prefetch(direct, ahead)
                seen[found] = end
                found += wedges[end, 0] == 0
                wedges[end, 0] += 1
                wedges[end, 1] += weights[near] + weights[far]
                if direct[end] > 0:  # a triangle, met again with middle and end swapped
                    scores[near] += per_pair * (direct[end] + weights[far])
                    scores[far] += per_pair * (direct[end] + weights[near]) / 2
                    mean = (weights[near] + weights[far] + direct[end]) / 3
                    triangles[middle] += mean
                    triangles[top] += mean / 2
        for near in range(first, lower):
            middle = indices[near]
            direct[middle] = 0
            if longest < 3:
                continue
            prefetch(scores, indptr[indices[min(near + 4, last)]])
            total = 0.0
            for far in range(indptr[middle], indptr[middle + 1]):
                end = indices[far]
                if end >= top:
                    break
                others = wedges[end, 0] - 1
                if others:
                    around = wedges[end, 1] - (weights[near] + weights[far])
                    total += around + others * weights[far]
                    scores[far] += (around + others * weights[near]) * (1 / 9)
            scores[near] += total / 9
        for place in range(found):
            wedges[seen[place], 0] = wedges[seen[place], 1] = 0


@kernel
def _long_paths(links: Csr, longest: int, start: int, stop: int, scores: np.ndarray) -> None:
    """Add the paths of 4 to `longest` edges from each node to its lower neighbours."""
    indptr, indices, weights = links
    entry_to = np.full(indptr.size - 1, -1, dtype=np.int64)
    on_path = np.zeros(entry_to.size, dtype=np.bool_)
    path, cursor = np.zeros((2, longest), dtype=np.int64)
    summed = np.zeros(longest)
    for origin in range(start, stop):
        for entry in range(indptr[origin], indptr[origin + 1]):
            entry_to[indices[entry]] = entry
        depth = 0
        path[0], cursor[0], on_path[origin] = origin, indptr[origin], True
        while depth >= 0:
            entry = cursor[depth]
            if entry == indptr[path[depth] + 1]:
                on_path[path[depth]] = False
                depth -= 1
                continue
            cursor[depth] += 1
            node = indices[entry]
            if on_path[node]:
                continue
            length, weight = depth + 1, summed[depth] + weights[entry]
            if length > 3 and node < origin and entry_to[node] >= indptr[origin]:
                scores[entry_to[node]] += weight / (length * length)
            if length < longest:
                depth = length
                path[depth], cursor[depth], summed[depth] = node, indptr[node], weight
                on_path[node] = True
