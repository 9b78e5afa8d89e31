"""All that a report is made from, and which slice and direction it opens with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import Any

import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.settings.propagation import Direction


@dataclass(frozen=True)
class ReportData:
    """Tables go by their names in the catalog. A section whose table is absent says so."""

    title: str
    description: str
    directed: bool
    directions: Sequence[Direction]
    labels: Sequence[str]
    over_time: Mapping[str, pl.DataFrame]  # trends, shares, flows, movers and mover_paths
    focus: str | None  # the slice that is shown in detail; None if no slice has a node
    detail: Mapping[str, pl.DataFrame]  # that slice's tables
    scores: Mapping[Direction, pl.DataFrame]  # and its scores
    graph_summary: Mapping[str, Any]  # and its `edges`, with `edges_estimated` if they are
    warnings: Sequence[tuple[str | None, Notice]]  # each with its slice
    settings: Mapping[str, Any]  # by their keys in a study file, such as `propagation.alpha`
    input_hashes: Mapping[str, str]


def main_direction(trends: pl.DataFrame) -> Direction:
    """The first direction, unless another labels clearly more nodes."""
    totals = trends.group_by("direction", maintain_order=True).agg(pl.col("labelled").sum())
    return totals.filter(pl.col("labelled") >= 0.9 * pl.col("labelled").max())["direction"][0]


def focus_slice(trends: pl.DataFrame) -> str | None:
    """The latest comparable slice of ordinary size: data often ends in the middle of a period."""
    filled = trends.filter(pl.col("nodes") > 0, direction=main_direction(trends))
    if filled.is_empty():
        return None
    if filled["comparable"].any():
        filled = filled.filter("comparable")
    return filled.filter(pl.col("nodes") >= median_high(filled["nodes"]) / 2)["slice"][-1]
