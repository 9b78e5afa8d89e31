"""Reading an edge list."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, counted
from glp_pipeline.inputs.column_roles import edge_columns
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.formats.graphs.sides import require_written_order
from glp_pipeline.inputs.ids.distinct import finish_ids
from glp_pipeline.inputs.layers import read_layers
from glp_pipeline.inputs.node_content import NO_CONTENT, NodeContent
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.posts.copies import copies_warning, find_copies
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.extraction import extraction_warnings
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import Inventory, row_counts
from glp_pipeline.inputs.tables import EdgeTable, Spans, as_layers
from glp_pipeline.inputs.values.iso_times import NO_TIME
from glp_pipeline.inputs.values.stray_times import usual_range
from glp_pipeline.settings.reading import EdgeReading


def read_edges(
    origin: Any,
    reading: EdgeReading,
    *,
    zone: str | None = None,
    bipartite: bool = False,
    folder: Path = Path(),
    content: NodeContent = NO_CONTENT,
) -> EdgeTable:
    """Read edges from files, a frame, a matrix or a graph.

    With a time `zone`, read their times too; those without an offset are in that zone. If
    `bipartite`, a graph's edges are turned to start on its first side. The files of `exclude` are
    relative to `folder`, and so are those of layers.
    """
    read = partial(_read_rows, bipartite=bipartite, folder=folder)
    if content or reading.is_layered(projected=bipartite):
        return read_layers(read, origin, reading, zone, bipartite, folder, content)
    return read(origin, reading, zone)


def _read_rows(
    origin: Any, reading: EdgeReading, zone: str | None, bipartite: bool, folder: Path
) -> EdgeTable:
    exclusion = Exclusion(reading, folder)
    request = Request.for_edges(reading, timed=bool(zone), bipartite=bipartite)
    rows, inventory = EdgeRows(reading, zone), Inventory(origin)
    declared: dict[bool, str] = {}
    corrections: dict[str, Any] = {}
    node_tables, post_key = [], None
    for table in open_tables(origin, request):
        chosen = {}
        if table.rows or table.nodes is not None:
            chosen = edge_columns(table, reading, timed=bool(zone))
            rows.add(table, chosen)
        if table.post_key is not None:  # it was only guessed, and changes nothing
            post_key = post_key or table.columns[table.post_key]
            del chosen["post_id"]
        inventory.add(table, {role: at for role, at in chosen.items() if role not in table.roles})
        corrections |= table.corrections
        if table.directed is not None:
            declared.setdefault(table.directed, table.name)
        if table.nodes is not None:
            node_tables.append(table.nodes)
    corrections |= rows.weights.decimal.correction()
    corrections |= rows.times.day_first.correction() if rows.times else {}
    if corrections:
        del rows
        corrected = reading.changed(**corrections)
        return _read_rows(origin, corrected, zone, bipartite, folder)

    warnings = [*inventory.warnings, *_value_warnings(rows)]
    directed, direction_from = _direction(reading, declared)
    nodes = pl.concat(node_tables, how="diagonal") if node_tables else None
    ids, arrays, nodes = finish_ids(rows, nodes, inventory.name, reading, exclusion)
    if ids.is_empty():
        rows.filter.require_match(inventory.name)
        raise inventory.nothing_in("edges", rows.skipped)
    if "post" in arrays:
        copies = find_copies(arrays)
        if post_key:
            warnings += copies_warning(arrays, copies, post_key, inventory.name)
        del arrays["post"], arrays["record"]
        if reading.post_column:
            rows.skipped["copy of a post"] += copies.size
            arrays = {role: np.delete(values, copies) for role, values in arrays.items()}
    if bipartite and False in declared and _has_node_at_both_ends(arrays, len(ids)):
        require_written_order(declared[False], request)
    summary = inventory.summary() | {"directed": directed, "direction_from": direction_from}
    two_way = arrays.pop("two_way", None)
    if two_way is not None and directed and not bipartite:
        back = two_way & (arrays["source"] != arrays["target"])
        arrays = _with_reversed(arrays, back)
        summary["rows_mirrored"] = int(back.sum())
    summary |= {"fold_ids": reading.fold_ids, **row_counts(arrays["weight"].size, rows.skipped)}
    if rows.added:
        summary["rows_added"] = rows.added
    if reading.extract:
        summary["extract"] = reading.extract
        items = ids.gather(arrays["target"])
        warnings += extraction_warnings(items, reading.extract, rows.items.cut_off)
    warnings += [*rows.filter.warnings(inventory.name), *rows.warnings]
    spans = _close_spans(arrays) if "until" in arrays else None
    timestamp = _instants(arrays["timestamp"]) if zone else None
    attributes = nodes if nodes is not None and nodes.width > 1 else None
    edges = (arrays["source"], arrays["target"], arrays["weight"])
    layer = as_layers(pl.Series(list(rows.layers))).gather(arrays["layer"]) if rows.layers else None
    return EdgeTable(
        ids, *edges, directed, timestamp, attributes, summary, tuple(warnings), spans, layer
    )


def _has_node_at_both_ends(arrays: dict[str, np.ndarray], nodes: int) -> bool:
    is_source = np.zeros(nodes, dtype=np.bool_)
    is_source[arrays["source"]] = True
    return bool(is_source[arrays["target"]].any())


def _instants(micros: np.ndarray | list[int]) -> pl.Series:
    return pl.Series("timestamp", micros).cast(pl.Datetime("us", "UTC"))


def _value_warnings(rows: EdgeRows) -> Iterator[Notice]:
    yield from rows.weights.doubts()
    if rows.blank_weights:
        yield Notice(
            "blank_weight",
            f"{rows.first_blank_weight}: a blank weight counts as 1 "
            f"({counted(rows.blank_weights, 'row')}). To leave it out, set `blank_weight` to skip.",
            rows=int(rows.blank_weights),
        )
    if rows.times:
        yield from rows.times.warnings
        if rows.times.skipped:
            yield Notice(
                "impossible_times",
                f"{rows.times.first_skipped} is no time, and was skipped "
                f"({counted(rows.times.skipped, 'such row')}).",
                rows=rows.times.skipped,
            )
        yield from _stray_times(rows, rows.times.zone)


def _stray_times(rows: EdgeRows, zone: str) -> Iterator[Notice]:
    arrays = rows.arrays()
    micros = arrays["timestamp"]
    if "until" in arrays or not (usual := usual_range(micros)):
        return
    strays = np.flatnonzero((micros < usual[0]) | (micros > usual[1]))
    moments = _instants([*usual, int(micros[strays[0]])]).dt.convert_time_zone(zone)
    start, end, stray = moments.dt.strftime("%Y-%m-%d")
    yield Notice(
        "stray_times",
        f"{rows.place(strays[0])}: the date {stray} is far from the rest, which run from {start} "
        f"to {end} ({counted(strays.size, 'such row')}). Correct it, or limit the study's range.",
        start=start,
        end=end,
        rows=int(strays.size),
        before=int(np.count_nonzero(micros < usual[0])),
        after=int(np.count_nonzero(micros > usual[1])),
    )


def _close_spans(arrays: dict[str, np.ndarray]) -> Spans:
    """Let spans that are open at an end reach the first or the last time that the input has."""
    start, until = arrays["timestamp"], arrays["until"]
    known = np.concatenate([start[start != NO_TIME], until[until != NO_TIME]])
    first, last = (known.min(), known.max()) if known.size else (0, 0)
    start[start == NO_TIME], until[until == NO_TIME] = first, last
    return Spans(np.maximum(start, until), arrays["edge"])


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
