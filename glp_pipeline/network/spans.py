"""Rows that last for a span of time, repeated in each period that they reach into."""

from dataclasses import replace

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.summary import row_counts
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.slices import periods
from glp_pipeline.settings.slices import SliceSettings


def repeat_in_periods(table: EdgeTable, settings: SliceSettings) -> EdgeTable:
    """A row for each period in which an edge is present, dated to its first instant there.

    A row that lies outside all periods stays as it is.
    """
    if table.spans is None or table.timestamp is None or not settings.needs_times:
        return table
    found = periods(settings, *table.time_range())
    bounds = (
        pl.Series([found[0].start, *(period.end for period in found)]).dt.epoch("us").to_numpy()
    )
    start, spans, last_period = (
        table.timestamp.dt.epoch("us").to_numpy(),
        table.spans,
        len(found) - 1,
    )
    first, last = (np.searchsorted(bounds, t, side="right") - 1 for t in (start, spans.until))
    inside = (last >= 0) & (first <= last_period)
    first = np.where(inside, np.maximum(first, 0), first)
    counts = np.where(inside, np.minimum(last, last_period) - first + 1, 1)
    require_memory(
        2 * limits.RUN_BYTES_PER_ROW * int(counts.sum()),
        f"Repeating each edge in the periods that it spans, {counts.sum():,} rows in all,",
        "Choose longer slices.",
    )
    rows = np.repeat(np.arange(counts.size), counts)
    period = first[rows] + np.arange(rows.size) - (np.cumsum(counts) - counts)[rows]
    times = np.where(inside[rows], np.maximum(start[rows], bounds[period]), start[rows])
    keys = [spans.edge[rows], period, table.source[rows], table.target[rows]]
    once = pl.DataFrame(keys).select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
    rows = rows[once]
    return replace(
        table,
        source=table.source[rows],
        target=table.target[rows],
        weight=table.weight[rows],
        timestamp=pl.Series("timestamp", times[once]).cast(pl.Datetime("us", "UTC")),
        summary=table.summary | row_counts(rows.size, table.summary["skipped"]),
        spans=None,
    )
