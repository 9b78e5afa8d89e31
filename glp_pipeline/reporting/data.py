"""All that a report is made from, and which slice it shows in detail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import Any

import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.settings.linked import ResultDirection


@dataclass(frozen=True)
class ReportData:
    """Tables go by their names in the catalog. A section whose table is absent says so."""

    title: str
    description: str
    directed: bool
    directions: Sequence[ResultDirection]  # the report opens with the first
    labels: Sequence[str]
    over_time: Mapping[str, pl.DataFrame]  # trends, shares, flows, movers and mover_paths
    focus: str | None  # the slice that is shown in detail; None if no slice has a node
    detail: Mapping[str, pl.DataFrame]  # that slice's tables
    scores: Mapping[ResultDirection, pl.DataFrame]  # and its scores
    graph_summary: Mapping[str, Any]  # and its `edges`, with `edges_estimated` if they are
    warnings: Sequence[tuple[str | None, Notice]]  # each with its slice
    settings: Mapping[str, Any]  # by their keys in a study file, such as `propagation.alpha`
    input_hashes: Mapping[str, str]


def focus_slice(trends: pl.DataFrame, calendar: pl.DataFrame) -> str | None:
    """The latest comparable slice of ordinary size: data often ends in the middle of a period.

    `trends` has one direction's rows, and `calendar` is the table `slices`.
    """
    filled = trends.filter(pl.col("nodes") > 0).join(calendar, "slice", maintain_order="left")
    if filled.is_empty():
        return None
    if filled["comparable"].any():
        filled = filled.filter("comparable")
    for size in ("nodes", "rows"):
        filled = filled.filter(pl.col(size) >= median_high(filled[size]) / 2)
    return str(filled["slice"][-1])
