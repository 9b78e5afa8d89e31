"""The shortcuts that a large network takes, and the size from which it takes each.

A shortcut can change a result slightly, so all are decided here, and a fit records those that it
was allowed. A choice that changes only time or memory stays beside the code that it tunes.
"""

from enum import StrEnum

import numpy as np


class Shortcut(StrEnum):
    """A way to save time on a large network."""

    # Sparse networks gain a little from more cycles, which on a large one would cost too much.
    FEWER_EMBEDDING_CYCLES = "fewer_embedding_cycles"
    # Once the scores outgrow the caches, a product takes as long as the cache lines that it reads.
    HALF_PRECISION = "half_precision"
    # Not for the scores themselves: the rounding spoils the extrapolation, and costs as much in
    # sweeps as it saves.
    SINGLE_PRECISION_TRIALS = "single_precision_trials"
    # Threads share a band of rows and see the new scores of all earlier bands. That converges
    # nearly as fast as Gauss-Seidel, with the same result on any number of cores.
    BANDED_SWEEPS = "banded_sweeps"
    # Each fold takes seconds, so the last ones are left out once enough seeds have been tested.
    FEWER_CALIBRATION_FOLDS = "fewer_calibration_folds"
    FEWER_VALIDATION_FOLDS = "fewer_validation_folds"
    # Louvain holds several levels at once, each nearly as large as the network.
    SINGLE_PRECISION_COMMUNITIES = "single_precision_communities"


# The fewest nodes and the fewest matrix entries. An undirected edge is two entries.
THRESHOLDS = {
    Shortcut.FEWER_EMBEDDING_CYCLES: (25_000, 0),
    Shortcut.HALF_PRECISION: (2**17, 1),
    Shortcut.SINGLE_PRECISION_TRIALS: (2**17, 1_000_000),
    Shortcut.BANDED_SWEEPS: (0, 1_000_000),
    Shortcut.FEWER_CALIBRATION_FOLDS: (2**17, 0),
    Shortcut.FEWER_VALIDATION_FOLDS: (0, 1_000_000),
    Shortcut.SINGLE_PRECISION_COMMUNITIES: (0, 4_000_000),
}
_EMBEDDING_CYCLES = 8, 4  # up to its threshold, and from twice that size on
# Two kinds of network amplify the rounding of half precision, and do without it. In a very sparse
# one, the leading singular values lie too close together.
_FEWEST_ENTRIES_PER_ROW = 4
# The two ends of a heavy edge echo each other, and can make a confident label of a near tie. So at
# most this share of the edges may weigh this many times the usual.
_MOST_HEAVY_EDGES, _HEAVY = 0.001, 12.5


def shortcuts_for(nodes: int, entries: int) -> frozenset[Shortcut]:
    """Those of a matrix of this size. A projection that is never built has no entries."""
    return frozenset(
        shortcut
        for shortcut, (fewest_nodes, fewest_entries) in THRESHOLDS.items()
        if nodes >= fewest_nodes and entries >= fewest_entries
    )


def embedding_cycles(nodes: int) -> float:
    """They fall smoothly with the size, since a whole cycle less would change many labels."""
    first = THRESHOLDS[Shortcut.FEWER_EMBEDDING_CYCLES][0]
    return float(np.interp(nodes, (first, 2 * first), _EMBEDDING_CYCLES))


def shortcuts_of_rows(
    lengths: np.ndarray, sums: np.ndarray, weights: np.ndarray
) -> frozenset[Shortcut]:
    """Those of a stored matrix, from its rows' lengths and sums, and all its weights."""
    allowed, filled = shortcuts_for(lengths.size, weights.size), sums > 0
    if Shortcut.HALF_PRECISION in allowed and filled.any():
        usual = np.exp(np.log(sums[filled] / lengths[filled]).mean())
        is_heavy = np.count_nonzero(weights > _HEAVY * usual) > _MOST_HEAVY_EDGES * weights.size
        if is_heavy or weights.size < _FEWEST_ENTRIES_PER_ROW * lengths.size:
            return allowed - {Shortcut.HALF_PRECISION}
    return allowed
