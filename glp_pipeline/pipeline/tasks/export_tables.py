"""A study's stored results in the shapes that other programs want."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import polars as pl

from glp_pipeline.communities.agreement import strongest_memberships
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.pipeline.assets.community_tracks import with_lasting_ids
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.sharing.pseudonymous_report import pseudonymous_findings
from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms, with_sorted_ends
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.propagation.score_columns import suffixed, with_constants
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.linked import ResultDirection

# Tables that make sense only inside the store.
_INTERNAL = {
    *("graph_nodes", "graph_edges", "graph_pairs", "slice_seeds", "declared_nodes"),
    *("map_edges", "mover_paths", "label_counts", "community_members", "community_tracks"),
    *("separation", "fold_shares", "held_out_scores", "sample_codes"),
    *("probabilities", "provenance", "warnings", "coded_rows", "coded_ids"),
    *("graph_roles", "graph_layers", "graph_words", "graph_vocabulary"),
    *("undated_rows", "node_features"),
}
# Copies of the input, and large.
_ON_REQUEST = {"edges", "edge_rows"}
# Their columns are the user's. They join `nodes`, where some names have a meaning already.
_FROM_INPUT = ("node_properties", "node_attributes")
_RESERVED = ("label", "slice", "direction", "side")
_SAME_IN_ALL_DIRECTIONS = ("is_seed", "seed_label")


@dataclass(frozen=True)
class Export:
    """The results of some of a study's slices, of which at least one has a graph."""

    study: StudyResults
    slices: Sequence[str]
    pseudonyms: Pseudonyms | None = None

    @property
    def results(self) -> Results:
        return stored_results_of(self.study)

    def names(self, asked: Sequence[str] = ()) -> list[str]:
        """The tables to write: those asked for, or all but the copies of the edge list."""
        known = sorted({"nodes", "edges", *self.study.tables} - {*_INTERNAL, *_FROM_INPUT})
        if "community_members" in self.study.tables:  # even before their ids are tracked
            known = [*(name for name in known if name != "communities"), "communities"]
        for name in asked:
            if name not in known:
                raise InputError(f"{self.study.name} has no table {name!r}. {suggest(name, known)}")
        return list(dict.fromkeys(asked)) or [name for name in known if name not in _ON_REQUEST]

    def files(self, name: str) -> Iterator[tuple[str, pl.LazyFrame]]:
        """A table under its plain names: one per direction, if it has a column for that."""
        table = self._table(name)
        if "direction" not in table.collect_schema():
            yield name, self._shown(name, table)
            return
        present = set(table.select(pl.col("direction").unique()).collect().to_series())
        for direction in self._directions:
            if direction in present or not present:
                own = table.filter(direction=direction).drop("direction")
                yield suffixed(name, direction), self._shown(name, own)

    def with_graphs(self) -> list[str]:
        """The slices whose graph is stored."""
        return [key for key in self.slices if self.results.at(key).find("graph")]

    def nodes(self, slice_key: str) -> pl.DataFrame:
        """All that is known of a slice's nodes, by internal id."""
        here = self.results.at(slice_key)
        facts = here.manifest("graph").facts
        nodes = (
            here.table("graph", "graph_nodes").head(facts["nodes"]).select(facts["node_columns"])
        )
        keys = node_keys(nodes)
        parts = []
        for direction in self._directions:
            if here.has_scores(direction):
                scores = here.scores(direction)
                own = [c for c in scores.columns if c not in (*keys, *_SAME_IN_ALL_DIRECTIONS)]
                parts.append(scores.rename({name: suffixed(name, direction) for name in own}))
        if here.find("structure"):
            parts.append(here.table("structure", "nodes"))
        if here.find("communities"):
            parts.append(_strongest(here.table("communities", "community_members"), keys, here))
        for part in parts:
            nodes = _with_columns_of(nodes, part, keys)
        nodes = self.pseudonyms.table("nodes", nodes) if self.pseudonyms else nodes
        for given in self._given_columns:
            taken = {*_RESERVED, *nodes.columns} - {"node_id"}
            given = given.rename({name: f"input_{name}" for name in taken}, strict=False)
            nodes = _with_columns_of(nodes, given, ["node_id"])
        return nodes

    @cached_property
    def _directions(self) -> list[ResultDirection]:
        return self.results.directions()

    @cached_property
    def _given_columns(self) -> list[pl.DataFrame]:
        if self.pseudonyms:
            names = pl.DataFrame(
                list(self.pseudonyms.names.items()), ["node_id", "name"], orient="row"
            )
            kept = (self.pseudonyms.properties(), names if len(names) else None)
            return [t.with_columns(self.pseudonyms.of(t["node_id"])) for t in kept if t is not None]
        tables = (self.study.table(name) for name in _FROM_INPUT if name in self.study.tables)
        return [table.drop("study").unique("node_id", keep="first") for table in tables]

    def _shown(self, name: str, table: pl.LazyFrame) -> pl.LazyFrame:
        if not (pseudonyms := self.pseudonyms) or name == "findings":
            return table
        rows = table.collect() if name == "nodes" else pseudonyms.table(name, table.collect())
        settings = self.results.settings
        has_sides = name == "edge_rows" and (settings.graph.project or settings.has_signals)
        is_directed = self.results.at(self.with_graphs()[0]).manifest("graph").facts["directed"]
        if name in _ON_REQUEST and not is_directed and not has_sides:
            rows = with_sorted_ends(rows)
        return pseudonyms.in_new_order(name, rows).lazy()

    def _table(self, name: str) -> pl.LazyFrame:
        def by_slice(build: Callable[[str], pl.DataFrame], asset: str) -> list[pl.LazyFrame]:
            return [
                with_constants(build(key), slice=key).lazy()
                for key in self.slices
                if self.results.at(key).find(asset)
            ]

        if name in ("nodes", "edges"):
            parts = by_slice(self.nodes if name == "nodes" else self._edges, "graph")
        elif name in ("communities", "community_labels"):  # each is its asset's first table
            parts = by_slice(partial(self._with_lasting_ids, name), name)
        elif name == "findings" and self.pseudonyms:
            return pseudonymous_findings(self.pseudonyms).lazy()
        else:
            return self.study.scan(name, self.slices).drop("study")
        return pl.concat(parts, how="diagonal_relaxed")

    def _with_lasting_ids(self, asset: str, slice_key: str) -> pl.DataFrame:
        here = self.results.at(slice_key)
        return with_lasting_ids(here.table(asset), here)

    def _edges(self, slice_key: str) -> pl.DataFrame:
        graph = self.study.graph(slice_key)
        source, target, weight = graph.edge_arrays()
        ends = {"source": graph.ids.gather(source), "target": graph.ids.gather(target)}
        return pl.DataFrame({**ends, "weight": weight})


def _strongest(members: pl.DataFrame, keys: list[str], results: Results) -> pl.DataFrame:
    """Each node's one community."""
    single = strongest_memberships(members, keys).select(*keys, "community", "membership")
    return with_lasting_ids(single, results)


def _with_columns_of(nodes: pl.DataFrame, more: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    new = more.drop(name for name in more.columns if name in nodes.columns and name not in keys)
    if new.select(keys).equals(nodes.select(keys)):
        return nodes.hstack(new.drop(keys))
    return nodes.join(new, keys, how="left", maintain_order="left")
