"""Taking tracks through a study's slices, each from its last state that still holds."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.memory import how_many_fit, return_freed_memory
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.linking import LinkedNetwork, link_graphs
from glp_pipeline.network.node_register import NodeRegister
from glp_pipeline.network.timeline import Stretch
from glp_pipeline.pipeline.monitoring.tracks import Track, checkpoint_positions
from glp_pipeline.propagation.fit import NO_ROWS
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.linked.fitting import Procedure
from glp_pipeline.propagation.linked.monitoring import Moment, Size, Step
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.store.manifest import digest
from glp_pipeline.store.memos import Memo, common_start

_BYTES_PER_STATE = 16  # for each node, label and track


class Periods(Protocol):
    """Where the slices come from."""

    def period_graph(self, key: str) -> Graph: ...
    def period_version(self, key: str) -> str: ...
    def slice_graph(self, key: str, period: Graph) -> Graph: ...
    def has_rows(self, keys: Sequence[str]) -> list[bool]: ...


class Given(NamedTuple):
    """A track's seeds among the nodes seen so far, and a hash of all else that it depends on."""

    seeds: Seeds
    more: str = ""

    def version(self) -> str:
        seeds = self.seeds
        groups = None if seeds.groups is None else seeds.groups.tolist()
        return digest([array_digest(seeds.nodes, seeds.codes), seeds.labels, groups, self.more])[
            :16
        ]


class Seeding(Protocol):
    """The seeds of every track, among some nodes."""

    @property
    def given(self) -> Mapping[str, Given]: ...


@dataclass(frozen=True)
class Visit:
    """One slice, which the `tracks` are to take."""

    position: int
    key: str
    graph: Graph  # of its whole window
    moment: Moment | None  # None if its own period has no nodes
    nodes: int  # seen so far
    shown: np.ndarray  # the number of each node of the graph, or −1 if no period has had it
    tracks: dict[str, Track]
    seeding: Any
    overlap: bool
    at_once: int  # the tracks that memory allows side by side

    def take(self, name: str, labels: int) -> tuple[Step | None, np.ndarray]:
        """Fit a track to the slice. Also returns the latest scores of the graph's nodes."""
        track, step = self.tracks[name], None
        assert track.monitor
        if self.moment:
            step = track.monitor.take(self.moment, self.seeding.given[name].seeds)
        scores = np.zeros((self.shown.size, labels), dtype=np.float32)
        if self.overlap:
            latest = track.by_node("latest", self.nodes, np.zeros(labels, dtype=np.float32))
            if self.moment and step:
                latest[self.moment.here.node] = step.scores
            scores[self.shown >= 0] = latest[self.shown[self.shown >= 0]]
        elif step:
            scores = step.scores[self.own_rows]
        return step, scores

    def given_labels(self, seeds: Seeds) -> np.ndarray:
        """For each node of the graph, its label as one of these seeds, or NO_LABEL."""
        codes = np.full(self.nodes + 1, NO_LABEL)  # the last is for the nodes without a number
        codes[seeds.nodes] = seeds.codes
        return codes[self.shown]

    @cached_property
    def own_rows(self) -> np.ndarray:
        """The visits of the graph's nodes, if windows do not overlap."""
        assert self.moment
        is_shown = np.zeros(self.nodes, dtype=bool)
        is_shown[self.shown] = True
        return np.flatnonzero(is_shown[self.moment.here.node])


