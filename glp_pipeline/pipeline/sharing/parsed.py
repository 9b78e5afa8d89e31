"""A study's inputs as they were parsed, and what their ids stand for."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from glp_pipeline.analysis.breakdowns import grouping_columns
from glp_pipeline.inputs.layers import layer_facts
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.network.node_index import NodeIndex
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.settings.study import StudySettings

ENDS = ("source", "target")
LABEL_TABLES = ("seeds", "external")
# A row of a layer of words, whose target is the whole text of a post.
IS_TEXT = pl.col("target").str.starts_with(WORDS)
_LONGEST_GROUP_NAME = 80  # a column with longer values holds texts


@dataclass(frozen=True)
class ParsedInputs:
    """Tables come without the column `study`."""

    study: StudyResults

    @property
    def settings(self) -> StudySettings:
        return stored_results_of(self.study).settings

    def table(self, name: str) -> pl.DataFrame | None:
        """A table of the inputs, if the study has it."""
        return self.study.table(name).drop("study") if name in self.study.tables else None

    def rows(self) -> list[pl.LazyFrame]:
        """The edge rows, and any that belong to no slice."""
        names = (name for name in ("edge_rows", "undated_rows") if name in self.study.tables)
        return [self.study.scan(name).drop("study") for name in names]

    @cached_property
    def item_kinds(self) -> dict[str, str]:
        """By layer, what the ids of its items begin with."""
        edges = self.settings.edges
        is_layered = edges.is_layered(bool(self.settings.graph.project))
        return dict(layer_facts(edges)["item_kinds"]) if is_layered else {}

    @cached_property
    def index(self) -> NodeIndex:
        """Every node of any slice, before the filters."""
        sides = pl.concat(
            rows.filter(~IS_TEXT if end == "target" else True)
            .select(node_id=end, side=pl.lit(end))
            .unique()
            for rows in self.rows()
            for end in ENDS
        ).collect()
        for name in ("declared_nodes", "node_features"):
            if (listed := self.table(name)) is not None:
                sides = pl.concat([sides, listed.select("node_id", side=pl.lit("source"))])
        shaping, edges = self.settings.graph, self.settings.edges
        return NodeIndex(
            sides.unique().sort(pl.all()),
            seed_side=shaping.seed_side,
            items=None if edges.is_layered(bool(shaping.project)) else edges.extract,
            item_kinds=tuple(sorted(set(self.item_kinds.values()))),
        )

    @cached_property
    def ids(self) -> pl.Series:
        return self.index.present["node_id"].unique(maintain_order=True)

    @cached_property
    def items(self) -> pl.Series:
        """The ids that are no account's: links, hashtags and the like."""
        nodes, node = self.index.present, pl.col("node_id")
        if self.item_kinds:
            kinds = (node.str.starts_with(f"{kind}:") for kind in self.item_kinds.values())
            is_item = pl.any_horizontal(kinds)
        else:
            extract = self.settings.edges.extract
            names_accounts = extract in ("mentions", "retweets")
            is_item = pl.lit(bool(extract or self.settings.graph.project) and not names_accounts)
        return nodes.filter(is_item, node.is_unique(), side="target")["node_id"]

    @cached_property
    def labelled(self) -> dict[str, pl.DataFrame]:
        """The seeds and any external set, each id as the graph spells it and as `written`."""
        tables = {name: self.table(name) for name in LABEL_TABLES}
        return {
            name: table.with_columns(
                node_id=self.index.respelled(table["node_id"]), written="node_id"
            )
            for name, table in tables.items()
            if table is not None
        }

    @cached_property
    def outlets(self) -> pl.DataFrame:
        """Each URL under an `outlet` of known label, named by the `given` id. Seeds first."""
        index = self.index
        if not self.settings.graph.project:  # then an id is one node, at whichever end
            index = NodeIndex(self.ids.to_frame(), items=index.items)
        found = [
            urls.select("node_id", "outlet", given=table["node_id"].gather(urls["row"]))
            for table in self.labelled.values()
            for urls in [index.outlet_urls(table).sort("row", "node_id")]
        ]
        return pl.concat(found)

    @cached_property
    def properties(self) -> pl.DataFrame | None:
        """The node file, or else a graph file's attributes, with one row for each node."""
        tables = (self.table(name) for name in ("node_properties", "node_attributes"))
        table = next((table for table in tables if table is not None), None)
        return None if table is None else table.unique("node_id", keep="first", maintain_order=True)

    def breakdown_columns(self) -> list[str]:
        """Those that the study gives shares by, unless it took a column of texts for one."""
        table, findings = self.properties, self.settings.findings
        if table is None or not self.settings.nodes:
            return []
        return [
            name
            for name in grouping_columns(table, findings)
            if findings.breakdown or (table[name].str.len_chars() <= _LONGEST_GROUP_NAME).all()
        ]
