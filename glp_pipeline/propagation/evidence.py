"""What a method may look at, apart from the seeds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import LayeredGraph
from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.network.timeline import Timeline
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import Direction


@dataclass(frozen=True)
class Evidence:
    """Matrices with a row for each node or, with a timeline, for each node in each of its slices.

    A fit has the same rows. Seeds are always nodes.
    """

    adjacency: Adjacency  # all edges
    signals: Signals | None = None  # the layers, words and features of a graph that has them
    timeline: Timeline | None = None
    undirected: Callable[[], Adjacency] | None = None  # builds A + Aᵀ, if the edges are directed

    @classmethod
    def of(cls, graph: Graph, direction: Direction) -> "Evidence":
        """A graph's edges in one direction."""
        signals = Signals.on(graph, direction) if isinstance(graph, LayeredGraph) else None
        undirected = partial(graph.adjacency, "undirected")
        return cls(graph.adjacency(direction), signals, None, undirected)

    @classmethod
    def over_time(cls, timeline: Timeline) -> "Evidence":
        """The edges of all slices."""
        return cls(SparseAdjacency(timeline.links, symmetric=True), timeline=timeline)

    @classmethod
    def pooled(cls, timeline: Timeline) -> "Evidence":
        """The same as one network, with a row for each node."""
        return cls(timeline.pooled, timeline.signals)

    def both_ways(self) -> Adjacency:
        """The same without directions. With signals, it is one network that stands for all."""
        if self.signals:
            return self.signals.undirected().with_likeness()
        return self.undirected() if self.undirected else self.adjacency

    def screened(self) -> "Evidence":
        """With the pooled layers as its edges, and signals only if several of them count."""
        if not self.signals:
            return self
        return Evidence(self.signals.pooled, self.signals if self.signals.are_several else None)

    @property
    def spoken_of(self) -> np.ndarray | None:
        """A mask of the population, or else of all but the items. None stands for all nodes."""
        return self.signals.spoken_of if self.signals else None

    @property
    def rows(self) -> int:
        return self.adjacency.size

    def rows_of(self, known: Seeds) -> tuple[np.ndarray, np.ndarray]:
        """These nodes' rows in ascending order, and for each row its node's place in `known`."""
        if self.timeline is None:
            return known.nodes, np.arange(known.nodes.size)
        places = np.full(self.timeline.nodes, -1, dtype=np.int32)
        places[known.nodes] = np.arange(known.nodes.size)
        rows = np.flatnonzero((places >= 0)[self.timeline.node])
        return rows, places[self.timeline.node[rows]]

    def given_labels(self, seeds: Seeds) -> np.ndarray:
        """Each row's label code if its node is a seed, and otherwise NO_LABEL."""
        rows, places = self.rows_of(seeds)
        codes = np.full(self.rows, NO_LABEL, dtype=np.int32)
        codes[rows] = seeds.codes[places]
        return codes