class Follower:
    """The tracks of one network: the study's own, or a shuffled one.

    `seeding` finds the seeds among some nodes, from inputs whose hash is `seeds_version`.
    """

    def __init__(
        self,
        periods: Periods,
        keys: Sequence[str],
        method: Linked,
        memo: Memo,
        procedures: Mapping[str, Procedure | None],
        seeding: Callable[[Graph], Seeding],
        seeds_version: str,
        overlap: bool,
    ) -> None:
        self.keys, self._periods, self._method, self._memo = keys, periods, method, memo
        self._seeding, self._seeds_version, self._overlap = seeding, seeds_version, overlap
        self._versions = [periods.period_version(key) for key in keys]
        self._filled = np.flatnonzero(periods.has_rows(keys)).tolist()
        saved = memo.notes
        valid = common_start(self._versions, saved.get("versions", []))
        self._sizes = [Size(*size) for size in saved.get("sizes", [])[:valid]]
        self.register = NodeRegister()
        if self.size.nodes:
            self.register.add(memo.read_tables(saved["nodes"])["nodes"].head(self.size.nodes))
        self.tracks = {
            name: Track(memo, saved.get("tracks", {}).get(name, {}), procedure)
            for name, procedure in procedures.items()
        }
        self._seeded: tuple[int, Seeding] | None = None
        holds = dict.fromkeys(self.tracks, valid)
        if saved.get("seeds") != seeds_version:
            holds = self._same_seeds(valid)
        for name, track in self.tracks.items():
            track.rewind(holds[name])

    @cached_property
    def template(self) -> LinkedNetwork:
        """Some period's network. It tells how the study spells ids, and which side it reports."""
        key = self.keys[self._filled[-1] if self._filled else 0] if self.keys else None
        return link_graphs({key: self._periods.period_graph(key)} if key else {})

    def nodes(self, count: int | None = None) -> Graph:
        """The first nodes, or all that have been seen, without edges."""
        frame = (
            self.register.frame if len(self.register.frame) else self.template.nodes.node_frame()
        )
        return self.template.with_nodes(frame.head(self.size.nodes if count is None else count))

    def seeding(self, count: int | None = None) -> Any:
        """The seeds among those nodes."""
        count = self.size.nodes if count is None else count
        if not self._seeded or self._seeded[0] != count:
            self._seeded = count, self._seeding(self.nodes(count))
        return self._seeded[1]

    @property
    def size(self) -> Size:
        """Of all slices so far."""
        return self._sizes[-1] if self._sizes else Size(0, 0, 0)

    def visits(self, doing: str, until: int | None = None) -> Iterator[Visit]:
        """The slices that some track has yet to take. The caller has it do so before going on."""
        wanted, stop = checkpoint_positions(self._filled), until or len(self.keys)
        for position in range(min(track.done for track in self.tracks.values()), stop):
            progress.report(f"{doing}: slice {position + 1:,} of {stop:,}")
            visit = self._visit(position)
            yield visit
            has_refitted = visit.moment and "window" in vars(visit.moment)
            del visit
            if has_refitted:
                return_freed_memory()
            if position + 1 in wanted and self._memo.lasts:
                run_tasks(Track.checkpoint, self.tracks.values())
                if position + 1 < stop:  # so that a run that is killed need not start over
                    self.save()

    def save(self) -> None:
        """Keep all that the tracks have done."""
        if not self._memo.lasts:
            return
        wanted = checkpoint_positions(self._filled)
        notes = {
            "versions": self._versions[: len(self._sizes)],
            "sizes": self._sizes,
            "seeds": self._seeds_version,
            "nodes": self._memo.write_tables({"nodes": self.register.frame}),
            "tracks": {name: track.to_notes(wanted) for name, track in self.tracks.items()},
        }
        self._memo.save(notes)

    def _same_seeds(self, valid: int) -> dict[str, int]:
        """For each track, the first slices in which it would be given the seeds that it had."""
        holds = dict.fromkeys(self.tracks, 0)
        for position in range(valid):
            unbroken = [n for n, t in self.tracks.items() if holds[n] == position < t.done]
            for name in unbroken:
                given = self.seeding(self._sizes[position].nodes).given[name]
                holds[name] += self.tracks[name].seeds[position] == given.version()
        return holds

    def _visit(self, position: int) -> Visit:
        key = self.keys[position]
        period = self._periods.period_graph(key)
        network = link_graphs({key: period})
        if self._filled and position == self._filled[-1]:
            vars(self).setdefault("template", network)  # spares loading it twice
        here = self._stretch(network)
        if position == len(self._sizes):
            entries = self.size.entries + network.timeline.links.indices.size
            visits = self.size.visits + here.node.size
            self._sizes.append(Size(len(self.register.frame), entries, visits))
        nodes, moment = self._sizes[position].nodes, None
        if here.node.size:
            earlier = [Size(0, 0, 0), *self._sizes[: position + 1]]
            times = [at for at in range(position + 1) if earlier[at] != earlier[at + 1]]
            since = partial(self._since, times)
            sizes = [self._sizes[at] for at in times]
            moment = Moment(here, sizes, since, self._method.linking.refit_edges)
        seeding = self.seeding(nodes)
        tracks = {name: track for name, track in self.tracks.items() if track.done == position}
        refits = False
        for name, track in tracks.items():
            track.begin(seeding.given[name].version())
            seeds = seeding.given[name].seeds
            refits |= bool(moment and track.monitor and track.monitor.refits(moment, seeds))
        # The window is loaded here, once, before the tracks' threads need it.
        size = (moment.window if moment and refits else here).timeline.extent
        labels = len(next(iter(seeding.given.values())).seeds.labels)
        held = size.bytes + len(self.tracks) * nodes * labels * _BYTES_PER_STATE
        self._method.require_room(size, labels, beside=held)
        at_once = how_many_fit(self._method.fit_bytes(size, labels), held)
        graph = self._periods.slice_graph(key, period)
        shown = here.node[network.is_reported]
        if self._overlap:
            shown = self._numbers_of(graph, network, nodes)
        return Visit(
            position, key, graph, moment, nodes, shown, tracks, seeding, self._overlap, at_once
        )

    def _stretch(self, network: LinkedNetwork) -> Stretch:
        frame = network.nodes.node_frame()
        return Stretch(network.timeline, self.register.add(frame) if len(frame) else NO_ROWS)

    def _since(self, times: Sequence[int], first: int) -> Stretch:
        keys = [self.keys[at] for at in times[first:]]
        graphs = run_tasks(self._periods.period_graph, keys)
        return self._stretch(link_graphs(dict(zip(keys, graphs, strict=True))))

    def _numbers_of(self, graph: Graph, network: LinkedNetwork, nodes: int) -> np.ndarray:
        known = self.register.frame.head(nodes).with_row_index("number")
        if network.onto and "side" in known.columns:
            known = known.filter(side=network.onto)
        named = graph.node_frame()
        if not (len(known) and len(named)):
            return np.full(len(named), -1)
        found = named.join(known, named.columns, how="left", maintain_order="left")
        return found["number"].cast(pl.Int64).fill_null(-1).to_numpy()


def array_digest(*arrays: np.ndarray) -> str:
    """A hash of whole numbers, whatever their type."""
    hasher = hashlib.sha256()
    for values in arrays:
        hasher.update(np.append(values, values.size).astype(np.int64).data)
    return hasher.hexdigest()
