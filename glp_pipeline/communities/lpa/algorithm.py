"""Label propagation in which each node keeps its k heaviest labels."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.communities.cover import TIE, Cover, Detection
from glp_pipeline.communities.lpa.node_properties import Start
from glp_pipeline.compute.bounds import row_bounds
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.errors import InputError, listing
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.settings.communities import CommunitySettings

DEFAULT_ROUNDS = 5

# Labels (−1 in an empty slot) and probabilities, with a row per node and k columns.
State = tuple[np.ndarray, np.ndarray]


def lpa(links: Csr, start: Start, settings: CommunitySettings) -> Detection:
    """Each round, W_i(l) = Σ_j A(i,j)·w(j)·p_j(l); keep the k heaviest and scale them to sum 1.

    All nodes update at once from the round before. This is Raghavan et al. 2007, extended to
    several labels and node weights w as in Ultipa's LPA manual.
    """
    # Labels are coded by priority, so that the smaller code wins a tie.
    by_priority = _priority_order(start.names, settings.label_priority, settings.random_seed)
    code = np.full(by_priority.size + 1, -1, dtype=np.int32)
    code[by_priority] = np.arange(by_priority.size)
    labels = np.full((links.size, settings.k), -1, dtype=np.int32)
    labels[:, 0] = code[start.labels]
    state = earlier = (labels, (labels >= 0).astype(np.float64))

    rounds = settings.rounds or DEFAULT_ROUNDS
    for done in range(1, rounds + 1):
        progress.report(f"Propagating labels, round {done} of {rounds}")
        following = _round(links, state, start.weights, by_priority.size)
        converged = _same(following, state)
        oscillating = not converged and _same(following, earlier)
        earlier, state = state, following
        # In a two-round cycle, an even number of further rounds changes nothing.
        if converged or (oscillating and (rounds - done) % 2 == 0):
            break

    labels, probabilities = state
    names = pl.concat([pl.Series([None], dtype=pl.String), start.names.gather(by_priority)])
    columns: dict[str, pl.Series] = {}
    for slot in range(settings.k):
        columns[f"label_{slot + 1}"] = names.gather(labels[:, slot] + 1)
        probability = np.where(labels[:, slot] >= 0, probabilities[:, slot], np.nan)
        columns[f"probability_{slot + 1}"] = pl.Series(probability, nan_to_null=True)
    filled = np.flatnonzero(labels >= 0)
    cover = Cover(filled // settings.k, labels.ravel()[filled], probabilities.ravel()[filled])
    return Detection(
        cover,
        {"converged": converged, "iterations": done, "oscillating": oscillating},
        {"label_count": int(np.count_nonzero(np.bincount(cover.communities)))},
        pl.DataFrame(columns),
    )


def _priority_order(names: pl.Series, preferred: Sequence[str], random_seed: int) -> np.ndarray:
    """The positions of `names`, from the label that wins every tie to the one that wins none."""
    order = np.random.default_rng(random_seed).permutation(len(names))
    if not preferred:
        return order
    if len(set(preferred)) < len(preferred):
        raise InputError(f"`label_priority` repeats a label: {listing(preferred)}. Name each once.")
    rank = names.replace_strict(preferred, range(len(preferred)), default=len(preferred))
    return order[np.argsort(rank.to_numpy()[order], kind="stable")]


def _same(one: State, other: State) -> bool:
    return np.array_equal(one[0], other[0]) and np.allclose(one[1], other[1], rtol=TIE, atol=0)


def _round(links: Csr, state: State, node_weights: np.ndarray | None, label_count: int) -> State:
    labels, probabilities = state
    votes = probabilities if node_weights is None else probabilities * node_weights[:, None]
    unit_votes = node_weights is None and labels.shape[1] == 1
    following = labels.copy(), probabilities.copy()
    update = partial(_update, links, labels, votes, unit_votes, label_count, following)
    run_ranges(update, row_bounds(links.indptr))
    return following


@kernel
def _update(
    links: Csr,
    labels: np.ndarray,
    votes: np.ndarray,
    unit_votes: bool,
    label_count: int,
    following: State,
    start: int,
    stop: int,
) -> None:
    """With `unit_votes` there is one slot and `votes` is never read, which saves a cache miss."""
    indptr, indices, weights = links
    new_labels, new_probabilities = following
    tally, seen = np.zeros(label_count), np.empty(label_count + 1, dtype=np.int32)
    k = labels.shape[1]
    last = indices.size - 1
    for node in range(start, stop):
        if labels[node, 0] < 0:
            continue
        found = 0
        for entry in range(indptr[node], indptr[node + 1]):
            far = indices[min(entry + LOOKAHEAD, last)]
            prefetch(labels, k * far)
            prefetch(tally, labels[indices[min(entry + LOOKAHEAD // 2, last)], 0])
            other = indices[entry]
            if unit_votes:
                label = labels[other, 0]
                if label >= 0:
                    seen[found] = label
                    found += tally[label] == 0
                    tally[label] += weights[entry]
                continue
            prefetch(votes, k * far)
            for slot in range(k):
                vote = weights[entry] * votes[other, slot]
                if vote > 0:
                    label = labels[other, slot]
                    seen[found] = label
                    found += tally[label] == 0
                    tally[label] += vote
        if not found:
            continue

        kept = min(k, found)
        total = 0.0
        for slot in range(kept):
            heaviest = 0.0
            for place in range(found):
                heaviest = max(heaviest, tally[seen[place]])
            best = tally.size
            for place in range(found):
                tied = tally[seen[place]] >= heaviest * (1 - TIE)
                best = min(best, seen[place] if tied else tally.size)
            new_labels[node, slot] = best
            new_probabilities[node, slot] = tally[best]
            total += tally[best]
            tally[best] = 0
        for slot in range(kept):
            new_probabilities[node, slot] /= total
        for slot in range(kept, k):
            new_labels[node, slot] = -1
            new_probabilities[node, slot] = 0
        for place in range(found):
            tally[seen[place]] = 0
