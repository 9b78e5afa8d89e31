"""Joining the graphs of successive periods into one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.network.bipartite.incidence import Incidence, as_directed_graph
from glp_pipeline.network.graph import Graph, StoredGraph, node_index_of, projection_of
from glp_pipeline.network.layers.graph import Layers, layers_of
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import (
    both_ways,
    row_pointers,
    unit_weights,
    without_loops,
)
from glp_pipeline.network.node_index import OTHER_SIDE, NodeIndex
from glp_pipeline.network.timeline import (
    SIDES,
    Timeline,
    block_diagonal,
    links_of,
    number_by_first_visit,
)
from glp_pipeline.settings.network import Side


@dataclass(frozen=True)
class LinkedNetwork:
    """A timeline, and the names of its slices and nodes."""

    keys: Sequence[str]
    timeline: Timeline
    nodes: Graph  # all nodes by their numbers, without edges: it serves to find seeds
    onto: Side | None  # in a projection, the one side that is reported

    @cached_property
    def node_frame(self) -> pl.DataFrame:
        """Each node's `node_id`, and its `side` if both sides are reported."""
        frame = self.nodes.node_frame()
        return frame.drop("side", strict=False) if self.onto else frame

    @property
    def reported_sides(self) -> list[int]:
        """The values of `Timeline.side` whose nodes are reported."""
        has_items = self.onto and "side" in node_index_of(self.nodes).present.columns
        return [int(self.onto == "target")] if has_items else list(range(SIDES))

    @property
    def counted_sides(self) -> list[int]:
        """Those of them whose nodes count in the flows, and may be listed as movers."""
        return [0] if self.timeline.layers else self.reported_sides

    @cached_property
    def is_counted(self) -> np.ndarray:
        """A mask of those nodes."""
        return np.isin(self.timeline.side, self.counted_sides)

    @cached_property
    def is_reported(self) -> np.ndarray:
        """A mask of the nodes: all but the items of a projection."""
        return np.isin(self.timeline.side, self.reported_sides)

    def with_nodes(self, frame: pl.DataFrame) -> Graph:
        """Like `nodes`, for other nodes of the same study."""
        nodes = _without_edges(replace(node_index_of(self.nodes), present=frame))
        nodes.folds_ids = self.nodes.folds_ids
        return nodes

    def reported_visits(self, time: int) -> np.ndarray:
        """A slice's visits of reported nodes, in the order of its period's graph."""
        visits = self.timeline.visits(time)
        return visits.start + np.flatnonzero(self.is_reported[self.timeline.node[visits]])

    def latest_visits(self, nodes: pl.DataFrame, time: int) -> np.ndarray:
        """For rows like those of `node_frame`, the last visit up to a slice, or −1."""
        node = self.timeline.node[: self.timeline.starts[time + 1]]
        latest = np.full(self.timeline.nodes, -1)
        np.maximum.at(latest, node, np.arange(node.size))
        known = self.node_frame.with_columns(visit=latest).filter(pl.Series(self.is_reported))
        found = nodes.join(known, nodes.columns, how="left", maintain_order="left")
        return found["visit"].fill_null(-1).to_numpy()


def link_graphs(graphs: dict[str, Graph]) -> LinkedNetwork:
    """Link the periods' graphs. An unbuilt projection is read as its accounts and items."""
    if not graphs:
        nobody = NodeIndex(pl.DataFrame(schema={"node_id": pl.String}))
        return replace(link_graphs({"": _without_edges(nobody)}), keys=[])
    frames, matrices, layers = zip(*run_tasks(_nodes_and_links, graphs.values()), strict=True)
    visits = pl.concat(frames, how="diagonal")
    ids, (codes,) = code_ids([visits["node_id"]])
    side = np.zeros(codes.size, dtype=np.int32)
    if "side" in visits.columns:
        side = visits["side"].eq_missing("target").cast(pl.Int32).to_numpy()
    node, first_visits = number_by_first_visit(codes * SIDES + side, len(ids) * SIDES)
    starts = row_pointers(np.array([matrix.size for matrix in matrices]))
    timeline = Timeline(starts, node, block_diagonal(matrices, starts), side[first_visits])
    if any(layers):
        is_apart = np.ones(timeline.nodes, dtype=np.int32)
        is_apart[node[np.concatenate([one.spoken_of for one in layers])]] = 0
        timeline = replace(timeline, side=is_apart, layers=layers)

    some = next(iter(graphs.values()))
    index = node_index_of(some)
    present = visits[first_visits]
    all_nodes = replace(
        index,
        present=present,
        absent=index.absent.clear(),
        onto=None if "side" in present.columns else index.onto,
        seed_side=index.onto or index.seed_side,
    )
    nodes = _without_edges(all_nodes)
    nodes.folds_ids = some.folds_ids
    return LinkedNetwork(list(graphs), timeline, nodes, index.onto)


def _without_edges(index: NodeIndex) -> Graph:
    no_edges = Csr(np.zeros(len(index.present) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    return StoredGraph(index, no_edges, directed=False)


def _nodes_and_links(graph: Graph) -> tuple[pl.DataFrame, Csr, Layers | None]:
    nodes, index = graph.node_frame(), node_index_of(graph)
    if projection := projection_of(graph):
        items = index.absent.filter(absent=OTHER_SIDE).drop("absent")
        pairs = Incidence(unit_weights(projection.by_item), projection.size)
        nodes = pl.concat([nodes.with_columns(side=pl.lit(index.onto)), items])
        return nodes, both_ways(as_directed_graph(pairs)), None
    if layers := layers_of(graph):
        layers = layers.undirected() if graph.directed else layers
        return nodes, links_of(layers), layers
    # Not `graph.matrix("undirected")`, which the graph would keep in memory.
    links = without_loops(both_ways(graph.matrix()) if graph.directed else graph.matrix())
    typical = np.median(links.weights) if links.weights.size else 1
    return nodes, links._replace(weights=links.weights / typical), None
