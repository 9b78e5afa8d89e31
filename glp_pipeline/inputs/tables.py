"""The clean tables that every reader returns."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice


class Spans(NamedTuple):
    """How long each row lasts, in a dynamic graph. It begins at its timestamp."""

    until: np.ndarray  # its last instant, in microseconds since 1970
    edge: np.ndarray  # equal for the spells of one edge, which count once in any one period


@dataclass(frozen=True)
class EdgeTable:
    """Edge rows with their ids coded. Repeated rows are still separate."""

    ids: pl.Series  # distinct text ids in the order of `sort_ids`; may hold nodes without a row
    source: np.ndarray  # int32 positions in `ids`
    target: np.ndarray
    weight: np.ndarray  # float64, finite and positive
    directed: bool
    timestamp: pl.Series | None = None  # Datetime("us", "UTC"), only when times were asked for
    attributes: pl.DataFrame | None = None  # `node_id` and a graph file's node attributes
    summary: dict[str, Any] = field(default_factory=dict)  # what was detected, kept and skipped
    warnings: tuple[Notice, ...] = ()
    spans: Spans | None = None
    layer: pl.Series | None = None  # each row's, as an Enum of the sorted names
    # What holds in every slice: the rows of layers without times, and `node_id` with a `vector`.
    undated: "EdgeTable | None" = None
    features: pl.DataFrame | None = None

    def time_range(self) -> tuple[datetime, datetime]:
        """The first and the last instant of any row. There must be rows, read with their times."""
        times = cast(pl.Series, self.timestamp)
        ends = times if self.spans is None else pl.Series(self.spans.until).cast(times.dtype)
        return cast(datetime, times.min()), cast(datetime, ends.max())

    def to_frame(self) -> pl.DataFrame:
        """The rows with text ids: `source`, `target`, `weight`, and any `timestamp` and `layer`."""
        columns = {
            "source": self.ids.gather(self.source),
            "target": self.ids.gather(self.target),
            "weight": pl.Series(self.weight),
        }
        if self.timestamp is not None:
            columns["timestamp"] = self.timestamp
        if self.layer is not None:
            columns["layer"] = self.layer.cast(pl.String)
        return pl.DataFrame(columns)


@dataclass(frozen=True)
class LabelTable:
    """Nodes of known label: seeds, or an external validation set."""

    frame: pl.DataFrame  # text columns `node_id` and `label`, one row per node, sorted by node
    origin: str  # how messages refer to it: the file's name, or "the seeds"
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()


def as_layers(names: pl.Series) -> pl.Series:
    """Names as the column `layer` of an edge table."""
    names = names.cast(pl.String)
    return names.cast(pl.Enum(names.unique().sort())).rename("layer")


def node_keys(*tables: pl.DataFrame) -> list[str]:
    """The columns that tell nodes apart in all these tables."""
    two_sided = all("side" in table.columns for table in tables)
    return ["node_id", "side"] if two_sided else ["node_id"]
