"""A graph's layers as frames, which stand beside those of `network.storage`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.layers.graph import IN_POPULATION, LayeredGraph, Layers
from glp_pipeline.network.layers.word_counts import WordCounts
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import both_ways, edges_of, row_pointers
from glp_pipeline.network.node_index import NodeIndex

_OPTIONAL = "features", IN_POPULATION, "is_far_side"  # in the order of the fields of `Layers`


def layers_to_frames(graph: LayeredGraph) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The tables by name, and JSON facts."""
    layers = graph.layers

    def named(name: str, columns: dict[str, Any]) -> pl.DataFrame:
        return pl.DataFrame(columns).select(pl.lit(name).alias("layer"), pl.all())

    roles = {"position": np.arange(layers.size, dtype=np.uint32), "is_item": layers.is_item}
    optional = layers.features, layers.population, layers.is_far_side
    roles |= {name: one for name, one in zip(_OPTIONAL, optional, strict=True) if one is not None}
    frames = {"graph_roles": pl.DataFrame(roles)}
    for number, (name, matrix) in enumerate(layers.links.items()):
        edges = edges_of(matrix, graph.directed and name not in layers.of_items)
        frames[f"graph_layers@{number}"] = named(name, edges._asdict())
    for number, (name, (counts, words)) in enumerate(layers.words.items()):
        uses = {"position": counts.rows(), "word_number": counts.indices, "uses": counts.weights}
        frames[f"graph_words@{number}"] = named(name, uses)
        numbered = {"word_number": np.arange(len(words), dtype=np.int32), "word": words}
        frames[f"graph_vocabulary@{number}"] = named(name, numbered)
    facts = {
        "links": list(layers.links),
        "of_items": sorted(layers.of_items),
        "words": list(layers.words),
        "weights": dict(graph.weights),
    }
    return frames, facts


def graph_from_layers(
    index: NodeIndex, table: Callable[[str], pl.DataFrame], facts: dict[str, Any], directed: bool
) -> LayeredGraph:
    """The reverse. `table` gives each of the frames."""
    roles = table("graph_roles")

    def matrix(name: str) -> Csr:
        is_words = name in facts["words"]
        kind, names = ("words", facts["words"]) if is_words else ("layers", facts["links"])
        entries = table(f"graph_{kind}@{names.index(name)}").drop("layer")
        found = compressed(*entries, size=len(roles))
        is_whole = is_words or (directed and name not in facts["of_items"])
        return found if is_whole else both_ways(found)

    names = [*facts["words"], *facts["links"]]  # the largest first
    links = dict(zip(names, run_tasks(matrix, names), strict=True))
    words = {
        name: WordCounts(links.pop(name), table(f"graph_vocabulary@{number}")["word"])
        for number, name in enumerate(facts["words"])
    }
    optional = (roles[name].to_numpy() if name in roles.columns else None for name in _OPTIONAL)
    of_items, is_item = frozenset(facts["of_items"]), roles["is_item"].to_numpy()
    layers = Layers(len(roles), links, of_items, is_item, words, *optional)
    return LayeredGraph(index, layers, directed, facts["weights"])


def compressed(*entries: pl.Series, size: int) -> Csr:
    """Compressed rows from the rows, columns and values of entries that are already in order."""
    rows, columns, values = entries
    return Csr(
        row_pointers(np.bincount(rows.to_numpy(), minlength=size)),
        columns.cast(pl.Int32).to_numpy(writable=True),
        values.cast(pl.Float64).to_numpy(writable=True),
    )
