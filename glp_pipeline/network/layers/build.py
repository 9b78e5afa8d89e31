"""From rows of several layers to a graph."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.filters.nodes_and_weights import change_weights, drop_edges, filter_nodes
from glp_pipeline.network.layers.graph import LayeredGraph, Layers, added_up
from glp_pipeline.network.layers.word_counts import count_words
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import Edges, both_ways, edges_of, matrix_of
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import POSTS

_Rows = tuple[Edges, pl.Series | None]  # for words, the posts stand in for the targets


def layered_graph(table: EdgeTable, settings: GraphSettings, log: ShapingLog) -> LayeredGraph:
    """Each layer is filtered by itself, and the nodes by all together."""
    ids, by_layer = _nodes_and_rows(table)
    size, kinds = len(ids), table.summary["item_kinds"]
    authors = by_layer.pop(POSTS, None)
    edges = {name: rows for name, (rows, posts) in by_layer.items() if posts is None}
    of_items, is_item = _items(edges, set(kinds), size, authors)
    layers = Layers(
        size,
        {name: csr_from_entries(*rows, (size, size)) for name, rows in edges.items()},
        of_items,
        is_item,
        {
            name: count_words(rows.source, posts, rows.weight, size)
            for name, (rows, posts) in by_layer.items()
            if posts is not None
        },
        None if table.features is None else _vectors(table.features, ids),
        is_far_side=_far_side(edges.values(), size),
    )
    if table.summary["population"] == "authors":
        posted = np.bincount(authors[0].source, minlength=size) if authors else np.zeros(size)
        layers = replace(layers, population=posted > 0)

    log.node_index = replace(log.node_index, present=ids.to_frame("node_id"))
    links = {}
    for name, matrix in layers.links.items():
        directed, own = table.directed and name not in of_items, log.branch()
        matrix = drop_edges(matrix if directed else both_ways(matrix), directed, settings, own)
        matrix = change_weights(matrix, not directed, settings, own)
        links[name] = _among_all(matrix, own, ids, directed)
        log.steps += [step | {"layer": name, "nodes_removed": 0} for step in own.steps]
    layers = replace(layers, links=links)
    if settings.active("min_degree", "largest_component"):
        summed = added_up(((matrix, 1) for matrix in links.values()), size)
        filter_nodes(summed, table.directed, settings, log)
        layers = layers.among(ids.is_in(log.node_index.present["node_id"].implode()).to_numpy())
    return LayeredGraph(log.node_index, layers, table.directed, settings.weight_of_layer)


def require_known_layers(settings: GraphSettings, table: EdgeTable) -> None:
    """Refuse a weight for a layer that the input lacks."""
    known = set(table.summary.get("layers", ())) - {POSTS}
    for name in settings.weight_of_layer:
        if name not in known:
            advice = suggest(name, known) if known else "Set `layer` or `layers` too."
            raise InputError(f"`layer_weights` names {name!r}, which is no layer. {advice}")


def _nodes_and_rows(table: EdgeTable) -> tuple[pl.Series, dict[str, _Rows]]:
    """The sorted ids, and each layer's rows between their positions.

    In a slice of time, what is undated counts only for the nodes that the slice has anyway.
    """
    is_node = ~table.ids.str.starts_with(WORDS).to_numpy()
    own, is_slice = table.ids.filter(is_node), table.timestamp is not None
    parts = [(table, is_node, np.ones(table.source.size, dtype=bool))]
    if undated := table.undated:
        kept = np.ones(undated.source.size, dtype=bool)
        if is_slice:
            kept = undated.ids.is_in(own.implode()).to_numpy()[undated.source]
        used = np.zeros(len(undated.ids), dtype=bool)
        used[undated.source[kept]] = used[undated.target[kept]] = True
        parts.append((undated, used & ~undated.ids.str.starts_with(WORDS).to_numpy(), kept))
    described = [] if table.features is None or is_slice else [table.features["node_id"]]
    ids, codes = code_ids([*(part.ids.filter(nodes) for part, nodes, _ in parts), *described])

    by_layer: dict[str, _Rows] = {}
    for (part, nodes, kept), code in zip(parts, codes, strict=False):
        assert part.layer is not None
        position = np.full(len(part.ids), -1, dtype=np.int32)
        position[nodes] = code
        for name in part.layer.unique().sort():
            if (rows := np.flatnonzero((part.layer == name).to_numpy() & kept)).size:
                source, target = part.source[rows], part.target[rows]
                posts = None if nodes[target[0]] else part.ids.gather(target)
                by_layer[name] = Edges(position[source], position[target], part.weight[rows]), posts
    return ids, dict(sorted(by_layer.items()))


def _items(
    edges: dict[str, Edges], declared: set[str], size: int, authors: _Rows | None
) -> tuple[frozenset[str], np.ndarray]:
    """The layers of items, and a mask of the items.

    An undeclared layer has items if none of its targets is a source, or in any other layer.
    """
    is_source, layers_in = np.zeros(size, dtype=bool), np.zeros(size, dtype=np.int32)
    for rows in (*edges.values(), *(authors[:1] if authors else ())):
        is_source[rows.source] = True
        layers_in += np.bincount(rows.target, minlength=size) > 0
    is_account = is_source | (layers_in > 1)
    of_items = {
        n for n, rows in edges.items() if n in declared or not is_account[rows.target].any()
    }
    is_item = np.zeros(size, dtype=bool)
    for name in of_items:
        is_item[edges[name].target] = True
    return frozenset(of_items), is_item


def _far_side(layers: Iterable[Edges], size: int) -> np.ndarray:
    found = np.zeros(size, dtype=bool)
    for rows in layers:
        is_target = np.bincount(rows.target, minlength=size) > 0
        found |= is_target & ~is_target[rows.source].any()
    return found


def _vectors(features: pl.DataFrame, ids: pl.Series) -> np.ndarray:
    rows = ids.to_frame("node_id").join(features, "node_id", how="left", maintain_order="left")
    vectors = np.full((len(ids), features["vector"].arr.len()[0]), np.nan, dtype=np.float32)
    vectors[rows["vector"].is_not_null().to_numpy()] = rows["vector"].drop_nulls().to_numpy()
    return vectors


def _among_all(matrix: Csr, log: ShapingLog, ids: pl.Series, directed: bool) -> Csr:
    """A filtered layer with the nodes that it lost put back, since other layers may hold them."""
    if matrix.size == len(ids):
        return matrix
    left = ids.is_in(log.node_index.present["node_id"].implode()).arg_true().to_numpy()
    source, target, weight = edges_of(matrix, directed)
    ends = (left[end].astype(np.int32) for end in (source, target))
    return matrix_of(Edges(next(ends), next(ends), weight), len(ids), directed)
