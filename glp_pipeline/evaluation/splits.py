"""Splitting the seeds into a hold-out and into folds.

A seed's place follows from a hash of its id, so it depends neither on the order of the rows nor
on a library's random generator, and it seldom moves when other seeds are added. The URLs of an
outlet stay together.
"""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.network.graph import Graph
from glp_pipeline.network.labelled_nodes import find_labelled
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.validation import ValidationSettings

NEVER_TESTED = -1


class Split(NamedTuple):
    """For each seed, whether the hold-out tests it, and the fold that does."""

    is_test: np.ndarray
    fold: np.ndarray

    def at(self, positions: np.ndarray) -> "Split":
        """The places of the seeds at these positions."""
        return Split(self.is_test[positions], self.fold[positions])


def split_seeds(ids: Iterable[str], labels: np.ndarray, settings: ValidationSettings) -> Split:
    """Split every label alike. A label's only seed is never tested; few seeds get fewer folds."""
    listed = {node: f"!{place:09}" for place, node in enumerate(settings.seed_order)}  # sort first
    digests = [
        listed.get(node) or hashlib.sha256(f"{settings.random_seed}:{node}".encode()).hexdigest()
        for node in ids
    ]
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.lexsort((np.array(digests, dtype=str), codes))
    rank = np.empty(codes.size, dtype=np.int64)
    rank[order] = np.arange(codes.size) - np.repeat(np.cumsum(counts) - counts, counts)
    peers = counts[codes]
    tested = np.minimum(np.maximum(np.round(settings.test_size * peers), 1), peers - 1)
    folds = min(settings.folds, counts.max(initial=0))
    return Split(rank < tested, np.where(peers > 1, rank * folds // peers, NEVER_TESTED))


def split_matched(graph: Graph, seeds: Seeds, settings: ValidationSettings) -> Split:
    """Split the seeds that a graph holds."""
    units, positions = seeds.units()
    ids = graph.ids.gather(units.nodes) if units.groups is None else units.groups
    return split_seeds(ids, units.codes, settings).at(positions)


def split_all_seeds(graph: Graph, given: pl.DataFrame, settings: ValidationSettings) -> Split:
    """The same, but absent seeds are split too, so that each keeps its place in every slice."""
    split = split_seeds(given["node_id"], given["label"].to_numpy(), settings)
    return split.at(find_labelled(graph, given).rows)
