"""Paths into the structs and lists of a Polars frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.inputs.formats.nested.paths import KeyPath, dotted, shared_prefixes
from glp_pipeline.inputs.raw import Numbers, RowBatch, as_array


def schema_paths(schema: Mapping[str, Any], above: KeyPath = ()) -> list[KeyPath]:
    """The paths that lead to plain values, or to lists of them."""
    paths = []
    for key, outer in schema.items():
        kind = outer
        while isinstance(kind, pl.List | pl.Array):
            kind = kind.inner
        path = (*above, key)
        paths += schema_paths(kind.to_schema(), path) if isinstance(kind, pl.Struct) else [path]
    return paths


def select_paths(frame: pl.DataFrame, paths: Sequence[KeyPath], numbers: Numbers) -> RowBatch:
    """One column for each path. A list that only one path passes through gives a list column."""
    reached: dict[KeyPath, pl.Series] = {(column.name,): column for column in frame}
    for prefix in shared_prefixes(paths):
        records = reached.pop(prefix)
        if _is_list(records):
            lists = _flattened(records)
            sizes = lists.list.len().fill_null(0).clip(lower_bound=1).to_numpy()
            rows = np.repeat(np.arange(len(lists)), sizes)
            records = lists.explode(empty_as_null=True)
            reached = {path: column.gather(rows) for path, column in reached.items()}
            numbers = as_array(numbers)[rows]
        inside = {path[len(prefix)] for path in paths if path[: len(prefix)] == prefix}
        reached |= {(*prefix, key): records.struct.unnest()[key] for key in inside}
    return RowBatch([_follow(reached, path) for path in paths], numbers)


def _follow(reached: Mapping[KeyPath, pl.Series], path: KeyPath) -> pl.Series:
    start = next(size for size in range(len(path), 0, -1) if path[:size] in reached)
    column = reached[path[:start]]
    for key in path[start:]:
        if _is_list(column):
            column = _flattened(column).list.eval(pl.element().struct.field(key))
        else:
            column = column.struct.unnest()[key]
    return (_flattened(column) if _is_list(column) else column).rename(dotted(path))


def _is_list(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.List | pl.Array)


def _flattened(column: pl.Series) -> pl.Series:
    """Lists of lists, and arrays, as plain lists."""
    lists = column.arr.to_list() if isinstance(column.dtype, pl.Array) else column
    while isinstance(getattr(lists.dtype, "inner", None), pl.List | pl.Array):
        lists = lists.list.eval(pl.element().explode())
    return lists
