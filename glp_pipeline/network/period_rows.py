"""The edge rows of each period of a calendar."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.ids.coding import renumbered
from glp_pipeline.inputs.summary import row_counts
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.slices import WHOLE, Period, periods
from glp_pipeline.settings.slices import SliceSettings

_INSTANT = pl.Datetime("us", "UTC")


def cut_by_period(
    table: EdgeTable, settings: SliceSettings
) -> tuple[list[Period] | None, dict[str, np.ndarray]]:
    """The periods, unless times do not matter, and the row numbers of each."""
    if not (settings.needs_times and table.timestamp is not None):
        return None, {WHOLE: np.arange(table.source.size)}
    found, bounds = periods_of(table.time_range(), table.warnings, settings)
    # 0 is before the first period, and len(bounds) after the last.
    place = np.searchsorted(bounds, table.timestamp.to_physical(), side="right")
    order = np.argsort(place.astype(np.uint16), kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(place, minlength=len(bounds))))
    return found, {period.key: rows for period, rows in zip(found, parts[1:], strict=False)}


def calendar_table(found: Sequence[Period] | None, rows: Sequence[int]) -> pl.DataFrame:
    """The table `slices`, given each period's number of rows."""
    schema = pl.Schema({"slice": pl.String(), "starts": _INSTANT, "ends": _INSTANT})
    calendar = pl.DataFrame(found or [(WHOLE, None, None)], schema, orient="row")
    return calendar.with_row_index("position").with_columns(rows=pl.Series(rows))


def repeat_in_periods(table: EdgeTable, settings: SliceSettings) -> EdgeTable:
    """A row for each period in which an edge is present, dated to its first instant there.

    A row that lies outside all periods stays as it is.
    """
    if table.spans is None or table.timestamp is None or not settings.needs_times:
        return table
    found, bounds = periods_of(table.time_range(), table.warnings, settings)
    start, spans = table.timestamp.dt.epoch("us").to_numpy(), table.spans
    first, last = (np.searchsorted(bounds, t, side="right") - 1 for t in (start, spans.until))
    inside = (last >= 0) & (first < len(found))
    first = np.where(inside, np.maximum(first, 0), first)
    counts = np.where(inside, np.minimum(last, len(found) - 1) - first + 1, 1)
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
        timestamp=pl.Series("timestamp", times[once]).cast(_INSTANT),
        summary=table.summary | row_counts(rows.size, table.summary["skipped"]),
        spans=None,
        layer=None if table.layer is None else table.layer.gather(rows),
    )


def table_of_rows(table: EdgeTable, rows: np.ndarray) -> EdgeTable:
    """These rows, with only the ids that they hold."""
    ends = np.concatenate([table.source[rows], table.target[rows]])
    used, local = renumbered(ends, len(table.ids))
    return replace(
        table,
        ids=table.ids.gather(used),
        source=local[: rows.size],
        target=local[rows.size :],
        weight=table.weight[rows],
        timestamp=None if table.timestamp is None else table.timestamp.gather(rows),
        layer=None if table.layer is None else table.layer.gather(rows),
    )


def periods_of(
    times: tuple[datetime, datetime], warnings: Sequence[Notice], settings: SliceSettings
) -> tuple[list[Period], np.ndarray]:
    """The periods of an input with this range of `times`, and their bounds in microseconds."""
    try:
        found = periods(settings, *times)
    except InputError as error:  # too many periods, which a stray date would explain
        strays = [warning for warning in warnings if warning.code == "stray_times"]
        raise InputError(" ".join([*strays, str(error)])) from None
    bounds = pl.Series([found[0].start, *(period.end for period in found)], dtype=_INSTANT)
    return found, bounds.to_physical().to_numpy()
