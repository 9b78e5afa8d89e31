"""LPANNI: overlapping communities by label propagation with neighbour node influence."""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import TIE, Cover, Outcome
from glp_pipeline.communities.paths import path_scores
from glp_pipeline.communities.rows import prefetch_rows, row_sums
from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.network.csr import Csr, csr_from_entries
from glp_pipeline.settings.communities import CommunitySettings

DEFAULT_SWEEPS = 100
# A coefficient that moves by less is not worth another visit to the node's neighbours.
_NEGLIGIBLE = TIE / 1000


class Influence(NamedTuple):
    """The quantities of the paper, on nodes renumbered by ascending degree."""

    ids: np.ndarray  # the internal id of each renumbered node
    importance: np.ndarray  # NI
    matrix: Csr  # row u holds NNI_v(u) for each neighbour v


def lpanni(links: Csr, settings: CommunitySettings) -> Outcome:
    """Visit nodes by ascending importance; each neighbour offers its dominant label at b·NNI.

    A node keeps the labels that get at least an even share, scaled to belonging coefficients b
    that sum to 1. Lu, Zhang, Qu and Kang, IEEE TKDE 2019.
    """
    ids, importance, matrix = influence(links, settings.weighted, settings.path_length)
    size = matrix.size
    order = _visiting_order(importance, ids)
    dominant, belonging = ids.copy(), np.ones(size)
    # A node holds at most one label per neighbour, so its labels are stored along its row.
    labels, shares = np.empty_like(matrix.indices), np.empty_like(matrix.weights)
    counts = np.ones(size, dtype=np.int32)
    stale = np.ones(size, dtype=np.bool_)
    scratch = np.zeros(size), np.empty(size + 1, dtype=np.int32)
    linked = np.diff(matrix.indptr) > 0
    order = order[linked[order]]
    for sweep in range(1, (settings.rounds or DEFAULT_SWEEPS) + 1):
        progress.report(f"Propagating labels, sweep {sweep}")
        state = (dominant, belonging, labels, shares, counts, stale)
        if not (changed := _sweep(*matrix, order, *state, *scratch)):
            break

    nodes = np.repeat(np.arange(size), counts)
    places = np.arange(nodes.size) + (matrix.indptr[:-1] - (np.cumsum(counts) - counts))[nodes]
    communities, coefficients, stored = dominant[nodes], np.ones(nodes.size), linked[nodes]
    communities[stored], coefficients[stored] = labels[places[stored]], shares[places[stored]]
    ranking = np.lexsort((-coefficients, communities != dominant[nodes], ids[nodes]))
    cover = Cover(ids[nodes[ranking]], communities[ranking], coefficients[ranking])
    return Outcome(cover, {"converged": not changed, "iterations": sweep, "unsettled": changed})


def influence(links: Csr, weighted: bool, path_length: int) -> Influence:
    """Node importance, and the influence of each neighbour. Loops are ignored.

    NI(u) = ½ + ½·(c(u) − min c)/(max c − min c), where c is strength plus triangles.
    Sim(u,v) = s(u,v)/√(S(u)·S(v)), where s is the `path_scores` and S sums it over neighbours.
    NNI_v(u) = √(NI(v)·Sim(u,v)/max_h Sim(u,h)).
    """
    ids, links = _by_degree(links, weighted)
    scores, triangles = path_scores(links, path_length)
    centrality = row_sums(links) + triangles
    importance = np.ones(links.size)
    if links.size and np.ptp(centrality) > TIE * centrality.max():
        importance = 0.5 + 0.5 * (centrality - centrality.min()) / np.ptp(centrality)
    matrix = links._replace(weights=scores)
    _scores_to_influence(*matrix, np.sqrt(row_sums(matrix)), importance)
    return Influence(ids, importance, matrix)


def _by_degree(links: Csr, weighted: bool) -> tuple[np.ndarray, Csr]:
    """The nodes by ascending degree, and the matrix in that numbering, without loops."""
    ids = np.argsort(np.diff(links.indptr), kind="stable").astype(np.int32)
    number = np.empty_like(ids)
    number[ids] = np.arange(ids.size)
    rows = links.rows()
    kept = rows != links.indices
    weights = links.weights[kept] if weighted else np.ones(np.count_nonzero(kept))
    ends = number[rows[kept]], number[links.indices[kept]]
    return ids, csr_from_entries(*ends, weights, (ids.size, ids.size))


def _visiting_order(importance: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """By ascending importance, and by id where rounding alone tells two apart."""
    order = np.argsort(importance)
    tier = np.cumsum(np.diff(importance[order], prepend=0) > TIE * importance[order])
    return order[np.argsort(tier * ids.size + ids[order])].astype(np.int32)


@kernel
def _scores_to_influence(
    indptr: np.ndarray,
    indices: np.ndarray,
    scores: np.ndarray,
    root_sums: np.ndarray,
    importance: np.ndarray,
) -> None:
    for node in range(indptr.size - 1):
        largest = 0.0
        for entry in range(indptr[node], indptr[node + 1]):
            scores[entry] /= root_sums[indices[entry]]  # the node's own √S cancels below
            largest = max(largest, scores[entry])
        for entry in range(indptr[node], indptr[node + 1]):
            scores[entry] = np.sqrt(importance[indices[entry]] * scores[entry] / largest)


@kernel
def _sweep(
    indptr: np.ndarray,
    indices: np.ndarray,
    influences: np.ndarray,
    order: np.ndarray,
    dominant: np.ndarray,
    belonging: np.ndarray,
    labels: np.ndarray,
    shares: np.ndarray,
    counts: np.ndarray,
    stale: np.ndarray,
    tally: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Update the stale nodes in place. Returns how many changed dominant label or set size."""
    changed = 0
    for position in range(order.size):
        node = order[position]
        if not stale[node]:
            continue
        stale[node] = False
        prefetch_rows(indptr, indices, influences, dominant, order, position)
        start, stop = indptr[node], indptr[node + 1]
        for entry in range(start, stop):
            prefetch(belonging, indices[entry])
            prefetch(tally, dominant[indices[entry]])
        found = 0
        total = 0.0
        for entry in range(start, stop):
            label = dominant[indices[entry]]
            offer = belonging[indices[entry]] * influences[entry]
            seen[found] = label
            found += (tally[label] == 0) & (offer > 0)
            tally[label] += offer
            total += offer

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
        previous = dominant[node]
        best, best_share = -1, 0.0
        for place in range(start, start + count):
            label = labels[place]
            tied = shares[place] >= largest * (1 - TIE)
            shares[place] /= kept
            if tied and best != previous and (best < 0 or label < best or label == previous):
                best, best_share = label, shares[place]

        changed += best != previous or count != counts[node]
        counts[node] = count
        if best != previous or abs(best_share - belonging[node]) > _NEGLIGIBLE:
            dominant[node], belonging[node] = best, best_share
            for entry in range(start, stop):
                stale[indices[entry]] = True
    return changed
