"""All that propagation may ask of a graph's matrix.

A stored matrix and a bipartite projection that is never built answer the same questions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from glp_pipeline.compute.blocks import LANES, single_block
from glp_pipeline.compute.shortcuts import Shortcut, shortcuts_for
from glp_pipeline.network.matrix.cache import Cache

# watch(first, rows) is shown the new values of the rows from `first` on.
Watch = Callable[[int, np.ndarray], None]


class Adjacency(ABC):
    """A square matrix A of non-negative weights. Node i is scored by the entries of row i."""

    # Whether this came from `transposed()` of the matrix with which it shares its cache.
    is_transpose = False

    @property
    def cache(self) -> Cache:
        """Holds what is derived from the matrix alone, for as long as the matrix lives."""
        cache: Cache = vars(self).setdefault("_cache", Cache())
        return cache

    def share_cache_with(self, transpose: "Adjacency") -> None:
        """Give a new Aᵀ this cache, so that one decomposition serves both directions."""
        vars(transpose)["_cache"] = self.cache
        transpose.is_transpose = not self.is_transpose

    @property
    @abstractmethod
    def strength(self) -> np.ndarray:
        """The row sums: exactly zero for a node without edges."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of nodes."""

    @property
    def shortcuts(self) -> frozenset[Shortcut]:
        """What a matrix of this size may do to save time."""
        return shortcuts_for(self.size, entries=0)

    @abstractmethod
    def multiply(self, block: np.ndarray) -> np.ndarray:
        """A·block, for a dense array with one row per node."""

    def new_operand(self, columns: int) -> np.ndarray:
        """Zeros, in the form that `multiply_into` reads fastest. See `half_precision.py`."""
        return single_block(self.size, columns)

    def multiply_into(
        self,
        block: np.ndarray,
        gain: np.ndarray,
        out: np.ndarray,
        plus: tuple[float, np.ndarray] | None = None,
    ) -> None:
        """Set row i of `out` to gain[i]·(A·block)[i], `plus` a multiple of an array's row i.

        The arrays come from `new_operand` or `single_block`, and `out` is not `block`.
        """
        for first in range(0, block.shape[1], 2 * LANES):
            columns = slice(first, first + 2 * LANES)
            product = self.multiply(block[:, columns])
            product *= gain[:, None]
            out[:, columns] = product + plus[0] * plus[1][:, columns] if plus else product

    def among(self, nodes: np.ndarray) -> "Adjacency | None":
        """The rows and columns of a mask, or None if this kind of matrix cannot be cut."""
        return None

    @abstractmethod
    def sweep(
        self, scores: np.ndarray, gain: np.ndarray, base: np.ndarray, watch: Watch | None = None
    ) -> None:
        """Set row i of `scores` to gain[i]·(A·scores)[i] + base[i], in place.

        Both arrays come from `zero_block`, or have one column. Where `shortcuts` allow single
        precision, a wide `scores` may have it. A row may see the new values of other rows, but
        which ones must not depend on the number of threads. `watch` sees each row once, from any
        thread, while `scores` still holds the old value and both are in the cache.
        """

    @abstractmethod
    def transposed(self) -> "Adjacency":
        """Aᵀ. A symmetric matrix returns itself."""

    def both_directions(self) -> tuple["Adjacency", "Adjacency"]:
        """A matrix and its transpose, in the same order whichever of the two is asked."""
        return (self.transposed(), self) if self.is_transpose else (self, self.transposed())

    @abstractmethod
    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        """A mask of `nodes` and of every node that has a path to one of them."""

    @abstractmethod
    def components(self) -> np.ndarray:
        """A number for each node, equal within a weakly connected component."""

    def components_outside(self, nodes: np.ndarray) -> int:
        """How many weakly connected components have no node in this mask."""
        return np.setdiff1d(self.components()[~nodes], self.components()[nodes]).size

    @abstractmethod
    def row(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes in a row, and their weights."""
