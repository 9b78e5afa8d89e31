"""What a one-off run reads besides edges and seeds: GLP scores and node properties."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from glp_pipeline import progress
from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.formats.frames import as_polars, is_pandas
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.build import graph_from_table, load_graph
from glp_pipeline.network.graph import Graph
from glp_pipeline.settings.communities import CommunitySettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading


def name_of(origin: Any, otherwise: str) -> str:
    """How messages refer to a file or a frame."""
    return str(origin) if isinstance(origin, str | Path) else otherwise


def read_scores(origin: Any) -> pl.DataFrame:
    """The nodes and dominant labels of a GLP result: a frame, or a file that holds one."""
    name = name_of(origin, "`scores`")
    if isinstance(origin, pl.DataFrame | pl.LazyFrame) or is_pandas(origin):
        frame = as_polars(origin, name)
    elif isinstance(origin, str | Path) and name.endswith(".parquet") and Path(origin).is_file():
        try:
            frame = pl.read_parquet(origin, glob=False)
        except pl.exceptions.PolarsError:
            raise InputError(f"{name} is not a readable Parquet file. Write it again.") from None
    else:
        frame = read_nodes(origin)
    if not {"node_id", "dominant_label"} <= set(frame.columns):
        raise InputError(
            f"{name} is not a GLP result: it needs the columns 'node_id' and 'dominant_label', "
            f"and has {listing(frame.columns)}. Give a table that `glp propagate` wrote."
        )
    return frame.select(*node_keys(frame), "dominant_label").cast(pl.String)


def read_properties(
    origin: Any, settings: CommunitySettings, reading: LabelReading, with_seeds: bool
) -> pl.DataFrame:
    """The node table for `lpa`."""
    name = name_of(origin, "`nodes`")
    if not (settings.label_property or settings.weight_property):
        raise InputError(
            f"Nothing would be read from {name}. Choose the algorithm lpa and name a column "
            "with `label_property` or `weight_property`."
        )
    if with_seeds:  # the options for the form of a file are then about theirs
        reading = LabelReading(fold_ids=reading.fold_ids, id_attribute=reading.id_attribute)
    return read_nodes(origin, reading)


def load_with_nodes(
    edges: Any,
    reading: EdgeReading,
    shaping: GraphSettings,
    nodes: pl.DataFrame | None,
    seeds: pl.DataFrame | None = None,
) -> tuple[Graph, tuple[Notice, ...]]:
    """Like `load_graph`, but a node that only `nodes` lists becomes an isolated node."""
    if nodes is None or shaping.project:  # in a projection, its side would be unknown
        return load_graph(edges, reading, shaping, seeds)
    progress.report("Reading the edges")
    table = read_edges(edges, reading)
    ids, (codes, _) = code_ids([table.ids, nodes["node_id"]])
    table = replace(table, ids=ids, source=codes[table.source], target=codes[table.target])
    return graph_from_table(table, shaping, seeds), table.warnings
