"""Typed tables: Polars and pandas frames, rows in a list, and Parquet and Arrow files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.unpacking import Source
from glp_pipeline.inputs.ids.cleaning import text_column, tidy
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.raw import (
    SAMPLE_ROWS,
    Batch,
    RawTable,
    first_values,
    memory_table,
    numbered,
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
        columns = _flattened(frame.lazy()).collect().get_columns()
    else:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        columns = [_from_pandas(str(name), values) for name, values in frame.items()]
    given = any(role.given for role in request.roles)
    named = given or not all(_UNNAMED.fullmatch(column.name) for column in columns)
    return memory_table("the frame", columns, {"format": "frame"}, named=named)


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
    with _explaining(source.name, kind):
        scan: Any = pl.scan_parquet if kind == "Parquet" else pl.scan_ipc
        frame = _flattened(scan(data, glob=False))
        names = frame.collect_schema().names()
        height = frame.select(pl.len()).collect().item()

    def load(wanted: Sequence[int], first: int, rows: int) -> pl.DataFrame:
        with _explaining(source.name, kind):
            return frame.select(pl.nth(list(wanted))).slice(first, rows).collect()

    def batches(wanted: Sequence[int]) -> Iterator[Batch]:
        done = 0
        while done < height:
            for part in load(wanted, done, _FILE_ROWS).iter_slices(BATCH_ROWS):
                yield Batch(part.get_columns(), range(done + 1, done + len(part) + 1))
                done += len(part)

    def sample(at: int) -> list[str]:
        return first_values(load([at], 0, SAMPLE_ROWS).to_series())

    columns = [tidy(name) for name in names]
    return RawTable(source.name, columns, batches, sample, height, {"format": kind}, unit="row")


def _flattened(frame: pl.LazyFrame) -> pl.LazyFrame:
    """The fields of structs as columns such as `user.id`."""
    while nested := [name for name, kind in frame.collect_schema().items() if kind == pl.Struct]:
        frame = frame.unnest(nested, separator=".")
    return frame


def _from_pandas(name: str, values: Any) -> pl.Series:
    if values.dtype != object:
        try:
            return pl.Series(pl.from_pandas(values)).rename(name)
        except (TypeError, ValueError, pl.exceptions.PolarsError):
            pass  # periods, intervals, categories of mixed type: take their text
    # Value by value, since guessing one type for numbers and text could round long ids.
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return text_column(name, (None if missing else value for value, missing in pairs))


@contextmanager
def _explaining(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{name} is a cut-off or damaged {kind} file ({reason}). Copy or export it again."
        ) from None
