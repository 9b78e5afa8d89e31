"""What a one-off run reads besides edges and seeds: GLP scores and node properties."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.cleaning import fold
from glp_pipeline.inputs.id_coding import code_ids
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.communities import CommunitySettings


def name_of(origin: Any, otherwise: str) -> str:
    """How messages refer to a file or a frame."""
    return str(origin) if isinstance(origin, str | Path) else otherwise


def read_scores(origin: Any) -> pl.DataFrame:
    """The nodes and dominant labels of a GLP result: a frame, or a file that holds one."""
    name = name_of(origin, "`scores`")
    if isinstance(origin, pl.DataFrame):
        frame = origin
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
    wanted = [column for column in ("node_id", "side", "dominant_label") if column in frame.columns]
    return frame.select(wanted).cast(pl.String)


def read_properties(origin: Any, settings: CommunitySettings, fold_ids: bool) -> pl.DataFrame:
    """The node table for `lpa`, with its ids folded if the graph's are."""
    name = name_of(origin, "`nodes`")
    if not (settings.label_property or settings.weight_property):
        raise InputError(
            f"Nothing would be read from {name}. Choose the algorithm lpa and name a column "
            "with `label_property` or `weight_property`."
        )
    frame = read_nodes(origin)
    if fold_ids:
        frame = frame.with_columns(node_id=fold(frame["node_id"])).unique(maintain_order=True)
        if twice := sorted(set(frame["node_id"].filter(frame["node_id"].is_duplicated()))):
            raise InputError(
                f"With `fold_ids`, {name} has several rows for {listing(twice)}. Keep one of each."
            )
    return frame


def with_listed_nodes(table: EdgeTable, nodes: pl.DataFrame) -> EdgeTable:
    """The same edges among more nodes: one that only `nodes` lists is isolated."""
    ids, (codes, _) = code_ids([table.ids, nodes["node_id"]])
    return replace(table, ids=ids, source=codes[table.source], target=codes[table.target])
