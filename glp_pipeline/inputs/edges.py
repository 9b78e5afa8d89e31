"""Reading an edge list."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.id_coding import code_ids
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.reading import EdgeReading


def read_edges(origin: Any, reading: EdgeReading, *, zone: str | None = None) -> EdgeTable:
    """Read edges from a path or a frame. With a time `zone`, read their times too."""
    library = type(origin).__module__.partition(".")[0]
    if library in ("scipy", "networkit"):
        directed = reading.directed
        if library == "networkit":
            import networkit

            directed = origin.isDirected() if directed is None else directed
            origin = networkit.algebraic.adjacencyMatrix(origin)
        entries = origin.tocoo()
        keep = entries.data > 0
        if not directed and (origin != origin.T).nnz == 0:
            keep &= entries.row <= entries.col
        ids = pl.Series("node_id", np.arange(origin.shape[0])).cast(pl.String)
        ends = (entries.row[keep].astype(np.int32), entries.col[keep].astype(np.int32))
        return EdgeTable(ids, *ends, entries.data[keep].astype(float), bool(directed))
    frame, name = load_frame(origin)
    wanted = {"source": reading.source or "source", "target": reading.target or "target"}
    if reading.weight or "weight" in frame.columns:
        wanted["weight"] = reading.weight or "weight"
    if zone:
        wanted["timestamp"] = reading.timestamp or "timestamp"
    for role, column in wanted.items():
        if column not in frame.columns:
            raise InputError(
                f"{name} has no column {column!r}; its columns are {listing(frame.columns)}. "
                f"Name the right one with the option `{role}`."
            )
    ids, (source, target) = code_ids(
        [frame[wanted[end]].cast(pl.String) for end in ("source", "target")]
    )
    weight = np.ones(len(frame))
    if "weight" in wanted:
        weight = frame[wanted["weight"]].cast(pl.Float64, strict=False).to_numpy()
        if (bad := np.flatnonzero(~(np.isfinite(weight) & (weight > 0)))).size:
            raise InputError(f"{name}, line {bad[0] + 2}: the weight must be a positive number.")
    timestamp = None
    if zone:
        timestamp = frame[wanted["timestamp"]]
        if timestamp.dtype == pl.String:
            timestamp = timestamp.str.to_datetime(time_unit="us", time_zone=zone)
        timestamp = timestamp.dt.convert_time_zone("UTC")
    return EdgeTable(ids, source, target, weight, bool(reading.directed), timestamp)


def load_frame(origin: Any) -> tuple[pl.DataFrame, str]:
    """A CSV file, a Parquet file or a frame, and its name for messages."""
    if isinstance(origin, pl.DataFrame):
        return origin, "the frame"
    if isinstance(origin, pl.LazyFrame):
        return origin.collect(), "the frame"
    if type(origin).__module__.startswith("pandas"):
        return pl.from_pandas(origin), "the frame"
    path = Path(origin)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.suffix == ".parquet":
        return pl.read_parquet(path), str(path)
    return pl.read_csv(path, infer_schema=False), str(path)
