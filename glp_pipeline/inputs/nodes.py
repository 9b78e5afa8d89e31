"""Reading nodes with their properties."""

from typing import Any

import polars as pl

from glp_pipeline.inputs.edges import load_frame


def read_nodes(origin: Any, node_column: str | None = None) -> pl.DataFrame:
    """`node_id` and the other columns as text, one row per node. Blank cells are null."""
    frame = load_frame(origin)[0].cast(pl.String)
    return frame.rename({node_column or frame.columns[0]: "node_id"})
