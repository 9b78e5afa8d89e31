"""Paths into records that are Python mappings, whose fields may differ in type between records."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.inputs import limits
from glp_pipeline.inputs.formats.nested.paths import KeyPath, dotted, shared_prefixes
from glp_pipeline.inputs.ids.cleaning import text_column
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.raw import (
    SAMPLE_ROWS,
    Numbers,
    RawTable,
    RowBatch,
    as_array,
    first_values,
    text_of,
)
from glp_pipeline.inputs.request import Request

Record = Mapping[Any, Any]
# Stands for a plain value where a record was expected. As a record, it is never taken for a value.
_NOT_A_RECORD: Record = MappingProxyType({})


@dataclass
class Shape:
    """What some records hold."""

    paths: list[KeyPath] = field(default_factory=list)  # to plain values, or to lists of them
    lists: dict[KeyPath, int] = field(default_factory=dict)  # with the records in those lists


def shape_of(records: Sequence[Record], name: str) -> Shape:
    """The paths in these records. A field that is text in some and a record in others has both."""
    shape = Shape()

    def visit(level: Sequence[Record], above: KeyPath) -> None:
        if len(above) >= limits.NESTING:
            raise limits.too_deep(name)
        values: dict[str, list[Any]] = {}
        for record in level:
            for key, value in record.items():
                values.setdefault(key, []).append(value)
        if not above and len(values) > limits.COLUMNS:
            raise limits.too_wide(name)
        for key, found in values.items():
            path = (*above, key)
            if not any(issubclass(kind, list | Mapping) for kind in set(map(type, found))):
                shape.paths.append(path)
                continue
            entries = list(_entries(found))
            inner = [entry for entry in entries if isinstance(entry, Mapping)]
            if any(isinstance(value, list) for value in found):
                shape.lists[path] = len(inner)
            if len(inner) < len(entries) or not any(inner):
                shape.paths.append(path)
            visit(inner, path)

    visit(records, ())
    return shape


def select_fields(records: Sequence[Any], paths: Sequence[KeyPath], numbers: Numbers) -> RowBatch:
    """One column for each path. A list that only one path passes through gives a list column."""
    for prefix in shared_prefixes(paths):
        parts = [_unnested(record, prefix) for record in records]
        records = [record for part in parts for record in part]
        numbers = np.repeat(as_array(numbers), [len(part) for part in parts])
    mistyped = np.zeros(len(records), dtype=np.bool_)
    return RowBatch([_column(records, path, mistyped) for path in paths], numbers, mistyped)


def sample_field(records: Sequence[Any], path: KeyPath) -> list[str]:
    """The first values at a path, as text."""
    first = records[:SAMPLE_ROWS]
    return first_values(text_of(select_fields(first, [path], range(len(first))).columns[0]))


def records_table(records: Sequence[Record], name: str, kind: str) -> RawTable:
    """A table with one row for each record."""
    paths = shape_of(records, name).paths

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        for at in range(0, len(records), BATCH_ROWS):
            part = records[at : at + BATCH_ROWS]
            yield select_fields(part, [paths[i] for i in wanted], range(at + 1, at + len(part) + 1))

    def sample(at: int) -> list[str]:
        return sample_field(records, paths[at])

    columns = [dotted(path) for path in paths]
    return RawTable(name, columns, batches, sample, len(records), {"format": kind}, unit="record")


def records_under_key(document: Record, name: str, kind: str, request: Request) -> RawTable:
    """A document that keeps its rows under a key, as in `{"name": ..., "messages": [...]}`.

    Their fields go by their own names, unless an option gives the full path.
    """
    key = _key_of_rows(shape_of([document], name), request)
    records = [document] if document else []
    for size in range(1, len(key) + 1):
        records = [part for record in records for part in _unnested(record, key[:size])]
    table = records_table(records, name, kind)
    if key:
        table.detected["records"] = dotted(key)
        table.columns = _short_names(table.columns, dotted(key) + ".", request.names)
    return table


def _short_names(columns: Sequence[str], prefix: str, given: Sequence[str]) -> list[str]:
    short = {
        column: column.removeprefix(prefix)
        for column in columns
        if column.startswith(prefix) and column not in given
    }
    # Where the document and its rows have the same key, the document's own is `document.id`.
    clashing = set(short.values())
    return [short.get(name, f"document.{name}" if name in clashing else name) for name in columns]


def _key_of_rows(shape: Shape, request: Request) -> KeyPath:
    """The list of records that has the needed columns, or else the longest outermost one."""

    def fits(key: KeyPath) -> bool:
        inside = [path for path in shape.paths if path[: len(key)] == key]
        if not key:  # the document is one row itself
            return request.is_header([dotted(path) for path in inside if not in_list(path)])
        names = [dotted(path[len(key) :]) for path in inside]
        return request.is_header(names) or any(dotted(path) in request.names for path in inside)

    def in_list(path: KeyPath) -> bool:
        return any(path[:size] in shape.lists for size in range(1, len(path)))

    keys = [key for key, records in shape.lists.items() if records]
    keys.sort(key=lambda key: (in_list(key), -shape.lists[key]))
    return next(filter(fits, [(), *keys]), keys[0] if keys else ())


def _unnested(record: Any, path: KeyPath) -> list[Any]:
    """Copies of a record, each with one entry in place of the list at `path`."""
    value = record.get(path[0]) if isinstance(record, Mapping) else None
    if path[1:] and isinstance(value, Mapping):
        return [{**record, path[0]: inner} for inner in _unnested(value, path[1:])]
    if not path[1:] and isinstance(value, list) and value:
        return [{**record, path[0]: entry} for entry in value]
    return [record]


def _column(records: Sequence[Any], path: KeyPath, mistyped: np.ndarray) -> pl.Series:
    """The values at `path`. Marks in `mistyped` the records that hold another type there."""
    values = list(records)
    for key in path:
        values = [value.get(key) if type(value) is dict else _step(value, key) for value in values]
    name = dotted(path)
    if all(value is None or type(value) is str for value in values):
        return text_column(name, values)
    lists = [list(_entries([_without_markup(value)])) for value in values]
    plain = [[entry for entry in entries if not isinstance(entry, Mapping)] for entries in lists]
    mistyped |= [len(kept) < len(entries) for kept, entries in zip(plain, lists, strict=True)]
    if not any(isinstance(value, list) for value in values):
        return text_column(name, (next(iter(kept), None) for kept in plain))
    texts = iter(text_column(name, (entry for kept in plain for entry in kept)).to_list())
    return pl.Series(name, [[next(texts) for _ in kept] for kept in plain], pl.List(pl.String))


def _step(value: Any, key: str) -> Any:
    if value is None or value is _NOT_A_RECORD:
        return value
    if isinstance(value, list):
        return [_step(entry, key) for entry in value]
    return value.get(key) if isinstance(value, Mapping) else _NOT_A_RECORD


def _without_markup(value: Any) -> Any:
    """Telegram writes a text that has links or markup as a list of strings and records."""
    if isinstance(value, list) and any(isinstance(entry, str) for entry in value):
        return [
            entry.get("href", entry.get("text", entry)) if isinstance(entry, Mapping) else entry
            for entry in value
        ]
    return value


def _entries(values: Sequence[Any]) -> Iterator[Any]:
    """The values that are not null, with lists opened at any depth."""
    for value in values:
        if isinstance(value, list):
            yield from _entries(value)
        elif value is not None:
            yield value
