"""All that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from glp_pipeline.analysis.ties import Ties
from glp_pipeline.errors import Notice
from glp_pipeline.settings.linked import ResultDirection


@dataclass(frozen=True)
class ListedNodes:
    """The nodes of the report's table. A `slice` is a position in `slices`."""

    rows: pl.DataFrame  # each node's figures and labels in one `slice`, and its number of `slices`
    visits: pl.DataFrame  # its labels in each `slice`, by `row`
    slices: Sequence[str]  # those that were read
    all_slices: int  # the number that have nodes
    total: int  # the nodes of `slices`, listed or not
    ties: Mapping[ResultDirection, Ties]  # by row. They lead to other rows, or else to `items`
    items: Sequence[str] | None  # of a projection that is not built


@dataclass(frozen=True)
class ReportData:
    """Tables go by their names in the catalog. A section whose table is absent says so."""

    title: str
    description: str
    directed: bool
    directions: Sequence[ResultDirection]  # the report opens with the first
    labels: Sequence[str]
    over_time: Mapping[str, pl.DataFrame]  # the tables of the assets without slices
    focus: str | None  # the slice that is shown in detail; None if no slice has a node
    detail: Mapping[str, pl.DataFrame]  # that slice's tables
    scores: Mapping[ResultDirection, pl.DataFrame]  # and its scores
    graph_summary: Mapping[str, Any]  # and its `edges`, with `edges_estimated` if they are
    warnings: Sequence[tuple[str | None, Notice]]  # each with its slice
    settings: Mapping[str, Any]  # by their keys in a study file, such as `propagation.alpha`
    names: Mapping[str, str]  # display names, by node id
    input_hashes: Mapping[str, str]
    explain_options: str = ""  # what `glp explain` needs to find this study
    is_pseudonymous: bool = False
