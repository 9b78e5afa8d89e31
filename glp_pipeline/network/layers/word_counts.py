"""How often each node used each word."""

from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import made_ahead
from glp_pipeline.inputs.ids.coding import Hashed, IdCoder, ranked
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import submatrix

MOST_WORDS = 100_000
FEWEST_USERS = 2  # a word that one node uses joins it to no other
_POSTS_AT_ONCE = 25_000


class WordCounts(NamedTuple):
    """A matrix of nodes by words."""

    counts: Csr
    words: pl.Series  # sorted

    def among(self, nodes: np.ndarray) -> "WordCounts":
        """The rows of a mask."""
        return self._replace(counts=submatrix(self.counts, nodes, np.ones(len(self.words), bool)))


def count_words(
    authors: np.ndarray, posts: pl.Series, weights: np.ndarray, nodes: int
) -> WordCounts:
    """From the rows of a layer of words. It keeps the MOST_WORDS that the most nodes use."""
    coder = IdCoder()

    def split(first: int) -> tuple[np.ndarray, Hashed]:
        posted = posts[first : first + _POSTS_AT_ONCE].str.strip_prefix(WORDS).str.split(" ")
        words = posted.explode()
        is_word = (words != "").to_numpy()
        post = first + np.repeat(np.arange(len(posted), dtype=np.int32), posted.list.len())
        return post[is_word], coder.hash(Cells.of(words.filter(is_word)))

    batches = made_ahead(map(split, range(0, len(posts), _POSTS_AT_ONCE)))
    parts = [(post, coder.code(hashed)) for post, hashed in batches]
    post, code = map(np.concatenate, zip(*parts, strict=True))
    del parts
    cells = coder.cells()
    words, rank = ranked(cells.to_series(), cells)
    counts = csr_from_entries(authors[post], rank[code], weights[post], (nodes, len(words)))
    return in_common_use(WordCounts(counts, words.rename("word")))


def in_common_use(found: WordCounts) -> WordCounts:
    """Without the rarest words."""
    users = np.bincount(found.counts.indices, minlength=len(found.words))
    kept = np.zeros(users.size, dtype=bool)
    kept[np.argsort(-users, kind="stable")[:MOST_WORDS]] = True
    kept &= users >= FEWEST_USERS
    everyone = np.ones(found.counts.size, dtype=bool)
    return WordCounts(submatrix(found.counts, everyone, kept), found.words.filter(kept))
