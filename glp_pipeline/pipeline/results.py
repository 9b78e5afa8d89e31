"""The stored results that a stage reads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Lock
from typing import NamedTuple, get_args

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.slices import WHOLE, window
from glp_pipeline.network.storage import graph_from_frames
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import Manifest, StoredFile
from glp_pipeline.store.memos import Memo, Memos
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Study

LINKED_ASSET = "glp_linked"
ManifestKey = tuple[str, str | None]  # an asset, and a slice if it has slices


class Output(NamedTuple):
    """Where a stage may write while it computes."""

    write: Callable[[str, pl.DataFrame | str], StoredFile]
    memos: Memos


@dataclass(frozen=True)
class Results:
    """A fixed set of a study's results, seen from one slice or from none.

    A stage gets exactly the results that its fingerprint covers.
    """

    study: Study
    store: Store
    manifests: Mapping[ManifestKey, Manifest]
    slice: str | None = None
    _graphs: dict[str, Graph] = field(default_factory=dict)
    _loading_graph: Lock = field(default_factory=Lock)
    output: Output | None = None  # set while a stage computes

    @property
    def settings(self) -> StudySettings:
        return self.study.settings

    def at(self, slice_key: str) -> "Results":
        """The same results, seen from another slice."""
        return replace(self, slice=slice_key)

    def with_own_graph(self) -> "Results":
        """The same results for another thread, which may look at other slices' graphs."""
        return replace(self, _graphs=dict(self._graphs), _loading_graph=Lock())

    def memo(self, name: str) -> Memo:
        """What the stage at work has kept under this name. Only stages without slices have any."""
        keeps = self.output and not self.study.workspace.is_scratch
        return self.output.memos.open(name) if self.output and keeps else Memo()

    def keep(self, name: str, table: pl.DataFrame) -> StoredFile:
        """Store one of the stage's tables at once, so that it need not stay in memory."""
        assert self.output
        return self.output.write(name, table)

    def find(self, asset: str) -> Manifest | None:
        """An asset's manifest, or None if this slice has no result for it."""
        return self.manifests.get((asset, self.slice)) or self.manifests.get((asset, None))

    def manifest(self, asset: str) -> Manifest:
        """An asset's manifest."""
        if found := self.find(asset):
            return found
        place = f" for the slice {self.slice}" if self.slice else ""
        raise InputError(f"{self.study.name} has no {asset}{place} yet. Run `glp run` first.")

    def table(self, asset: str, name: str | None = None) -> pl.DataFrame:
        """One of an asset's tables, by default its first, without the store's own columns."""
        manifest = self.manifest(asset)
        file = manifest.files[name or next(iter(manifest.files))]
        added = ("study", "slice") if manifest.slice else ("study",)
        return self.store.read_table(file, without=added)

    def has_scores(self, direction: ResultDirection) -> bool:
        """Whether this slice has scores in a direction."""
        manifest = self.find(f"glp_{direction}")
        return manifest is not None and self._scores_name(direction) in manifest.files

    def scores(self, direction: ResultDirection, without: Sequence[str] = ()) -> pl.DataFrame:
        """This slice's scores, with a row for each node of its graph, in that order."""
        file = self.scores_file(direction)
        return self.store.read_table(file, without=("study", "slice", "direction", *without))

    def scores_file(self, direction: ResultDirection) -> StoredFile:
        """Where those are stored."""
        return self.manifest(f"glp_{direction}").files[self._scores_name(direction)]

    def propagation(self, direction: ResultDirection) -> PropagationSettings:
        """The settings of a direction's stored scores, in which `outside: auto` is decided."""
        outside = self.manifest(f"glp_{direction}").facts["outside"]
        return self.settings.propagation.changed(outside=outside)

    def spans_slices(self, direction: ResultDirection) -> bool:
        """Whether a direction's scores come from one fit over all slices."""
        return (f"glp_{direction}", None) in self.manifests

    def _scores_name(self, direction: ResultDirection) -> str:
        return f"scores@{self.slice}" if self.spans_slices(direction) else "scores"

    def slices(self) -> list[str]:
        """The study's slices, in order of time."""
        return slice_keys(self.manifest("raw_edgelist"))

    def directions(self) -> list[ResultDirection]:
        """The directions that have scores in some slice."""
        assets = {asset for asset, _ in self.manifests}
        known: list[ResultDirection] = [LINKED, *get_args(Direction)]
        return [way for way in known if f"glp_{way}" in assets]

    def graph(self) -> Graph:
        """This slice's graph. The last one stays in memory for the next stage."""
        manifest = self.manifest("graph")
        content = manifest.content()
        with self._loading_graph:
            if content not in self._graphs:
                self._graphs.clear()
                nodes = self.table("graph", "graph_nodes").drop("position")
                edges = self.table(
                    "graph", "graph_pairs" if manifest.facts["factored"] else "graph_edges"
                )
                tables = partial(self.table, "graph")
                self._graphs[content] = graph_from_frames(nodes, edges, manifest.facts, tables)
                self._graphs[content].folds_ids = self.settings.edges.fold_ids
            return self._graphs[content]

    def seeds(self) -> Seeds:
        """The seeds that this slice's graph holds."""
        labels = self.manifest("seed_partitions").facts["labels"]
        return match_seeds(self.graph(), self.table("seed_partitions", "slice_seeds"), labels)[0]

    def split(self) -> Split:
        """The hold-out and the folds of this slice's seeds, in the order of `seeds`."""
        partitions = self.table("seed_partitions")
        return Split(
            (partitions["split"] == "test").to_numpy(),
            partitions["fold"].fill_null(NEVER_TESTED).to_numpy(),
        )


def slice_keys(raw_edgelist: Manifest) -> list[str]:
    """The slices that the edge list was cut into."""
    return list(raw_edgelist.notes["slices"])


def window_tables(study: Study, raw_edgelist: Manifest, slice_key: str) -> list[str]:
    """The tables of the edge list that a slice's graph is built from."""
    keys = slice_keys(raw_edgelist)
    names = [
        f"edge_rows@{key}" for key in window(study.settings.slices, keys, keys.index(slice_key))
    ]
    if slice_key == WHOLE:
        names.append("declared_nodes")
    return [name for name in names if name in raw_edgelist.files]


def window_sources(study: Study, raw_edgelist: Manifest, slice_key: str) -> dict[str, str]:
    """The hashes of the input files, without those that have rows only for other slices."""
    keys, by_slice = slice_keys(raw_edgelist), raw_edgelist.notes.get("files_by_slice", {})
    own = window(study.settings.slices, keys, keys.index(slice_key))
    others = set().union(*by_slice.values()).difference(*(by_slice.get(key, ()) for key in own))
    return {
        name: sha for name, sha in raw_edgelist.provenance.sources.items() if name not in others
    }
