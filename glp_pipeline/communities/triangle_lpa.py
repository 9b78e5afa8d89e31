"""Label propagation along triangles, with a penalty on large labels."""

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import TIE, Cover, Detection
from glp_pipeline.communities.rows import components_along
from glp_pipeline.compute.bounds import PARALLEL_WORK, balanced_bounds, row_bounds
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import run_ranges, thread_count
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import without_loops
from glp_pipeline.settings.communities import CommunitySettings

DEFAULT_ROUNDS = 100
# A tally holds a label's triangles above this bit and its number of neighbours below.
_SHIFT = 32


def triangle_lpa(links: Csr, settings: CommunitySettings) -> Detection:
    """Each node takes the label l that maximises (1 − d_l/2M)·Σ t(u,v) over its neighbours in l.

    t counts common neighbours, d_l is the label's total degree and M the number of edges. All
    nodes update at once until the labels alternate, and from then on one by one. Weights,
    direction and loops are ignored. After Soman and Narang 2011 and Gunrock's design note.
    """
    links = without_loops(links)
    indptr, indices, _ = links
    triangles = count_triangles(links)
    votes = triangles + 1 if settings.smooth_triangles else triangles
    weight = node_weights(links, votes)
    # Equal fractions of whole numbers are equal floats, so this comparison is exact.
    same_weight = triangles > 0
    same_weight[same_weight] = weight[links.rows()[same_weight]] == weight[indices[same_weight]]
    labels = earlier = components_along(links, same_weight)
    degrees = np.diff(indptr).astype(np.float64)

    def update(start: int, stop: int) -> None:
        scratch = np.zeros(links.size, dtype=np.int64), np.empty(links.size + 1, dtype=np.int32)
        given = following if in_place else labels
        _update(indptr, indices, votes, given, volumes, in_place, *scratch, start, stop, following)

    in_place = False
    for done in range(1, (settings.rounds or DEFAULT_ROUNDS) + 1):
        progress.report(f"Propagating labels, round {done}")
        volumes = np.bincount(labels, degrees, links.size).astype(np.float64, copy=False)
        following = labels.copy()
        run_ranges(update, np.array([0, links.size]) if in_place else row_bounds(indptr))
        changed = int(np.count_nonzero(following != labels))
        in_place = in_place or np.array_equal(following, earlier)
        earlier, labels = labels, following
        if not changed:
            break
    convergence = {"converged": not changed, "iterations": done, "unsettled": changed}
    return Detection(Cover.of_partition(labels), convergence)


def count_triangles(links: Csr) -> np.ndarray:
    """The common neighbours of each entry's ends, in a symmetric matrix without loops."""
    triangles = np.zeros(links.indices.size, dtype=np.int32)
    degrees = np.diff(links.indptr).astype(np.int32)

    def count(start: int, stop: int) -> None:
        progress.report(f"Counting triangles: {start / max(links.size, 1):.0%}")
        _count_triangles(links, degrees, start, stop, triangles)

    # Several parts per thread, since the cost per entry is uneven.
    parts = 8 * thread_count() if triangles.size >= PARALLEL_WORK else 1
    run_ranges(count, balanced_bounds(links.indptr, parts))
    return triangles


def node_weights(links: Csr, votes: np.ndarray) -> np.ndarray:
    """The share of each node's triangles that lie on its strongest edge; 0 if it has none."""
    linked = np.flatnonzero(np.diff(links.indptr))
    starts = links.indptr[linked]
    weights = np.zeros(links.size)
    totals = np.add.reduceat(votes, starts, dtype=np.int64)
    weights[linked] = np.maximum.reduceat(votes, starts) / np.maximum(totals, 1)
    return weights


@kernel
def _count_triangles(
    links: Csr, degrees: np.ndarray, start: int, stop: int, triangles: np.ndarray
) -> None:
    """The end of larger degree owns an edge and reads the other's row, so hubs are cheap."""
    indptr, indices, _ = links
    marked, owned = np.zeros(degrees.size, np.uint8), np.empty(degrees.size + 1, np.int64)
    for node in range(start, stop):
        count = 0
        for entry in range(indptr[node], indptr[node + 1]):
            prefetch(degrees, indices[min(entry + LOOKAHEAD, indices.size - 1)])
            other = indices[entry]
            marked[other] = 1
            owned[count] = entry
            if degrees[other] < degrees[node] or (degrees[other] == degrees[node] and other < node):
                prefetch(indptr, other)
                count += 1
        for place in range(count):
            prefetch(indptr, indices[owned[min(place + 8, count - 1)]])
            upcoming = indptr[indices[owned[min(place + 4, count - 1)]]]
            prefetch(indices, upcoming)
            prefetch(indices, upcoming + 16)
            other = indices[owned[place]]
            common = before = 0
            for entry in range(indptr[other], indptr[other + 1]):
                common += marked[np.uint32(indices[entry])]
                before += indices[entry] < node
            if common:
                triangles[owned[place]] = triangles[indptr[other] + before] = common
        for entry in range(indptr[node], indptr[node + 1]):
            marked[indices[entry]] = 0


@kernel
def _update(
    indptr: np.ndarray,
    indices: np.ndarray,
    votes: np.ndarray,
    labels: np.ndarray,
    volumes: np.ndarray,
    in_place: bool,
    tally: np.ndarray,
    seen: np.ndarray,
    start: int,
    stop: int,
    new_labels: np.ndarray,
) -> None:
    """Ties go to the label of more neighbours, then to the current one, then to the smallest."""
    ends = indices.size
    for node in range(start, stop):
        degree = indptr[node + 1] - indptr[node]
        if not degree:
            continue
        found = 0
        for entry in range(indptr[node], indptr[node + 1]):
            prefetch(labels, indices[min(entry + LOOKAHEAD, ends - 1)])
            upcoming = labels[indices[min(entry + LOOKAHEAD // 2, ends - 1)]]
            prefetch(tally, upcoming)
            prefetch(volumes, upcoming)
            label = labels[indices[entry]]
            seen[found] = label
            found += tally[label] == 0
            tally[label] += (np.int64(votes[entry]) << _SHIFT) + 1

        own = labels[node]
        if in_place:
            volumes[own] -= degree
        best, best_score, best_tiebreak = own, -1.0, -1.0
        for place in range(found):
            label = seen[place]
            damping = ends - volumes[label]
            score = damping * (tally[label] >> _SHIFT)
            tiebreak = damping * (tally[label] & ((1 << _SHIFT) - 1))
            tally[label] = 0
            if abs(score - best_score) > TIE * max(score, best_score):
                better = score > best_score
            elif abs(tiebreak - best_tiebreak) > TIE * max(tiebreak, best_tiebreak):
                better = tiebreak > best_tiebreak
            else:
                better = best != own and (label == own or label < best)
            if better:
                best, best_score, best_tiebreak = label, score, tiebreak
        new_labels[node] = best
        if in_place:
            volumes[best] += degree
