"""Labelling some of a study's slices again: shuffled, or with other seeds or settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.shuffling import shuffled_graph, shuffled_rows
from glp_pipeline.pipeline.results import Results, window_tables
from glp_pipeline.pipeline.slice_graphs import graph_of_pieces, period_tables
from glp_pipeline.propagation.linked.network import link_graphs
from glp_pipeline.propagation.linked.tables import fit_linked
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.scores import NO_LABEL, ModelWeights
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings.linked import LINKED, LinkedSettings, ResultDirection
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.study import StudySettings


class Labelled(NamedTuple):
    """A slice's graph, and each node's label as a position among the sorted labels."""

    slice: str
    graph: Graph
    codes: np.ndarray
    weights: ModelWeights


def rerun_reads(settings: StudySettings, other_graphs: bool = False) -> tuple[str, ...]:
    """What a stage that makes reruns reads."""
    rows = other_graphs or _shuffles_rows(settings)
    return ("raw_edgelist" if rows else "raw_edgelist.slices", "graph", "raw_seeds")


@dataclass(frozen=True)
class Rerun:
    """One way to run a study. It gives only labels, which takes less than calibrated scores."""

    results: Results
    direction: ResultDirection
    seeds: pl.DataFrame
    propagation: PropagationSettings
    shaping: GraphSettings
    shuffle: int | None = None  # the number of the shuffle; None keeps the edges as they are

    @classmethod
    def as_stored(cls, results: Results, direction: ResultDirection) -> "Rerun":
        """The run that the study made."""
        settings = results.settings
        seeds = results.table("raw_seeds")
        return cls(results, direction, seeds, settings.propagation, settings.graph)

    def labels(self, keys: Sequence[str]) -> Iterator[Labelled]:
        """These slices' labels."""
        if self.direction == LINKED:
            yield from self._linked_labels(keys)
            return
        for key in keys:
            graph = self._graph(key)
            yield Labelled(key, graph, *self._propagate(graph, self.direction))

    def _propagate(self, graph: Graph, direction: Direction) -> tuple[np.ndarray, ModelWeights]:
        seeds, codes = self._match(graph), np.full(graph.number_of_nodes(), NO_LABEL)
        others = np.delete(np.arange(codes.size), seeds.nodes)
        weights: ModelWeights = ()
        if seeds.nodes.size and others.size:
            adjacency, settings = graph.adjacency(direction), self.propagation
            (scores,) = method_for(settings).score_nodes(adjacency, [(seeds, others)], settings)
            codes[others], weights = scores.labels(settings), scores.weights
        codes[seeds.nodes] = seeds.codes
        return codes, weights

    def _linked_labels(self, keys: Sequence[str]) -> Iterator[Labelled]:
        settings = self.results.settings
        known = [key for key in self.results.slices() if self.results.at(key).find("graph")]
        periods = dict(zip(known, run_tasks(self._period_graph, known), strict=True))
        network, linking = link_graphs(periods), settings.linked or LinkedSettings()
        periods = {key: periods[key] for key in keys}
        seeds = self._match(network.nodes)
        fitted = fit_linked(network, seeds, self.propagation, linking, labels_only=True)
        for key, graph in periods.items():
            visits = network.reported_visits(known.index(key))
            if settings.slices.overlap:
                graph = self._graph(key)
                visits = network.latest_visits(graph.node_frame(), known.index(key))
            yield Labelled(key, graph, fitted.label_codes(visits), fitted.fit.weights)

    def _period_graph(self, key: str) -> Graph:
        return replace(self, results=self.results.with_own_graph())._graph(key, own_period=True)

    def _match(self, graph: Graph) -> Seeds:
        return match_seeds(graph, self.seeds, self.results.manifest("raw_seeds").facts["labels"])[0]

    def _graph(self, key: str, own_period: bool = False) -> Graph:
        here, settings = self.results.at(key), self.results.settings
        is_stored = self.shaping == settings.graph and not (own_period and settings.slices.overlap)
        if is_stored and self.shuffle is None:
            return here.graph()
        if is_stored and not _shuffles_rows(settings):
            return shuffled_graph(here.graph(), self._random(key))
        raw = here.manifest("raw_edgelist")
        names = period_tables(here) if own_period else window_tables(here.study, raw, key)
        pieces = [here.table("raw_edgelist", name) for name in names]
        if self.shuffle is not None:
            ordered = bool(raw.facts["directed"] or self.shaping.project)
            periods = [piece for piece in pieces if "source" in piece.columns]
            if self.direction == LINKED:  # a period must be shuffled alike in every window
                named = zip(periods, names, strict=False)
                pieces = [shuffled_rows(rows, ordered, self._random(name)) for rows, name in named]
            elif periods:
                pieces = [shuffled_rows(pl.concat(periods), ordered, self._random(key))]
        return graph_of_pieces(here, pieces, self.shaping)

    def _random(self, name: str) -> np.random.Generator:
        """By name and not by position, so that other slices coming and going change nothing."""
        seed = self.results.settings.validation.random_seed
        return np.random.default_rng([seed, self.shuffle or 0, *name.encode()])


def _shuffles_rows(settings: StudySettings) -> bool:
    """Whether a stored graph is too far from the rows to be shuffled in their place."""
    return bool(settings.graph.project or (settings.linking and settings.slices.overlap))
