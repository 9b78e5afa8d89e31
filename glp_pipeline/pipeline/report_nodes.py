"""Gathering the nodes that the report lists, from all slices: their figures, labels and ties."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.analysis.ties import NONE, Ties, main_ties
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.graph import Graph, node_index_of, projection_of
from glp_pipeline.pipeline.results import Results
from glp_pipeline.propagation.score_columns import label_codes, suffixed
from glp_pipeline.reporting.data import ListedNodes
from glp_pipeline.settings.linked import LINKED, ResultDirection

MOST_NODES = 25_000
# Ids can be whole URLs, so their bytes are bounded too, with those of the display names.
_MOST_TEXT_BYTES = 1_200_000
_NAMED_MOVERS, _NAMED_ITEMS = 1000, 10_000
# These keep the report of a long study from costing more with every slice.
_MOST_ROWS_READ, _MOST_GRAPHS, _MOST_EDGES_READ = 4_000_000, 200, 2_000_000
_FIGURES = ("node_id", "side", "seed_label", "degree", "strength", "pagerank")


@dataclass(frozen=True)
class NodeLister:
    """The report has a slice in `focus`."""

    stored: Results
    focus: str
    directions: Sequence[ResultDirection]
    labels: Sequence[str]
    names: Mapping[str, str]
    respell: Callable[[pl.Series], pl.Series]  # gives the ids as the report shows them

    def listed(self, movers: pl.DataFrame) -> ListedNodes:
        """The seeds, the first `movers`, and then the nodes that are most central overall."""
        progress.report("Listing the nodes")
        sizes = {
            key: manifest.files["nodes"].rows
            for key in self.stored.slices()
            if (manifest := self.stored.at(key).find("structure")) and manifest.files["nodes"].rows
        }
        keys = self._slices_to_read(sizes)
        tables = dict(zip(keys, run_tasks(self._read, keys), strict=True))
        visits = pl.concat(
            table.with_row_index("position").with_columns(slice=pl.lit(at, pl.Int32))
            for at, table in enumerate(tables.values())
        )
        chosen, total = self._choose(visits, movers, is_timed=len(keys) > 1)
        visits = visits.join(chosen, node_keys(chosen)).sort("row", "slice")
        # A node is shown as it was in the report's slice, or else when it was last seen.
        rows = (
            visits.with_columns(slices=pl.len().over("row"))
            .sort("row", pl.col("slice") == keys.index(self.focus), "slice")
            .unique("row", keep="last", maintain_order=True)
            .with_columns(node_id="shown")
        )
        return ListedNodes(rows, visits, keys, len(sizes), total, *self._ties(rows, visits, tables))

    def _slices_to_read(self, sizes: Mapping[str, int]) -> list[str]:
        """All, or else some at even steps through the one in focus."""
        keys = list(sizes)
        step = -(-sum(sizes.values()) // _MOST_ROWS_READ)
        return keys[keys.index(self.focus) % step :: step]

    def _read(self, key: str) -> pl.DataFrame:
        here = self.stored.at(key)
        file = here.manifest("structure").files["nodes"]
        names = {
            way: {name: suffixed(name, way) for name in ("dominant_label", "confidence")}
            for way in self.directions
        }
        wanted = {*_FIGURES, *(name for pair in names.values() for name in pair.values())}
        nodes = here.store.read_table(file, without=set(file.columns or ()) - wanted)
        for way in filter(here.spans_slices, self.directions):
            others = set(here.scores_file(way).columns or ()) - set(names[way])
            nodes = nodes.hstack(here.scores(way, without=[*others]).rename(names[way]))
        return nodes.with_columns(
            pl.selectors.contains("_label").cast(pl.Enum(self.labels)),
            pl.selectors.starts_with("confidence").cast(pl.Float32),
            pagerank=pl.col("pagerank") * len(nodes),
        )

    def _choose(
        self, visits: pl.DataFrame, movers: pl.DataFrame, is_timed: bool
    ) -> tuple[pl.DataFrame, int]:
        """The keys of the nodes with each one's `row` and `shown` id, and the number of all."""
        keys = node_keys(visits)
        first = movers.filter(pl.col("rank") <= _NAMED_MOVERS)["node_id"]
        nodes = visits.select(*keys, "pagerank", wanted=pl.col("seed_label").is_not_null())
        if is_timed:
            # In whole numbers, whose sum does not depend on the order of adding.
            rank = (pl.col("pagerank") * 1e6).cast(pl.Int64).sum()
            nodes = nodes.group_by(keys).agg(rank, pl.col("wanted").any())
        order, falling = ["wanted", "pagerank", *keys], [True, True, *[False] * len(keys)]
        chosen = (
            nodes.with_columns(wanted=pl.col("wanted") | pl.col("node_id").is_in(first.implode()))
            .top_k(MOST_NODES, by=order, reverse=[not down for down in falling])
            .sort(order, descending=falling)
        )
        shown = self.respell(chosen["node_id"])
        sizes = [len(f"{node}{self.names.get(node, '')}".encode()) for node in shown]
        fits = pl.Series(sizes).cum_sum() <= _MOST_TEXT_BYTES
        chosen = chosen.with_columns(shown=shown).filter(fits)
        chosen = chosen.sort(-pl.col("pagerank"), "shown", *keys[1:])
        return chosen.select(*keys, "shown").with_row_index("row"), len(nodes)

    def _ties(
        self, rows: pl.DataFrame, visits: pl.DataFrame, tables: Mapping[str, pl.DataFrame]
    ) -> tuple[dict[ResultDirection, Ties], list[str] | None]:
        """Each row's ties in the slice that it shows, and any items that those name."""
        ties = {way: Ties.unknown(len(rows)) for way in self.directions}
        items: dict[str, int] = {}
        keys, shown = list(tables), rows.partition_by("slice", as_dict=True)
        present = visits.select("slice", "position", "row").partition_by("slice", as_dict=True)

        def gather(at: int) -> None:
            graph, table = self.stored.at(keys[at]).with_own_graph().graph(), tables[keys[at]]
            if graph.stores_edges:
                places = np.full(len(table), NONE)
                places[present[at,]["position"]] = present[at,]["row"]
            else:
                places = self._item_places(graph, items)
            nodes, own = shown[at,]["position"].to_numpy(), shown[at,]["row"].to_numpy()
            for way in self.directions:
                label = pl.coalesce("seed_label", suffixed("dominant_label", way))
                sure = pl.when(label.is_not_null()).then(suffixed("confidence", way)).otherwise(0)
                # A seed counts for a little more than a node that is merely certain.
                sure = pl.when(pl.col("seed_label").is_null()).then(sure.round(2)).otherwise(1.01)
                labels, sureness = table.select(label=label, sure=sure)
                codes = label_codes(labels, self.labels)
                direction = "undirected" if way == LINKED else way
                found = main_ties(graph, direction, nodes, codes, sureness.to_numpy(), places)
                for whole, part in zip(ties[way], found, strict=True):
                    whole[own] = part

        # Items are numbered in the order in which they are met.
        factored = {key: self.stored.at(key).manifest("graph").facts["factored"] for key in keys}
        most = 1 if any(factored.values()) else None
        run_tasks(gather, self._graphs_to_read(rows, keys), most)
        return ties, list(items) if factored[self.focus] else None

    def _graphs_to_read(self, rows: pl.DataFrame, keys: Sequence[str]) -> list[int]:
        """The slice in focus, and then those that most rows show."""
        counts = rows["slice"].value_counts().sort("count", "slice", descending=True)
        focus, edges = keys.index(self.focus), 0.0
        chosen = [focus] if focus in counts["slice"] else []
        for at in counts["slice"].filter(counts["slice"] != focus).head(_MOST_GRAPHS):
            graph = self.stored.at(keys[at]).manifest("graph")
            edges += graph.figures["rows" if graph.facts["factored"] else "edges"]
            if edges > _MOST_EDGES_READ:
                break
            chosen.append(at)
        return chosen

    def _item_places(self, graph: Graph, items: dict[str, int]) -> np.ndarray:
        """Number a projection's most shared items, adding the new ones to `items`."""
        projection = projection_of(graph)
        assert projection
        sharers = np.diff(projection.by_item.indptr)
        ids = node_index_of(graph).absent["node_id"].head(sharers.size)
        table = pl.DataFrame({"id": ids, "sharers": sharers}).with_row_index()
        table = table.filter(pl.col("sharers") > 1).sort(-pl.col("sharers"), "index")
        table = table.head(_NAMED_ITEMS)
        table = table.with_columns(id=self.respell(table["id"])).sort(-pl.col("sharers"), "id")
        places = np.full(sharers.size, NONE)
        places[table["index"]] = [items.setdefault(item, len(items)) for item in table["id"]]
        return places
