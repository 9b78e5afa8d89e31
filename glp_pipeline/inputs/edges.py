"""Reading an edge list."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, counted
from glp_pipeline.inputs.column_roles import edge_columns
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.ids.distinct import finish_ids
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.extraction import extraction_warnings
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import Inventory, row_counts
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.reading import EdgeReading


def read_edges(
    origin: Any, reading: EdgeReading, *, zone: str | None = None, folder: Path = Path()
) -> EdgeTable:
    """Read edges from files, a frame, a matrix or a graph.

    With a time `zone`, read their times too; those without an offset are in that zone. The files
    of `exclude` are relative to `folder`.
    """
    exclusion = Exclusion(reading, folder)
    corrections: dict[str, Any] = {}
    rows, inventory = EdgeRows(reading, zone), Inventory(origin)
    declared: dict[bool, str] = {}
    node_tables = []
    for table in open_tables(origin, Request.for_edges(reading, timed=bool(zone))):
        chosen = {}
        if table.rows or table.nodes is not None:
            chosen = edge_columns(table, reading, timed=bool(zone))
            rows.add(table, chosen)
        inventory.add(table, chosen)
        corrections |= table.corrections
        if table.directed is not None:
            declared.setdefault(table.directed, table.name)
        if table.nodes is not None:
            node_tables.append(table.nodes)
    corrections |= rows.weights.decimal.correction()
    corrections |= rows.times.day_first.correction() if rows.times else {}
    if corrections:
        del rows
        return read_edges(origin, reading.changed(**corrections), zone=zone, folder=folder)

    directed, direction_from = _direction(reading, declared)
    nodes = pl.concat(node_tables, how="diagonal") if node_tables else None
    ids, arrays, nodes = finish_ids(rows, nodes, inventory.name, reading, exclusion)
    if ids.is_empty():
        rows.filter.require_match(inventory.name)
        raise inventory.nothing_in("edges", rows.skipped)
    summary = inventory.summary() | {"directed": directed, "direction_from": direction_from}
    two_way = arrays.pop("two_way", None)
    if two_way is not None and directed and True in declared:
        back = two_way & (arrays["source"] != arrays["target"])
        arrays = _with_reversed(arrays, back)
        summary["rows_mirrored"] = int(back.sum())
    summary |= {"fold_ids": reading.fold_ids, **row_counts(arrays["weight"].size, rows.skipped)}
    if rows.added:
        summary["rows_added"] = rows.added
    if reading.extract:
        summary["extract"] = reading.extract
        items = ids.gather(arrays["target"])
        inventory.warnings += extraction_warnings(items, reading.extract, rows.items.cut_off)
    inventory.warnings += rows.filter.warnings(inventory.name)
    if rows.blank_weights:
        inventory.warnings.append(
            Notice(
                "blank_weight",
                f"{rows.first_blank_weight}: a blank weight counts as 1 "
                f"({counted(rows.blank_weights, 'row')}). "
                "To leave it out, set `blank_weight` to skip.",
                rows=int(rows.blank_weights),
            )
        )
    timestamp = None
    if rows.times:
        timestamp = pl.Series("timestamp", arrays["timestamp"]).cast(pl.Datetime("us", "UTC"))
        inventory.warnings += rows.times.warnings
    attributes = nodes if nodes is not None and nodes.width > 1 else None
    edges = (arrays["source"], arrays["target"], arrays["weight"])
    warnings = (*inventory.warnings, *rows.warnings)
    return EdgeTable(ids, *edges, directed, timestamp, attributes, summary, warnings)


def _direction(reading: EdgeReading, declared: dict[bool, str]) -> tuple[bool, str]:
    if reading.directed is not None:
        return reading.directed, "as asked"
    if len(declared) > 1:
        raise InputError(
            f"{declared[True]} is directed, but {declared[False]} is not. Choose with `directed`."
        )
    return (True in declared, "as declared") if declared else (False, "by default")


def _with_reversed(arrays: dict[str, np.ndarray], back: np.ndarray) -> dict[str, np.ndarray]:
    """Add the rows in `back` again, from target to source."""
    other = {"source": "target", "target": "source"}
    return {
        role: np.concatenate([values, arrays[other.get(role, role)][back]])
        for role, values in arrays.items()
    }
