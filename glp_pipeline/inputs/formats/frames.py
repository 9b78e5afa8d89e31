"""Typed tables: Polars and pandas frames, rows in a list, and Parquet and Arrow files."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.unpacking import Source
from glp_pipeline.inputs.formats.nested.paths import dotted
from glp_pipeline.inputs.formats.nested.typed import schema_paths, select_paths
from glp_pipeline.inputs.ids.cleaning import as_text, text_column
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.raw import (
    SAMPLE_ROWS,
    RawTable,
    RowBatch,
    first_values,
    memory_table,
    numbered,
    text_of,
)
from glp_pipeline.inputs.request import Request

# What Polars and pandas call columns that were given no names.
_UNNAMED = re.compile(r"(column_)?\d+")
_FILE_ROWS = 8 * BATCH_ROWS


def frame_table(frame: Any, request: Request) -> RawTable:
    """A Polars frame, lazy or not, or a pandas frame."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        table = _typed_table("the frame", "frame", frame.lazy())
    else:
        table = memory_table("the frame", _pandas_columns(frame), {"format": "frame"})
    given = any(role.given for role in request.roles)
    table.named = given or not all(map(_UNNAMED.fullmatch, table.columns))
    return table


def is_pandas(value: Any, kind: str = "DataFrame") -> bool:
    """Told by name, so that pandas is not imported."""
    kinds = {(one.__module__.partition(".")[0], one.__name__) for one in type(value).__mro__}
    return ("pandas", kind) in kinds


def as_polars(frame: Any, name: str) -> pl.DataFrame:
    """A table of results that a user passes back, with its ids and labels as text again."""
    if is_pandas(frame):
        frame = pl.DataFrame(_pandas_columns(frame))
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise InputError(
            f"{name} should be a Polars or pandas frame, not a {type(frame).__name__}."
        )
    table = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    texts = ("node_id", "side", "dominant_label", "seed_label")
    return table.with_columns(
        as_text(table[one]).alias(one) for one in texts if one in table.columns
    )


def rows_table(rows: Sequence[Sequence[Any]]) -> RawTable:
    """Tuples such as (source, target, weight)."""
    columns = [
        text_column(name, (row[at] if at < len(row) else None for row in rows))
        for at, name in enumerate(numbered(max(map(len, rows), default=0)))
    ]
    return memory_table("the list", columns, {"format": "rows"}, named=False)


def columnar_table(source: Source, kind: str) -> RawTable:
    """A Parquet or Arrow file, of which only the wanted columns are ever loaded."""
    data: Any = source.path.absolute() if source.path else source.read()
    scan: Any = pl.scan_parquet if kind == "Parquet" else pl.scan_ipc
    with _explaining(source.name, kind):
        return _typed_table(source.name, kind, scan(data, glob=False))


def _typed_table(name: str, kind: str, frame: pl.LazyFrame) -> RawTable:
    paths = schema_paths(frame.collect_schema())
    height = frame.select(pl.len()).collect().item()

    def load(wanted: Sequence[int], first: int, rows: int) -> pl.DataFrame:
        outer = dict.fromkeys(paths[at][0] for at in wanted)
        with _explaining(name, kind):
            positions = [frame.collect_schema().names().index(key) for key in outer]
            return frame.select(pl.nth(positions)).slice(first, rows).collect()

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        done = 0
        while done < height:
            for part in load(wanted, done, _FILE_ROWS).iter_slices(BATCH_ROWS):
                numbers = range(done + 1, done + len(part) + 1)
                yield select_paths(part, [paths[at] for at in wanted], numbers)
                done += len(part)

    def sample(at: int) -> list[str]:
        first = load([at], 0, SAMPLE_ROWS)
        return first_values(text_of(select_paths(first, [paths[at]], range(len(first))).columns[0]))

    columns = [dotted(path) for path in paths]
    return RawTable(name, columns, batches, sample, height, {"format": kind}, unit="row")


def _pandas_columns(frame: Any) -> list[pl.Series]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return [_from_pandas(str(name), values) for name, values in frame.items()]


def _from_pandas(name: str, values: Any) -> pl.Series:
    if values.dtype != object:
        try:
            column = pl.Series(pl.from_pandas(values)).rename(name)
            if not column.dtype.is_nested():
                return column
        except (TypeError, ValueError, pl.exceptions.PolarsError):
            pass  # periods, intervals, categories of mixed type: take their text
    # Value by value, since guessing one type for numbers and text could round long ids.
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return text_column(name, (None if missing else _listed(value) for value, missing in pairs))


def _listed(value: Any) -> Any:
    """A list or record as JSON, which is read as it is in any other text cell."""
    if isinstance(value, list | set | dict | np.ndarray):
        return json.dumps(value, default=_json_value, ensure_ascii=False)
    return value


def _json_value(value: Any) -> Any:
    if isinstance(value, set):
        return sorted(value, key=str)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


@contextmanager
def _explaining(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{name} is a cut-off or damaged {kind} file ({reason}). Copy or export it again."
        ) from None
