"""Hashes of each node's place in the network, by colour refinement (Weisfeiler and Leman 1968).

Nodes are numbered by their ids. A random draw or a sample that goes by these numbers changes when
the ids are spelt differently, whereas one that goes by signatures does not.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.hashing import fold_in, uniform
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.main_part import main_part, typical_strength

# Sums are rounded to this step before they are hashed, since their last digits depend on the order
# of their terms.
_STEP = 2.0**-14
_MOST_ROUNDS = 8
_SETTLED = 0.9  # refinement ends with a round that starts from this share of its final signatures
# Where a smaller share of the signatures belong to one node alone, as in a ring or in two equal
# cliques, the camps themselves may look alike. Equal nodes are then told apart by their numbers.
_FEWEST_UNIQUE = 0.25


class Signatures(NamedTuple):
    """Nodes of the main part share a signature if the network looks the same from each."""

    values: np.ndarray  # uint64, by node
    counts: np.ndarray  # by node: how many have its signature
    order: np.ndarray  # the nodes by signature, and equal ones by number

    def sorted(self, mask: np.ndarray) -> np.ndarray:
        """The nodes of a mask, in that order."""
        return self.order[mask[self.order]]


def local_signatures(adjacency: Adjacency) -> Signatures:
    """Coarse ones, from a node's degree against its neighbours'. A distant edge changes none."""

    def compute() -> Signatures:
        sides = _sides(adjacency)
        unit = typical_strength(sides[0])
        degrees = (sides[0].strength + sides[-1].strength) / unit
        # Far apart, so that no node of a tiny component shares a signature with the main part.
        values = np.where(main_part(adjacency), np.uint64(1), np.uint64(2**63))
        for side in sides:
            ratios = _neighbour_means(side, degrees) / np.where(degrees > 0, degrees, 1)
            fold_in(values, _log(ratios), _STEP)
        return _indexed(values)

    return adjacency.cache.get("local signatures", compute)


def signatures_of(adjacency: Adjacency) -> Signatures:
    """They are computed once for a matrix and its transpose."""

    def compute() -> Signatures:
        found = _indexed(_refine(adjacency))
        shares = 1 / found.counts[main_part(adjacency)]
        if np.count_nonzero(shares == 1) >= _FEWEST_UNIQUE * shares.sum():
            return found
        ranks, ordered = np.empty(adjacency.size), found.values[found.order]
        ranks[found.order] = np.arange(ranks.size) - np.searchsorted(ordered, ordered)
        fold_in(found.values, ranks, 1.0)
        return _indexed(found.values)

    return adjacency.cache.get("signatures", compute)


def _refine(adjacency: Adjacency) -> np.ndarray:
    """Hash the degrees, and then in each round the weighted mean of the neighbours' hashes."""
    values, is_main = local_signatures(adjacency).values.copy(), main_part(adjacency)
    for side in _sides(adjacency):
        fold_in(values, _log(side.strength / typical_strength(side)), _STEP)
    distinct = _count_distinct(values[is_main])
    for _ in range(_MOST_ROUNDS):
        for side in _sides(adjacency):
            fold_in(values, _neighbour_means(side, uniform(values)), _STEP)
        before, distinct = distinct, _count_distinct(values[is_main])
        if before >= _SETTLED * distinct:
            break
    return values


def _sides(adjacency: Adjacency) -> tuple[Adjacency, ...]:
    forwards, backwards = adjacency.both_directions()
    return (forwards,) if forwards is backwards else (forwards, backwards)


def _neighbour_means(side: Adjacency, values: np.ndarray) -> np.ndarray:
    sums = side.multiply(values[:, None])[:, 0]
    return sums / np.where(side.strength > 0, side.strength, 1)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, np.finfo(float).tiny))


def _count_distinct(values: np.ndarray) -> int:
    ordered = np.sort(values)
    return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def _indexed(values: np.ndarray) -> Signatures:
    # Each node's number replaces the last bits, since a sort is far quicker than a stable argsort.
    last = np.uint64(2 ** values.size.bit_length() - 1)
    keys = np.sort(values & ~last | np.arange(values.size, dtype=np.uint64))
    order, counts = (keys & last).astype(np.int32), np.empty(values.size, np.int32)
    lengths = np.diff(np.flatnonzero(np.r_[True, np.diff(values[order]) != 0, True]))
    counts[order] = np.repeat(lengths, lengths)
    return Signatures(values, counts, order)
