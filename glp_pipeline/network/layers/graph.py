"""A graph that keeps its layers apart. As a plain graph it is their sum."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
import polars as pl

from glp_pipeline.network.graph import Graph, StoredGraph, node_index_of
from glp_pipeline.network.layers.content import Content, Features, Words
from glp_pipeline.network.layers.word_counts import WordCounts
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.network.matrix.csr import Csr, symmetrize
from glp_pipeline.network.matrix.edge_arrays import both_ways, submatrix, without_loops
from glp_pipeline.network.node_index import NodeIndex
from glp_pipeline.settings.reading import FEATURES

IN_POPULATION = "in_population"  # a column of the scores, unless the population is all nodes


@dataclass(frozen=True)
class Layers:
    """All that is known of some nodes, each of which has a row in every matrix."""

    size: int
    links: Mapping[str, Csr]  # as `Graph.matrix()`; those of items always run both ways
    of_items: frozenset[str]  # the layers whose targets are not accounts
    is_item: np.ndarray
    words: Mapping[str, WordCounts] = field(default_factory=dict)
    features: np.ndarray | None = None  # nodes by dimensions, NaN where unknown
    population: np.ndarray | None = None  # a mask; None for all nodes
    # The targets of the layers in which no target is a source. Other layers may name them too.
    is_far_side: np.ndarray | None = None
    _cache: Cache = field(default_factory=Cache, init=False, compare=False)

    @property
    def contents(self) -> dict[str, Content]:
        """The words and the features that say anything, by name."""

        def build() -> dict[str, Content]:
            found: dict[str, Content] = {name: Words(one) for name, one in self.words.items()}
            if self.features is not None:
                found[FEATURES] = Features(self.features)
            return {name: content for name, content in found.items() if content.known.any()}

        return self._cache.get("contents", build)

    @property
    def names(self) -> list[str]:
        """Those of all signals."""
        return [*self.links, *self.words, *([] if self.features is None else [FEATURES])]

    @property
    def between_accounts(self) -> list[str]:
        """The layers that join accounts to accounts, or all if none does."""
        return [name for name in self.links if name not in self.of_items] or list(self.links)

    @property
    def spoken_of(self) -> np.ndarray:
        """A mask of the population, or else of all but the items."""
        return ~self.is_item if self.population is None else self.population

    def undirected(self) -> "Layers":
        """From those of a directed graph."""
        links = self.links.items()
        both = replace(self, links={n: m if n in self.of_items else both_ways(m) for n, m in links})
        vars(both)["_cache"] = self._cache
        return both

    def only(self, name: str) -> "Layers":
        """One of the `contents` by itself."""
        words = {key: found for key, found in self.words.items() if key == name}
        alone = replace(self, links={}, words=words, features=None if words else self.features)
        alone._cache.get("contents", lambda: {name: self.contents[name]})
        return alone

    def among(self, nodes: np.ndarray) -> "Layers":
        """The nodes of a mask."""
        return replace(
            self,
            size=int(nodes.sum()),
            links={name: submatrix(one, nodes, nodes) for name, one in self.links.items()},
            is_item=self.is_item[nodes],
            words={name: one.among(nodes) for name, one in self.words.items()},
            features=None if self.features is None else self.features[nodes],
            population=None if self.population is None else self.population[nodes],
            is_far_side=None if self.is_far_side is None else self.is_far_side[nodes],
        )


class LayeredGraph(StoredGraph):
    """Its matrix is the sum of its layers, each times its weight."""

    def __init__(
        self, node_index: NodeIndex, layers: Layers, directed: bool, weights: Mapping[str, float]
    ) -> None:
        self.layers, self.weights = layers, weights
        super().__init__(node_index, self._sum_of(layers.links), directed)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {', '.join(self.layers.names)}>"

    @cached_property
    def _of_accounts(self) -> Graph:
        matrix = self._sum_of(self.layers.between_accounts)
        graph = StoredGraph(node_index_of(self), matrix, self.directed)
        graph.folds_ids, graph.attributes = self.folds_ids, self.attributes
        return graph

    def _sum_of(self, names: Iterable[str]) -> Csr:
        weighted = ((self.layers.links[name], self.weights.get(name, 1)) for name in names)
        return added_up(weighted, self.layers.size)


def added_up(weighted: Iterable[tuple[Csr, float]], size: int) -> Csr:
    """The sum of square matrices, each times a factor."""
    zero = Csr(np.zeros(size + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    terms = (
        one if factor == 1 else one._replace(weights=factor * one.weights)
        for one, factor in weighted
        if factor
    )
    return reduce(symmetrize, terms, next(terms, zero))


def log_weighted(matrix: Csr) -> Csr:
    """Without loops, and with log weights whose median is 1, so that layers can be added up."""
    matrix = without_loops(matrix)
    relative = matrix.weights / (np.median(matrix.weights) if matrix.weights.size else 1)
    return matrix._replace(weights=np.log1p(relative) / np.log(2))


def layers_of(graph: Graph) -> Layers | None:
    """A graph's layers, if it has any."""
    return graph.layers if isinstance(graph, LayeredGraph) else None


def population_of(graph: Graph) -> np.ndarray | None:
    """A mask of the nodes that shares and tests speak of, or None for all."""
    return graph.layers.population if isinstance(graph, LayeredGraph) else None


def population_mask(graph: Graph) -> np.ndarray:
    """The same, as a mask in either case."""
    population = population_of(graph)
    return np.ones(graph.number_of_nodes(), dtype=bool) if population is None else population


def between_accounts(graph: Graph) -> Graph:
    """The same nodes with only the edges that join accounts to accounts, if there are any."""
    return graph._of_accounts if isinstance(graph, LayeredGraph) else graph


def account_mask(graph: Graph) -> np.ndarray:
    """All nodes but the items, which `between_accounts` leaves without an edge."""
    layers = layers_of(graph)
    if layers is None or layers.of_items >= set(layers.links):
        return np.ones(graph.number_of_nodes(), dtype=bool)
    return ~layers.is_item


def accounts_only(graph: Graph) -> Graph:
    """`between_accounts`, without the items."""
    plain, kept = between_accounts(graph), account_mask(graph)
    if kept.all():
        return plain
    index = node_index_of(graph).keeping(kept, "item")
    accounts = StoredGraph(index, submatrix(plain.matrix(), kept, kept), graph.directed)
    accounts.folds_ids, accounts.attributes = graph.folds_ids, graph.attributes
    return accounts


def without_kinds(graph: Graph) -> pl.Series:
    """The ids as people write them: `#vote` for `hashtag:vote`, and a domain as itself."""
    ids = graph.ids
    for kind in node_index_of(graph).item_kinds:
        ids = ids.str.replace(f"^{pl.escape_regex(kind)}:", "#" if kind == "hashtag" else "")
    return ids


def with_population(table: pl.DataFrame, graph: Graph) -> pl.DataFrame:
    """A table with a row for each node, marked if the population is not all of them."""
    population = population_of(graph)
    return table if population is None else table.with_columns(pl.Series(IN_POPULATION, population))


def in_population(table: pl.DataFrame) -> pl.DataFrame:
    """The rows of a table of nodes that shares and tests speak of."""
    return table.filter(IN_POPULATION) if IN_POPULATION in table.columns else table
