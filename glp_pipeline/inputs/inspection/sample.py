"""The first rows of a file, or of several files of a folder, with all their columns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.inputs.files.unpacking import unpack
from glp_pipeline.inputs.formats.json_text import parse_cell
from glp_pipeline.inputs.formats.nested.cells import with_fields_of_cells
from glp_pipeline.inputs.formats.nested.pages import add_included_accounts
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
    with_blank_columns,
)
from glp_pipeline.inputs.request import Request

MOST_ROWS = 50_000
# Wide tables and long records get fewer rows.
_MOST_CELLS = 2_000_000
_MOST_JSON_BYTES = 8 * 2**20
_MOST_FILES = 12
# Of formats that are parsed whole, no more files are opened after this many rows.
_MOST_ROWS_PARSED = 500_000
LINES_PER_PART = 2**32


class SampledColumn(NamedTuple):
    """The values of a column or of its lists."""

    values: pl.DataFrame  # `line` and `value`, without blanks
    holds_lists: bool
    holds_records: bool  # as text; their fields are columns of their own


@dataclass(frozen=True)
class TableSample:
    """Tables that end early and, unlike others, can be read again and again.

    A `line` is counted through all of them.
    """

    parts: Sequence[RawTable]  # the `rows` of each is an estimate for its whole file
    rows: int
    files: int
    is_whole: bool

    @property
    def table(self) -> RawTable:
        """The first part, whose columns stand for all."""
        return self.parts[0]

    def fresh_parts(self) -> list[RawTable]:
        """The parts as they were before any read."""
        return [replace(part, warnings=[], skipped=Counter(), rows=1) for part in self.parts]

    def place(self, line: int) -> str:
        """Such as `line 4`, with the file if there are several."""
        at, number = divmod(int(line), LINES_PER_PART)
        place = f"{self.parts[at].unit} {number}"
        return f"{place} of {self.parts[at].name}" if self.parts[1:] else place

    def column(self, at: int) -> SampledColumn:
        """One column. Columns of one list, read together, would give a row for each entry."""
        frames, holds_lists, holds_records = [], False, False
        for lines, (cells,) in self._batches([at]):
            lists = as_lists(cells)
            frames.append(_entries(pl.DataFrame({"line": lines, "value": _or_text(lists, cells)})))
            holds_lists |= lists is not None
            holds_records |= lists is not None and lists is not cells and bool(first_record(cells))
        return SampledColumn(_filled(pl.concat(frames)), holds_lists, holds_records)

    def together(self, one: int, other: int) -> pl.DataFrame:
        """The values of two columns, as `one` and `other`, in the rows that have both."""
        frames = []
        for _, columns in self._batches([one, other]):
            first, second = (_or_text(as_lists(cells), cells) for cells in columns)
            frames.append(_entries(pl.DataFrame({"one": first, "other": second})))
        return _filled(pl.concat(frames))

    def _batches(self, wanted: Sequence[int]) -> Iterator[tuple[np.ndarray, Sequence[Column]]]:
        names = [self.table.columns[at] for at in wanted]
        for number, part in enumerate(self.parts):
            is_alike = part.columns == self.table.columns
            if is_alike or set(names) <= set(part.columns):
                positions = wanted if is_alike else [part.columns.index(name) for name in names]
                batch = next(part.batches(positions))
                lines = as_array(batch.numbers).astype(np.int64) + number * LINES_PER_PART
                yield lines, batch.columns


def _or_text(lists: pl.Series | None, cells: Column) -> pl.Series:
    return text_of(cells) if lists is None else lists


def _entries(values: pl.DataFrame) -> pl.DataFrame:
    for name in (name for name, kind in values.schema.items() if kind == pl.List):
        values = values.explode(name)
    return values.with_columns(as_text(column) for column in values if column.name != "line")


def _filled(values: pl.DataFrame) -> pl.DataFrame:
    texts = [tidy_all(column) for column in values if column.name != "line"]
    return values.with_columns(texts).filter(*(text != "" for text in texts))


def read_sample(origin: Any, request: Request) -> TableSample:
    """Sample files from the first to the last. If none has rows, the one part is empty."""
    paths = expand(origin)
    if pipe := next((path for path in paths if not path.is_file()), None):
        raise InputError(f"{pipe} can be read only once. Save its content to a file first.")
    chosen = np.unique(np.linspace(0, len(paths) - 1, _MOST_FILES).round().astype(int))
    parts: list[RawTable] = []
    empty, rows, parsed, is_whole = [], 0, 0, len(chosen) == len(paths)
    for path in (paths[at] for at in chosen):
        left = 1 / len(chosen)  # of the sample, for this file or the files of this archive
        for number, table in enumerate(open_tables(path, request)):
            if left <= 0 or (number >= _MOST_FILES and parts):
                is_whole = False
                break
            if not (table.rows and table.columns):
                empty.append(table)
                continue
            head, size, is_all = _head_of(path, table, request, left)
            (parts if size else empty).append(head)
            rows, is_whole = rows + size, is_whole and is_all
            left = left - size / MOST_ROWS if is_all else 0
            parsed += table.rows * (table.unit != "line")
        if parsed > _MOST_ROWS_PARSED:
            break
    names = dict.fromkeys(name for part in parts if part.omits_blanks for name in part.columns)
    for part in parts:
        if part.omits_blanks and (lacking := [n for n in names if n not in part.columns]):
            with_blank_columns(part, lacking)
    return TableSample(parts or empty[:1], rows, len(paths), is_whole)


def _head_of(
    path: Path, table: RawTable, request: Request, share: float
) -> tuple[RawTable, int, bool]:
    """A table's start, for this share of the sample; its rows; and whether those are all."""
    most = max(int(share * min(MOST_ROWS, _MOST_CELLS // len(table.columns))), 1)
    if table.detected["format"] == "JSON Lines":
        head, rows, is_whole = _first_records(path, table, request, most, share * _MOST_JSON_BYTES)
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
    return with_fields_of_cells(short) if rows else short, rows, is_whole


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
    path: Path, table: RawTable, request: Request, most: int, most_bytes: float
) -> tuple[RawTable, int, bool]:
    """JSON Lines are parsed once, and not again for each of their hundreds of fields."""
    source = next(source for source in unpack(path) if source.name == table.name)
    records, is_whole = _parsed_lines(Text(source, request).lines(), most, most_bytes)
    head = records_table(list(records.values()), table.name, table.detected["format"])
    by_position, lines = head.batches, np.array(list(records), dtype=np.uint32)

    def by_line(wanted: Sequence[int]) -> Iterator[RowBatch]:
        for batch in by_position(wanted):
            yield RowBatch(batch.columns, lines[as_array(batch.numbers) - 1])

    return replace(head, batches=by_line), len(records), is_whole


def _parsed_lines(
    batches: Iterable[tuple[range, list[bytes]]], most: int, most_bytes: float
) -> tuple[dict[int, Any], bool]:
    """The first records by their lines, and whether they are all."""
    records: dict[int, Any] = {}
    size = 0
    for numbers, lines in batches:
        for number, line in zip(numbers, lines, strict=True):
            if len(records) == most or size > most_bytes:
                return records, False
            size += len(line)
            if isinstance(record := parse_cell(line.decode().strip()), dict):
                add_included_accounts(record)
                records[number] = record
    return records, True
