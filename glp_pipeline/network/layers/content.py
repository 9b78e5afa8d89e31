"""What nodes say or are described as: words as TF-IDF, or features, in rows of length 1."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.libraries import import_library, sklearn_module
from glp_pipeline.network.layers.word_counts import FEWEST_USERS, WordCounts
from glp_pipeline.network.matrix.csr import transpose
from glp_pipeline.network.matrix.edge_arrays import submatrix
from glp_pipeline.network.matrix.sparse import multiply

TOPICS = 64
_SAMPLED_ROWS, _SAMPLED_WORDS = 8_000, 20_000  # enough to find so many topics
_ROWS_PER_TOPIC = 3


class Content(ABC):
    """A matrix X with a row for each node, of zeros where nothing is known."""

    known: np.ndarray  # a mask of the other rows
    width: int
    _skipped_topics = 0

    @abstractmethod
    def times(self, block: np.ndarray) -> np.ndarray:
        """X·block."""

    @abstractmethod
    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        """Xᵀ·block."""

    @abstractmethod
    def _part(self, chosen: np.ndarray) -> tuple[Any, np.ndarray]:
        """The rows of a mask for scikit-learn, and the columns that they keep."""

    @cached_property
    def _column_draws(self) -> np.ndarray:
        """A random number for each column."""
        return np.random.default_rng(0).random(self.width)

    def sample(self, among: np.ndarray, most: int) -> np.ndarray:
        """At most so many of the known nodes in a mask, drawn by their content and not their id."""
        nodes = np.flatnonzero(among & self.known)
        draws = self.times(self._column_draws[:, None])[nodes, 0]
        return nodes[np.argsort(draws * 1e3 % 1, kind="stable")[:most]]

    def topics(self) -> np.ndarray:
        """The nodes' coordinates on the leading singular vectors: latent semantic analysis."""
        progress.report("Finding the topics")
        chosen, topics = np.zeros_like(self.known), single_block(self.known.size, TOPICS)
        chosen[self.sample(self.known, _SAMPLED_ROWS)] = True
        (rows, columns), skipped = self._part(chosen), self._skipped_topics
        count = min(TOPICS + skipped, *rows.shape, max(rows.shape[0] // _ROWS_PER_TOPIC, 2))
        if count > skipped:
            # With one thread, since the rounding of BLAS depends on their number.
            limit = import_library("threadpoolctl").threadpool_limits
            with sklearn_module("utils.extmath") as extmath, limit(1, "blas"):
                found = extmath.randomized_svd(
                    rows, count, n_iter=5, transpose=False, random_state=0
                )
            axes = single_block(self.width, TOPICS)
            axes[columns, : count - skipped] = found[-1][skipped:].T
            topics[:] = self.times(axes)
        return centred_unit_rows(topics)


class Words(Content):
    """TF-IDF with sublinear counts."""

    _skipped_topics = 1  # the first says only how ordinary a text's words are

    def __init__(self, found: WordCounts) -> None:
        counts, self.width = found.counts, len(found.words)
        self.known = np.diff(counts.indptr) > 0
        self.matrix = counts
        if self.known.any():
            everything = np.ones(self.width, dtype=bool)
            written = submatrix(counts, self.known, everything).to_scipy(self.width)
            np.maximum(written.data, 1, out=written.data)
            with sklearn_module("feature_extraction.text") as text:
                weighting = text.TfidfTransformer(sublinear_tf=True).fit(written)
                self.matrix = counts._replace(weights=weighting.transform(written, copy=False).data)
        self._by_word = transpose(self.matrix, self.width)

    def times(self, block: np.ndarray) -> np.ndarray:
        return multiply(self.matrix, block)

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        return multiply(self._by_word, block)

    def _part(self, chosen: np.ndarray) -> tuple[Any, np.ndarray]:
        rows = submatrix(self.matrix, chosen, np.ones(self.width, dtype=bool))
        users = np.bincount(rows.indices, minlength=self.width)
        kept = np.lexsort((self._column_draws, -users))[:_SAMPLED_WORDS]
        kept = kept[users[kept] >= FEWEST_USERS]
        return rows.to_scipy(self.width)[:, kept].astype(np.float32), kept

    @cached_property
    def _column_draws(self) -> np.ndarray:
        """From who uses each word, so that nothing depends on its spelling."""
        return self.transposed_times(self.times(np.ones((self.width, 1))))[:, 0] * 1e3 % 1


class Features(Content):
    """Standardized columns. A blank counts as its column's mean."""

    def __init__(self, values: np.ndarray) -> None:
        given, self.width = ~np.isnan(values), values.shape[1]
        counts = given.sum(axis=0).clip(1)
        centred = np.where(given, values - np.nansum(values, axis=0, dtype=float) / counts, 0)
        deviation = np.sqrt(np.einsum("ij,ij->j", centred, centred) / counts)
        centred /= np.where(deviation > 0, deviation, np.inf)
        self.matrix = unit_rows(centred)
        self.known = np.count_nonzero(self.matrix, axis=1) > 0

    def times(self, block: np.ndarray) -> np.ndarray:
        return np.einsum("id,cd->ic", self.matrix, np.ascontiguousarray(block.T))

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        return np.array([np.einsum("id,i->d", self.matrix, column) for column in block.T]).T

    def _part(self, chosen: np.ndarray) -> tuple[Any, np.ndarray]:
        return self.matrix[chosen], np.ones(self.width, dtype=bool)


def centred_unit_rows(rows: np.ndarray) -> np.ndarray:
    """In place. Rows of zeros stay so, and do not count towards the mean."""
    filled = unit_rows(rows).any(axis=1, keepdims=True)
    mean = rows.sum(axis=0, dtype=float) / max(int(filled.sum()), 1)
    return unit_rows(np.subtract(rows, mean.astype(rows.dtype), out=rows, where=filled))


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale the rows to length 1, in place."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= np.where(lengths > 1e-12, lengths, np.inf).astype(rows.dtype)[:, None]
    return rows
