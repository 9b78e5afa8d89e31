"""The first rows of a file, with all their columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.inputs.files.unpacking import unpack
from glp_pipeline.inputs.formats.json_text import parse_cell
from glp_pipeline.inputs.formats.nested.cells import with_fields_of_cells
from glp_pipeline.inputs.formats.nested.records import records_table
from glp_pipeline.inputs.ids.cleaning import as_text, tidy_all
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.posts.lists import as_lists, first_record
from glp_pipeline.inputs.raw import (
    Column,
    RawTable,
    RowBatch,
    as_array,
    memory_table,
    take,
    text_of,
)
from glp_pipeline.inputs.request import Request

MOST_ROWS = 50_000
# Wide tables and long records get fewer rows.
_MOST_CELLS = 2_000_000
_MOST_JSON_BYTES = 8 * 2**20


class SampledColumn(NamedTuple):
    """The values of a column or of its lists."""

    values: pl.DataFrame  # `line` and `value`, without blanks
    holds_lists: bool
    holds_records: bool  # as text; their fields are columns of their own


@dataclass(frozen=True)
class TableSample:
    """A table that ends early and, unlike others, can be read again and again."""

    table: RawTable  # its `rows` is an estimate for the whole file
    rows: int
    files: int
    is_whole: bool

    def column(self, at: int) -> SampledColumn:
        """One column. Columns of one list, read together, would give a row for each entry."""
        batch = next(self.table.batches([at]))
        cells, lists = batch.columns[0], as_lists(batch.columns[0])
        values = pl.DataFrame(
            {"line": as_array(batch.numbers), "value": text_of(cells) if lists is None else lists}
        )
        if lists is not None:
            values = values.explode("value")
        values = values.with_columns(tidy_all(as_text(values["value"]))).filter(
            pl.col("value") != ""
        )
        in_text = lists is not None and lists is not cells
        return SampledColumn(values, lists is not None, in_text and bool(first_record(cells)))


def read_sample(origin: Any, request: Request) -> TableSample:
    """Sample the first table that has rows, or else an empty one."""
    paths = expand(origin)
    if pipe := next((path for path in paths if not path.is_file()), None):
        raise InputError(f"{pipe} can be read only once. Save its content to a file first.")
    files = len(paths)
    tables = open_tables(origin, request)
    for table in tables:
        if table.rows:
            break
    if not (table.rows and table.columns):
        return TableSample(table, 0, files, is_whole=True)
    most = min(MOST_ROWS, max(_MOST_CELLS // len(table.columns), 1))
    if table.detected["format"] == "JSON Lines":
        head, rows, is_whole = _first_records(origin, table, request, most)
    elif "separator" in table.detected:
        head, rows, is_whole = _first_lines(table, most)
    else:
        head, rows, is_whole = table, min(table.rows, most), table.rows <= most
    source = head.batches

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        batch = next(source(wanted))
        numbers = as_array(batch.numbers)
        kept = np.flatnonzero(numbers <= np.unique(numbers)[:rows][-1])
        yield RowBatch([take(column, kept) for column in batch.columns], numbers[kept])

    short = replace(table, columns=head.columns, batches=batches, sample=head.sample)
    in_one_file = files == 1 and table.detected.get("compression") not in ("zip", "tar")
    is_whole = is_whole and (in_one_file or next(tables, None) is None)
    return TableSample(with_fields_of_cells(short) if rows else short, rows, files, is_whole)


def _first_lines(table: RawTable, most: int) -> tuple[RawTable, int, bool]:
    """Delimited text is cut once, for all columns."""
    parts: list[list[pl.Series]] = [[pl.Series(dtype=pl.String)] for _ in table.columns]
    numbers = np.empty(0, dtype=np.uint32)
    for batch in table.batches(range(len(table.columns))):
        for part, column in zip(parts, batch.columns, strict=True):
            part.append(_head(column, most))
        numbers = np.append(numbers, as_array(batch.numbers))
        if numbers.size > most:
            break
    named = zip(table.columns, parts, strict=True)
    columns = [pl.concat(part).head(most).alias(name) for name, part in named]
    head = memory_table(table.name, columns, table.detected, numbers[:most])
    return head, head.rows, numbers.size <= most


def _head(column: Column, most: int) -> pl.Series:
    return text_of(take(column, np.arange(min(len(column), most))))


def _first_records(
    origin: Any, table: RawTable, request: Request, most: int
) -> tuple[RawTable, int, bool]:
    """JSON Lines are parsed once, and not again for each of their hundreds of fields."""
    sources = (source for path in expand(origin) for source in unpack(path))
    source = next(source for source in sources if source.name == table.name)
    records, is_whole = _parsed_lines(Text(source, request).lines(), most)
    head = records_table(list(records.values()), table.name, table.detected["format"])
    by_position, lines = head.batches, np.array(list(records), dtype=np.uint32)

    def by_line(wanted: Sequence[int]) -> Iterator[RowBatch]:
        for batch in by_position(wanted):
            yield RowBatch(batch.columns, lines[as_array(batch.numbers) - 1])

    return replace(head, batches=by_line), len(records), is_whole


def _parsed_lines(
    batches: Iterable[tuple[range, list[bytes]]], most: int
) -> tuple[dict[int, Any], bool]:
    """The first records by their lines, and whether they are all."""
    records: dict[int, Any] = {}
    size = 0
    for numbers, lines in batches:
        for number, line in zip(numbers, lines, strict=True):
            if len(records) == most or size > _MOST_JSON_BYTES:
                return records, False
            size += len(line)
            if isinstance(record := parse_cell(line.decode().strip()), dict):
                records[number] = record
    return records, True
