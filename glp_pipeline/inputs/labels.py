"""Reading seeds and other nodes of known label."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.edges import load_frame
from glp_pipeline.inputs.tables import LabelTable
from glp_pipeline.settings.reading import LabelReading


def read_labels(origin: Any, reading: LabelReading | None = None) -> LabelTable:
    """Read a node-to-label mapping, a frame or a file. One node with two labels is an error."""
    if isinstance(origin, LabelTable):
        return origin
    reading = reading or LabelReading()
    if isinstance(origin, Mapping):
        rows = [(str(node), str(label)) for node, label in origin.items()]
        frame, name = pl.DataFrame(rows, ["node_id", "label"], orient="row"), "the seeds"
    else:
        frame, name = load_frame(origin)
    frame = frame.select(
        node_id=pl.col(reading.node_column or "node_id").cast(pl.String),
        label=pl.col(reading.label_column or "label").cast(pl.String),
    ).unique()
    if torn := frame.filter(pl.col("node_id").is_duplicated())["node_id"].unique().to_list():
        raise InputError(f"{name} gives two labels to {listing(torn)}. Keep one for each node.")
    return LabelTable(frame.sort("node_id"), name)
