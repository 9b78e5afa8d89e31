"""The form in which the algorithms' communities are passed on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

# Scores this close, relative to the larger, are tied.
TIE = 1e-9


@dataclass(frozen=True)
class Cover:
    """Memberships by ascending node, each node's strongest first. A node may have none."""

    nodes: np.ndarray
    communities: np.ndarray  # non-negative, not necessarily consecutive
    shares: np.ndarray  # each node's sum to 1

    @classmethod
    def of_partition(cls, communities: np.ndarray) -> "Cover":
        """Node i lies wholly in `communities[i]`."""
        return cls(np.arange(communities.size), communities, np.ones(communities.size))

    def strongest(self, size: int) -> np.ndarray:
        """One community for each of `size` nodes. Those without any get a new one each."""
        first = np.flatnonzero(np.diff(self.nodes, prepend=-1))
        partition = np.full(size, -1, dtype=np.int32)
        partition[self.nodes[first]] = self.communities[first]
        outside = np.flatnonzero(partition < 0)
        partition[outside] = self.communities.max(initial=-1) + 1 + np.arange(outside.size)
        return partition

    def numbered_by_size(self) -> "Cover":
        """The same cover with communities numbered from 0: largest first, then by first member."""
        sizes = np.bincount(self.communities)
        first = np.full(sizes.size, self.nodes.size)
        np.minimum.at(first, self.communities, np.arange(self.nodes.size))
        used = np.flatnonzero(sizes)
        number = np.zeros(sizes.size, dtype=np.int64)
        ranked = used[np.lexsort((first[used], -sizes[used]))]
        number[ranked] = np.arange(used.size)
        return Cover(self.nodes, number[self.communities], self.shares)


@dataclass(frozen=True)
class Detection:
    """A cover, with the figures that its algorithm reports."""

    cover: Cover
    convergence: dict[str, Any]  # at least `converged` and `iterations`
    statistics: dict[str, Any] = field(default_factory=dict)  # for the summary
    columns: pl.DataFrame | None = None  # for the table, one row per node
    labels: np.ndarray | None = None  # a seed label per membership, if the algorithm gives them


def consecutive(communities: np.ndarray) -> np.ndarray:
    """Renumber from 0 without gaps, keeping the order."""
    used = np.bincount(communities) > 0
    return (np.cumsum(used, dtype=np.int32) - 1)[communities]
