"""A study's fits from its stored inputs: as it made them, shuffled, or with other choices."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.limits import RUN_BYTES_PER_ROW
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.linking import LinkedNetwork, link_graphs
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.network.shuffling import shuffled_graph, shuffled_rows
from glp_pipeline.network.timeline import Extent
from glp_pipeline.pipeline.monitoring.following import Follower, Given, Seeding
from glp_pipeline.pipeline.results import Results, window_tables
from glp_pipeline.pipeline.slice_graphs import graph_of_pieces
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import State, Trial
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.linked.fitting import Procedure
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.scores import NO_LABEL, Convergence
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings.linked import LINKED, LinkedSettings, ResultDirection
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import digest
from glp_pipeline.store.memos import Memo

_LABELS = "labels"  # the name of a track


class SliceLabels(NamedTuple):
    """A slice's graph, and each node's label as a position among the sorted labels."""

    slice: str
    graph: Graph
    codes: np.ndarray
    state: State


class _OwnSeeds(NamedTuple):
    given: dict[str, Given]


def fit_reads(settings: StudySettings, other_graphs: bool = False) -> tuple[str, ...]:
    """What a stage that shuffles or varies the study reads."""
    rows = other_graphs or _shuffles_rows(settings)
    return ("raw_edgelist" if rows else "raw_edgelist.slices", "graph", "raw_seeds")


@dataclass(frozen=True)
class FitSetup:
    """One way to fit a study."""

    results: Results
    direction: ResultDirection
    seeds: pl.DataFrame
    propagation: PropagationSettings
    shaping: GraphSettings
    shuffle: int | None = None  # the number of the shuffle; None keeps the edges as they are
    loaded: Cache | None = None  # if given, it keeps the stored graphs for the next fit

    @classmethod
    def as_stored(
        cls, results: Results, direction: ResultDirection, like: str | None = None
    ) -> "FitSetup":
        """The study's own. It has the other label if the scores of the slice `like` have it."""
        settings, seeds = results.settings, results.table("raw_seeds")
        propagation = results.at(like).propagation(direction) if like else settings.propagation
        return cls(results, direction, seeds, propagation, settings.graph)

    @property
    def spans_slices(self) -> bool:
        """Whether one fit covers all slices."""
        return self.direction == LINKED

    @property
    def is_monitored(self) -> bool:
        """Whether that fit goes through them one by one."""
        return self.spans_slices and self.linked.linking.monitoring

    @property
    def linked(self) -> Linked:
        return Linked(self.propagation, self.results.settings.linked or LinkedSettings())

    @property
    def method(self) -> Method:
        return self.linked if self.spans_slices else method_for(self.propagation)

    def fitted_slices(self, keys: Sequence[str]) -> list[str]:
        """The slices that must be read to label these."""
        wanted = self.results.slices() if self.spans_slices else keys
        return [key for key in wanted if self.results.at(key).find("graph")]

    def match(self, nodes: Graph) -> tuple[Seeds, pl.DataFrame]:
        """The seeds among these nodes, and those that are missing."""
        return match_seeds(nodes, self.seeds, self.results.manifest("raw_seeds").facts["labels"])

    def link(self, kept: Sequence[str]) -> tuple[LinkedNetwork, dict[str, Graph]]:
        """All slices as one network, and the graphs of the `kept` periods.

        Overlapping windows would count an edge many times, so each period brings only its own rows.
        """
        keys, size = self.fitted_slices(kept), self.extent()
        self.linked.require_room(size, self.label_count, beside=size.bytes)
        graphs = run_tasks(self.period_graph, keys)
        periods = dict(zip(keys, graphs, strict=True))
        return link_graphs(periods), {key: periods[key] for key in kept}

    @property
    def label_count(self) -> int:
        return len(self.results.manifest("raw_seeds").facts["labels"])

    def extent(self) -> Extent:
        """The size of the linked network at most, before it is loaded."""
        raw, keys = self.results.manifest("raw_edgelist"), self.fitted_slices(())
        visits = entries = 0
        for key in keys:
            rows = file.rows if (file := raw.files.get(f"edge_rows@{key}")) else 0
            graph = self.results.at(key).manifest("graph")
            visits += min(graph.files["graph_nodes"].rows, 2 * rows)
            entries += 2 * (
                rows if graph.facts["factored"] else min(rows, int(graph.figures["edges"]))
            )
        return Extent(len(keys), min(int(raw.figures["nodes"]), visits), visits, entries)

    def fit_bytes(self, key: str) -> int:
        """What it takes to load and label a slice, or all that are fitted with it."""
        if not self.spans_slices:
            figures = self.results.at(key).manifest("graph").figures
            nodes, labels = int(figures["nodes"]), self.label_count
            return RUN_BYTES_PER_ROW * int(figures["rows"]) + self.method.peak_bytes(nodes, labels)
        return self.linked.room_for(self.extent(), self.label_count)

    def period_graph(self, key: str) -> Graph:
        """The graph of a period's own rows."""
        return self._graph(key, own_period=True)

    def period_version(self, key: str) -> str:
        """A hash of all that a slice's `period_graph` and `slice_graph` are made from."""
        here, settings = self.results.at(key), self.results.settings
        parts = [key, here.manifest("graph").content(), settings.edges.fold_ids]
        if settings.slices.overlap or (self.shuffle is not None and _shuffles_rows(settings)):
            raw = here.manifest("raw_edgelist")
            seeds = self.shaping.keep_seeds and here.manifest("raw_seeds").content()
            shaping = self.shaping.model_dump(mode="json")
            parts += [raw.content(f"edge_rows@{key}"), shaping, seeds, settings.slices.window]
        return digest(parts)[:16]

    def has_rows(self, keys: Sequence[str]) -> list[bool]:
        """Whether each of these periods has edge rows of its own."""
        rows = dict(self.results.table("raw_edgelist", "slices")["slice", "rows"].rows())
        return [rows[key] > 0 for key in keys]

    def follower(
        self,
        memo: Memo,
        procedures: Mapping[str, Procedure | None],
        seeding: Callable[[Graph], Seeding],
    ) -> Follower:
        """What takes these fits of a monitored study through its slices."""
        known = (self.results.find(name) for name in ("raw_seeds", "raw_external"))
        version = digest([manifest and manifest.content() for manifest in known])
        keys, overlap = self.fitted_slices(()), self.results.settings.slices.overlap
        return Follower(self, keys, self.linked, memo, procedures, seeding, version, overlap)

    def slice_graph(self, key: str, period: Graph) -> Graph:
        """A slice's whole window, given the graph of its own period."""
        if not self.results.settings.slices.overlap:
            return period
        return replace(self, results=self.results.with_own_graph())._graph(key)

    def visits(self, network: LinkedNetwork, key: str, graph: Graph) -> np.ndarray:
        """For each node of a `slice_graph`, the visit whose scores it gets, or −1 for none."""
        if self.results.settings.slices.overlap:
            return network.latest_visits(graph.node_frame(), network.keys.index(key))
        return network.reported_visits(network.keys.index(key))

    def labels(self, keys: Sequence[str], start: State | None = None) -> Iterator[SliceLabels]:
        """These slices' labels, which take less time than calibrated scores."""
        if self.is_monitored:
            yield from (found for found in self._follow(keys, Memo())[1] if found.slice in keys)
            return
        if self.direction == LINKED:
            network, periods = self.link(keys)
            codes, state = self._label(Evidence.over_time(network.timeline), network.nodes, start)
            for key, period in periods.items():
                graph = self.slice_graph(key, period)
                visits = self.visits(network, key, graph)
                yield SliceLabels(key, graph, np.where(visits < 0, NO_LABEL, codes[visits]), state)
            return
        for key in keys:
            graph = self._graph(key)
            yield SliceLabels(
                key, graph, *self._label(Evidence.of(graph, self.direction), graph, start)
            )

    def measured(
        self,
        keys: Sequence[str],
        start: State,
        measure: Callable[[Graph, np.ndarray], float],
        memo: Memo,
    ) -> dict[str, float]:
        """A figure of each of these slices' labels. With monitoring, it goes on from `memo`."""
        if not self.is_monitored:
            return {one.slice: measure(one.graph, one.codes) for one in self.labels(keys, start)}
        follower, labelled = self._follow(keys, memo)
        notes = follower.tracks[_LABELS].notes
        for one in labelled:  # all of them, since the next run may ask for others
            notes[-1]["figure"] = measure(one.graph, one.codes)
        follower.save()
        return {key: notes[follower.keys.index(key)]["figure"] for key in keys}

    def _follow(self, keys: Sequence[str], memo: Memo) -> tuple[Follower, Iterator[SliceLabels]]:
        """The labels of each slice up to the last of these, unless `memo` has been through it."""
        method = self.linked

        def seeding(nodes: Graph) -> _OwnSeeds:
            return _OwnSeeds({_LABELS: Given(self.match(nodes)[0])})

        follower = self.follower(memo, {_LABELS: method.procedure(labels_only=True)}, seeding)

        def labelled() -> Iterator[SliceLabels]:
            last = max(map(follower.keys.index, keys), default=0)
            doing = "Linking the slices" if self.shuffle is None else "Comparing with chance"
            for visit in follower.visits(doing, last + 1):
                seeds = visit.seeding.given[_LABELS].seeds
                scores = visit.take(_LABELS, len(method.labels(seeds)))[1]
                given = visit.given_labels(seeds)
                codes = np.where(given == NO_LABEL, method.decide(scores, Convergence()), given)
                yield SliceLabels(visit.key, visit.graph, codes, State())

        return follower, labelled()

    def _label(
        self, evidence: Evidence, nodes: Graph, start: State | None
    ) -> tuple[np.ndarray, State]:
        seeds = self.match(nodes)[0]
        codes = evidence.given_labels(seeds)
        others = np.flatnonzero(codes == NO_LABEL)
        if not (seeds.nodes.size and others.size):
            return codes, State()
        (found,) = self.method.run_trials(evidence, [Trial(seeds, counted=others)], start)
        codes[others] = found.counted
        return codes, found.state

    def _graph(self, key: str, own_period: bool = False) -> Graph:
        here, settings = self.results.at(key), self.results.settings
        if own_period:  # periods are loaded side by side
            here = here.with_own_graph()
        is_stored = self.shaping == settings.graph and not (own_period and settings.slices.overlap)
        if is_stored and self.shuffle is None:
            return here.graph()
        if is_stored and not _shuffles_rows(settings):
            return shuffled_graph(self._stored_graph(here), self._random(key))
        raw = here.manifest("raw_edgelist")
        names = window_tables(here.study, raw, key)
        if own_period:
            names = [name for name in names if name == f"edge_rows@{key}"]
        pieces = [here.table("raw_edgelist", name) for name in names]
        if self.shuffle is not None and settings.has_signals:
            pieces = [_between_accounts(here, rows) for rows in pieces if "source" in rows.columns]
        if self.shuffle is not None:
            ordered = bool(raw.facts["directed"] or self.shaping.project)
            periods = [piece for piece in pieces if "source" in piece.columns]
            if self.spans_slices:  # a period must be shuffled alike in every window
                named = zip(periods, names, strict=False)
                pieces = [shuffled_rows(rows, ordered, self._random(name)) for rows, name in named]
            elif periods:
                pieces = [shuffled_rows(pl.concat(periods), ordered, self._random(key))]
        return graph_of_pieces(here, pieces, self.shaping)

    def _stored_graph(self, here: Results) -> Graph:
        if self.loaded is None:
            return here.graph()
        return self.loaded.get(here.manifest("graph").content(), here.graph)

    def _random(self, name: str) -> np.random.Generator:
        """By name and not by position, so that other slices coming and going change nothing."""
        seed = self.results.settings.validation.random_seed
        return np.random.default_rng([seed, self.shuffle or 0, *name.encode()])


def _between_accounts(here: Results, rows: pl.DataFrame) -> pl.DataFrame:
    """Of the rows of all layers, those that `shuffled_graph` would take."""
    layers = here.manifest("graph").facts["layers"]
    names = set(layers["links"]) - set(layers["of_items"]) or layers["links"]
    return rows.filter(pl.col("layer").is_in(list(names))).drop("layer")


def _shuffles_rows(settings: StudySettings) -> bool:
    """Whether a stored graph is too far from the rows to be shuffled in their place."""
    return bool(settings.graph.project or (settings.linking and settings.slices.overlap))
