"""The edge rows of each period of a calendar."""

from dataclasses import replace
from datetime import datetime
from typing import cast

import numpy as np
import polars as pl

from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.row_order import renumbered
from glp_pipeline.network.slices import WHOLE, periods
from glp_pipeline.settings.slices import SliceSettings

_INSTANT = pl.Datetime("us", "UTC")


def cut_by_period(
    table: EdgeTable, settings: SliceSettings
) -> tuple[pl.DataFrame, dict[str, np.ndarray]]:
    """The `slices` table, and the row numbers of each period."""
    spans: list[tuple[str, datetime | None, datetime | None]] = [(WHOLE, None, None)]
    groups = {WHOLE: np.arange(table.source.size)}
    if settings.needs_times and table.timestamp is not None:
        times = table.timestamp
        found = periods(settings, cast(datetime, times.min()), cast(datetime, times.max()))
        bounds = pl.Series([found[0].start, *(period.end for period in found)], dtype=_INSTANT)
        # 0 is before the first period, and len(bounds) after the last.
        place = np.searchsorted(bounds.to_physical(), times.to_physical(), side="right")
        order = np.argsort(place.astype(np.uint16), kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(place, minlength=len(bounds))))
        groups = {period.key: rows for period, rows in zip(found, parts[1:], strict=False)}
        spans = list(found)
    schema = pl.Schema({"slice": pl.String(), "starts": _INSTANT, "ends": _INSTANT})
    calendar = pl.DataFrame(spans, schema, orient="row").with_row_index("position")
    return calendar.with_columns(rows=pl.Series([rows.size for rows in groups.values()])), groups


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
    )
