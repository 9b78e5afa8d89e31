"""LPANNI: overlapping communities by label propagation with neighbour node influence."""

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import TIE, Cover, Detection
from glp_pipeline.communities.lpanni.similarity import path_scores
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries, row_sums
from glp_pipeline.network.matrix.edge_arrays import unit_weights, without_loops
from glp_pipeline.settings.communities import CommunitySettings

DEFAULT_SWEEPS = 100
# A coefficient that moves by less is not worth another visit to the node's neighbours.
_NEGLIGIBLE = TIE / 1000


def lpanni(links: Csr, settings: CommunitySettings) -> Detection:
    """Visit nodes by ascending importance; each neighbour votes for its dominant label at b·NNI.

    A node keeps the labels that get at least an even share, scaled to belonging coefficients b
    that sum to 1. Lu, Zhang, Qu and Kang, IEEE TKDE 2019.
    """
    ids, importance, matrix = influence(links, settings.weighted, settings.path_length)
    size = matrix.size
    order = _visiting_order(importance, ids)
    # Stored in visiting order, the rows stream from memory.
    ids, matrix = ids[order], _renumbered(matrix, order)
    # Each node's dominant label and its coefficient, side by side to share a cache line.
    dominants = np.column_stack([ids, np.ones(size)])
    # A node holds at most one label per neighbour, so its labels are stored along its row.
    labels, shares = np.empty_like(matrix.indices), np.empty_like(matrix.weights)
    counts = np.ones(size, dtype=np.int32)
    stale = np.ones(size, dtype=np.bool_)
    scratch = np.zeros(size), np.empty(size + 1, dtype=np.int32)
    for sweep in range(1, (settings.rounds or DEFAULT_SWEEPS) + 1):
        progress.report(f"Propagating labels, sweep {sweep}")
        state = (dominants, labels, shares, counts, stale)
        if not (changed := _sweep(matrix, state, *scratch)):
            break

    dominant, linked = dominants[:, 0].astype(np.int32), np.diff(matrix.indptr) > 0
    nodes = np.repeat(np.arange(size), counts)
    places = np.arange(nodes.size) + (matrix.indptr[:-1] - (np.cumsum(counts) - counts))[nodes]
    communities, coefficients, stored = dominant[nodes], np.ones(nodes.size), linked[nodes]
    communities[stored], coefficients[stored] = labels[places[stored]], shares[places[stored]]
    ranking = np.lexsort((-coefficients, communities != dominant[nodes], ids[nodes]))
    cover = Cover(ids[nodes[ranking]], communities[ranking], coefficients[ranking])
    return Detection(cover, {"converged": not changed, "iterations": sweep, "unsettled": changed})


def influence(links: Csr, weighted: bool, path_length: int) -> tuple[np.ndarray, np.ndarray, Csr]:
    """Node importance, and the influence of each neighbour. Loops are ignored.

    NI(u) = ½ + ½·(c(u) − min c)/(max c − min c), where c is strength plus triangles.
    Sim(u,v) = s(u,v)/√(S(u)·S(v)), where s is the `path_scores` and S sums it over neighbours.
    NNI_v(u) = √(NI(v)·Sim(u,v)/max_h Sim(u,h)).

    Nodes are renumbered by ascending degree. Returns their internal ids, their NI, and the matrix
    whose row u holds NNI_v(u) for each neighbour v.
    """
    ids = np.argsort(np.diff(links.indptr), kind="stable").astype(np.int32)
    if not weighted:
        links = unit_weights(links)
    links = _renumbered(without_loops(links), ids)
    scores, triangles = path_scores(links, path_length)
    centrality = row_sums(links) + triangles
    importance = np.ones(links.size)
    if links.size and np.ptp(centrality) > TIE * centrality.max():
        importance = 0.5 + 0.5 * (centrality - centrality.min()) / np.ptp(centrality)
    matrix = links._replace(weights=scores)
    _scores_to_influence(matrix, np.sqrt(row_sums(matrix)), importance)
    return ids, importance, matrix


def _renumbered(matrix: Csr, order: np.ndarray) -> Csr:
    """The matrix in which node `order[i]` is node i."""
    number = np.empty_like(order)
    number[order] = np.arange(order.size)
    ends = np.repeat(number, np.diff(matrix.indptr)), number[matrix.indices]
    return csr_from_entries(*ends, matrix.weights, (order.size, order.size))


def _visiting_order(importance: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """By ascending importance, and by id where rounding alone tells two apart."""
    order = np.argsort(importance)
    tier = np.cumsum(np.diff(importance[order], prepend=0) > TIE * importance[order])
    return order[np.argsort(tier * ids.size + ids[order])].astype(np.int32)


@kernel
def _scores_to_influence(matrix: Csr, root_sums: np.ndarray, importance: np.ndarray) -> None:
    indptr, indices, scores = matrix
    for node in range(indptr.size - 1):
        largest = 0.0
        for entry in range(indptr[node], indptr[node + 1]):
            scores[entry] /= root_sums[indices[entry]]  # the node's own √S cancels below
            largest = max(largest, scores[entry])
        for entry in range(indptr[node], indptr[node + 1]):
            scores[entry] = np.sqrt(importance[indices[entry]] * scores[entry] / largest)


@kernel
def _sweep(matrix: Csr, state: tuple[np.ndarray, ...], tally: np.ndarray, seen: np.ndarray) -> int:
    """Update the stale nodes in place. Returns how many changed dominant label or set size."""
    indptr, indices, influences = matrix
    dominants, labels, shares, counts, stale = state
    changed = 0
    last = indices.size - 1
    for node in range(indptr.size - 1):
        start, stop = indptr[node], indptr[node + 1]
        if start == stop or not stale[node]:
            continue
        stale[node] = False
        found = 0
        total = 0.0
        for entry in range(start, stop):
            prefetch(dominants, 2 * indices[min(entry + LOOKAHEAD, last)])
            prefetch(tally, int(dominants[indices[min(entry + LOOKAHEAD // 2, last)], 0]))
            label = int(dominants[indices[entry], 0])
            vote = dominants[indices[entry], 1] * influences[entry]
            seen[found] = label
            found += (tally[label] == 0) & (vote > 0)
            tally[label] += vote
            total += vote

        count = 0
        kept = largest = 0.0
        for place in range(found):
            label = seen[place]
            if tally[label] * found >= total * (1 - TIE):
                labels[start + count], shares[start + count] = label, tally[label]
                count += 1
                kept += tally[label]
                largest = max(largest, tally[label])
            tally[label] = 0
        previous = int(dominants[node, 0])
        best, best_share = -1, 0.0
        for place in range(start, start + count):
            label = labels[place]
            tied = shares[place] >= largest * (1 - TIE)
            shares[place] /= kept
            if tied and best != previous and (best < 0 or label < best or label == previous):
                best, best_share = label, shares[place]

        changed += best != previous or count != counts[node]
        counts[node] = count
        if best != previous or abs(best_share - dominants[node, 1]) > _NEGLIGIBLE:
            dominants[node, 0], dominants[node, 1] = best, best_share
            for entry in range(start, stop):
                stale[indices[entry]] = True
    return changed
