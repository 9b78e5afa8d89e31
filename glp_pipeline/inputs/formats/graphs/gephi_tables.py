"""Gephi's edge tables of dynamic graphs, with cells such as `<[2024-01-10, 2024-03-20]>`."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from glp_pipeline.inputs.formats.graphs.spans import (
    History,
    dynamic_table,
    parse_spells,
    parse_values,
)
from glp_pipeline.inputs.raw import RawTable, as_array, text_of
from glp_pipeline.inputs.request import Request, plain

_TIME_COLUMNS = ("timeset", "interval", "timeinterval", "timestamp")
_DYNAMIC = re.compile(r"<(\s*[\[(].*|empty)>")


def with_gephi_spans(table: RawTable, request: Request) -> RawTable:
    """The table with its spans and changing weights read, if it has any."""
    wanted = (*_TIME_COLUMNS, plain(request.weight or "weight"))
    dynamic = [
        at
        for at, name in enumerate(table.columns)
        if plain(name) in wanted and any(map(_DYNAMIC.fullmatch, table.sample(at)))
    ]
    if not dynamic:
        return table
    batches = list(table.batches(range(len(table.columns))))
    columns = [
        pl.concat(text_of(batch.columns[at]) for batch in batches).rename(name)
        for at, name in enumerate(table.columns)
    ]
    histories = [History() for _ in columns[0]]
    for at in dynamic:
        name, cells = table.columns[at], columns[at].fill_null("").replace("<empty>", "")
        if plain(name) in _TIME_COLUMNS:
            intervals = _are_intervals(plain(name), cells)
            for history, cell in zip(histories, cells, strict=True):
                history.spells = parse_spells(cell, intervals)
            columns[at] = cells.rename(f"{name} as written")
            # Naming the spans asks for what is read anyway. Only `timestamp` means their starts.
            if request.timestamp != "timestamp" and plain(request.timestamp or "") == plain(name):
                request = replace(request, timestamp=None)
        else:
            for history, cell in zip(histories, cells, strict=True):
                history.values[name] = parse_values(cell)
            columns[at] = cells
    numbers = np.concatenate([as_array(batch.numbers) for batch in batches])
    details = {"unit": table.unit, "skipped": table.skipped, "warnings": table.warnings}
    return dynamic_table(
        table.name, columns, histories, request, table.detected, numbers, **details
    )


def _are_intervals(name: str, cells: pl.Series) -> bool:
    """`<[a, b]>` is one interval or two instants. The column's name or its other cells tell."""
    pairs = all(group.count(",") == 1 for cell in cells for group in cell.split(";") if group)
    return pairs and name != "timestamp"
